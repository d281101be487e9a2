"""The periodic grid. Its methods are all that differs for a field on a `WalledGrid`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuum.domain.box import Box
from continuum.numerics import fourier
from continuum.numerics.arrays import Array

if TYPE_CHECKING:
    from continuum.domain.regions import Region
    from continuum.physics.kernels import Kernel

MIN_CELLS = 4

Operator = Callable[[Array], Array]


@dataclass(frozen=True)
class Grid:
    """Equal cells that fill a box. A field is an array [ix, iy] of values at their centres."""

    box: Box
    shape: tuple[int, int]

    def __new__(cls, box: Box | None = None, shape: Any = None) -> Grid:
        if box is None or box.periodic:
            return super().__new__(cls)
        from continuum.walled.grid import WalledGrid

        return super().__new__(WalledGrid)

    def __post_init__(self) -> None:
        if min(self.shape) < MIN_CELLS:
            raise ValueError(f"a grid needs {MIN_CELLS} cells a side or more, not {self.shape}")

    @classmethod
    def cover(cls, box: Box, cells: int) -> Grid:
        """A grid of nearly square cells, `cells` of them along the longer side."""
        nx, ny = (max(MIN_CELLS, round(cells * side / box.longer)) for side in box.size)
        return cls(box, (nx, ny))

    def coarsened(self, cells: int) -> Grid:
        """This grid, or one of the same proportions with `cells` a side if that is fewer."""
        factor = cells / max(self.shape)
        if factor >= 1:
            return self
        nx, ny = (max(min(n, 16), round(n * factor)) for n in self.shape)
        return Grid(self.box, (nx, ny))

    @cached_property
    def for_herders(self) -> Grid:
        """The same cells, where herders can go."""
        box = self.box.for_herders
        return self if box is self.box else Grid(box, self.shape)

    def padded(self, cells: int) -> tuple[Grid, Any]:
        """A periodic grid with room for `cells` beyond any wall, and this one's index in it."""
        return self, ...

    @cached_property
    def spacing(self) -> Array:
        return self.box.size / self.shape

    @cached_property
    def cell_area(self) -> float:
        return float(self.spacing.prod())

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The cell centres along x and along y."""
        x, y = (
            (np.arange(n) - (n - 1) / 2) * h for n, h in zip(self.shape, self.spacing, strict=True)
        )
        return x, y

    @property
    def points(self) -> Array:
        """The cell centres, [ix, iy, axis]."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)

    @cached_property
    def wave_vectors(self) -> tuple[Array, Array]:
        """q₁ as a column and q₂ as a row, laid out as `rfft2` lays out a spectrum."""
        (nx, ny), (hx, hy) = self.shape, self.spacing
        return 2 * np.pi * np.fft.fftfreq(nx, hx)[:, None], 2 * np.pi * np.fft.rfftfreq(ny, hy)

    @cached_property
    def wave_numbers(self) -> Array:
        """|q|."""
        return np.hypot(*self.wave_vectors)

    @property
    def anchors(self) -> Array:
        """A point to stand on in each cell, [ix, iy, axis]."""
        return self.points

    @property
    def share(self) -> Array:
        """Of each cell, that can be walked on."""
        return np.broadcast_to(1.0, self.shape)

    @cached_property
    def open_faces(self) -> list[Array]:
        """Whether each cell's upper face along x, and along y, can be passed."""
        return [np.ones(self.shape, dtype=bool)] * 2

    def masses(self, density: Array) -> Array:
        """The mass in each cell, over the area of a whole cell."""
        return density

    def densities(self, masses: Array) -> Array:
        return masses

    def pieces(self, density: Array) -> list[Array]:
        """The cells of each connected piece on which a density has mass."""
        return [np.ones(self.shape, dtype=bool)]

    def rescaled(self, density: Array, like: Array) -> Array:
        """The density with the mass that another has, piece by piece."""
        return density * (like.sum() / density.sum())

    def uniform(self, mass: float) -> Array:
        return np.full(self.shape, mass / self.box.area)

    def integrate(self, field: Array) -> float:
        return float(self.masses(field).sum()) * self.cell_area

    def norm(self, field: Array) -> float:
        """The L² norm."""
        return math.sqrt(self.integrate(field * field))

    def gradient(self, field: Array) -> tuple[Array, Array]:
        """Differences across the upper x face and the upper y face of each cell."""
        hx, hy = self.spacing
        return (_turned(field, 1, 0) - field) / hx, (_turned(field, 1, 1) - field) / hy

    def divergence(self, flux: tuple[Array, Array]) -> Array:
        """The net outflow of each cell, for a flux on the faces that `gradient` uses."""
        (fx, fy), (hx, hy) = flux, self.spacing
        return (fx - _turned(fx, -1, 0)) / hx + (fy - _turned(fy, -1, 1)) / hy

    def narrowed(self, rates: Array, axis: int) -> Array:
        """The masses' rates of hopping [up or down, face, line] along an axis, given walls."""
        return rates

    def poisson(self, gain: float) -> Operator:
        """e ↦ φ with −divergence(gradient(φ)) = gain · e, less the mean of e."""
        return fourier.Convolution(
            self, gain * fourier.reciprocal(fourier.difference_laplacian(self))
        )

    def smoothing(self, bandwidth: float, signs: Kernel | None = None) -> Operator:
        """ρ ↦ Gσ∗ρ. Each wave may take the sign that a kernel's Ŵ has for it."""
        return fourier.Convolution(self, fourier.gaussian_symbol(self, bandwidth, signs))

    def convolution(self, kernel: Kernel, divisor: float = 1.0) -> Operator:
        """From the `masses` of a density ρ to W∗ρ/divisor. It is its own adjoint."""
        return self.box.convolution(kernel, self, lambda symbol, _: symbol / divisor)

    def resample(self, field: Array) -> Array:
        """A smooth field on other cells of the same box, carried onto these."""
        return fourier.resample(field, self.shape)

    def carry(self, density: Array) -> Array:
        """The same for a smooth density, whose mass is kept."""
        return self.resample(density)

    def average(self, density: Array) -> Array:
        """Any density on other cells of the same box, carried onto these with its sign and mass."""
        from continuum.domain.densities import average_onto

        return average_onto(density, self.shape)

    def coverage(self, region: Region) -> Array:
        """The share of each cell's walkable part that lies in a region."""
        return region.coverage(self)

    def weights(self, region: Region) -> Array:
        """What each cell's mass counts toward the mass in a region."""
        from continuum.domain.regions import cubic_weights

        return cubic_weights(region, self)

    def locate(self, points: Array) -> Array:
        """The flat index of the cell that each point (n, 2) belongs to."""
        index = np.floor((points / self.box.size + 0.5) * self.shape).astype(int) % self.shape
        return index[:, 0] * self.shape[1] + index[:, 1]

    def point_in(self, cells: Array, fractions: Array) -> Array:
        """A point in each of these cells, by flat index, from two fractions of 1 for each."""
        corners = np.stack(np.unravel_index(cells, self.shape), 1)
        return self.box.wrap((corners + fractions) * self.spacing - self.box.size / 2)

    def deposit(self, points: Array, mass: float) -> Array:
        """The sharpest density that a grid can give to agents: each is shared among four cells."""
        position = self.box.wrap(points) / self.spacing + (np.array(self.shape) - 1) / 2
        low = np.floor(position).astype(int)
        density = np.zeros(self.shape)
        for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
            weights = (1 - abs(position - low - corner)).prod(1)
            np.add.at(density, tuple(((low + corner) % self.shape).T), weights)
        return density * (mass / self.integrate(density))


def _turned(field: Array, start: int, axis: int) -> Array:
    """`np.roll` by −start, at a third of its cost on a small field."""
    parts = (field[:, start:], field[:, :start]) if axis else (field[start:], field[:start])
    return np.concatenate(parts, axis)
