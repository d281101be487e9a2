"""Convolution with no images: the potential is tabulated, and fields are padded with zeros."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from continuum.domain.box import Adjustment, Box
from continuum.domain.grid import Grid
from continuum.domain.protocols import KernelLike
from continuum.numerics.arrays import Array
from continuum.numerics.fourier import Cells, Convolution, PaddedConvolution
from continuum.numerics.quadrature import gauss_rule

_RINGING = 32  # cells in which an adjustment of the symbol forgets the table's edge


def convolution_without_images(
    kernel: KernelLike, mesh: Cells, adjust: Adjustment, single: bool
) -> Convolution:
    """m ↦ W∗m, up to a constant for each unit of mass."""
    wide, offsets = _doubled(mesh, _RINGING)
    table = _table(kernel, mesh, wide.shape)[offsets]
    symbol = adjust(fft.rfft2(table).real * mesh.cell_area, wide)
    table = fft.irfft2(symbol, wide.shape)
    padded, offsets = _doubled(mesh, 0)
    return PaddedConvolution(mesh.shape, padded.shape, fft.rfft2(table[offsets]).real, single)


def _doubled(mesh: Cells, more: int) -> tuple[Grid, tuple[Array, ...]]:
    """A periodic grid that holds all offsets between cells, and the size of each of those."""
    nx, ny = (2 * fft.next_fast_len(n + more, True) for n in mesh.shape)
    offsets = np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in (nx, ny)))
    return Grid(Box(*(mesh.spacing * (nx, ny))), (nx, ny)), offsets


def _table(kernel: KernelLike, mesh: Cells, shape: tuple[int, int]) -> Array:
    """W at one quadrant of the offsets. The entry at 0 makes up for what samples miss of the cusp.

    It is set so that their sum under a narrow Gaussian equals the integral.
    """
    x, y = (np.arange(n // 2 + 1) * h for n, h in zip(shape, mesh.spacing, strict=True))
    distance = np.hypot(x[:, None], y)
    at = _potential(kernel, float(distance.max()))
    table = at(distance)
    width = 2 * float(mesh.spacing.max())
    radii = np.linspace(0, 1, 4097) ** 2 * 8 * width

    def seen(r: Array) -> Array:
        return (at(r) - table[0, 0]) * np.exp(-((r / width) ** 2) / 2)

    exact = 2 * math.pi * np.trapezoid(seen(radii) * radii, radii) / mesh.cell_area
    near = seen(distance[:256, :256])
    sampled = 4 * near.sum() - 2 * near[0].sum() - 2 * near[:, 0].sum()
    table[0, 0] += exact - sampled
    return table


def _potential(kernel: KernelLike, end: float) -> Callable[[Array], Array]:
    """W as a function of distances up to `end`, where it is taken to be 0."""
    edges = min(end, kernel.reach) * np.linspace(0, 1, 2**14 + 1) ** 2
    widths, (x, weights) = np.diff(edges)[:, None], gauss_rule(1, 3)
    drops = (kernel.push(edges[:-1, None] + widths * x) * widths) @ weights
    values = np.append(np.cumsum(drops[::-1])[::-1], 0)
    return lambda distance: np.interp(distance, edges, values)
