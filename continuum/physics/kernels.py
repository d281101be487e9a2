"""How a herder pushes a target: f(x) = push(|x|) x/|x| = −∇W, summed over periodic images."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from continuum.space.box import Array, Box, Grid
from continuum.space.fourier import reciprocal


def gauss_rule(end: float, nodes: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, end]."""
    x, weights = special.roots_legendre(nodes)
    return (x + 1) * end / 2, weights * end / 2


def hankel(q: Array, r: Array, weighted_push: Array) -> Array:
    """Ŵ(q) = (2π/q) ∫ push(r) J₁(qr) r dr, from the push at nodes r times their weights."""
    phase = np.maximum(np.multiply.outer(q, r), 1e-100)
    return 2 * np.pi * (special.j1(phase) / phase * r**2) @ weighted_push


class Kernel(ABC):
    """A radial push. A kernel of your own needs only `push`, which must fade with distance."""

    rings: int | None = None
    """The rings of periodic images that are summed, or None for all."""

    @abstractmethod
    def push(self, distance: Array) -> Array:
        """The speed away from the herder at each distance; negative attracts. Finite at 0."""

    @cached_property
    def reach(self) -> float:
        """The distance beyond which the push is below 1e-13 of its peak."""
        distance = np.geomspace(1e-12, 1e12, 2401)
        with np.errstate(over="ignore"):
            size = abs(self.push(distance))
        if not np.isfinite(size).all() or size[-1] > 1e-13 * size.max():
            raise ValueError("a kernel's push must be finite, and fade to zero with distance")
        felt = np.flatnonzero(size > 1e-13 * size.max())
        return float(distance[felt[-1] + 1]) if felt.size else 1.0

    def transform(self, q: Array) -> Array:
        """Ŵ at wave numbers q in the plane. Override it where a closed form is known."""
        from scipy.interpolate import CubicSpline

        nodes, where = np.unique(q, return_inverse=True)
        if len(nodes) <= 1000:
            return np.array([self._integrate(k) for k in nodes])[where].reshape(q.shape)
        nodes = np.union1d(nodes[:300], np.geomspace(nodes[300], nodes[-1], 1000))
        return CubicSpline(nodes, [self._integrate(k) for k in nodes])(q)

    def _integrate(self, q: float) -> float:
        # Thousands of waves out, a smooth tail cancels itself: fade it instead of following it.
        end = min(self.reach, 3000 / q) if q else self.reach
        panels = 64 + int(q * end / 6)
        x, weights = gauss_rule(end / panels, 8)
        r = (np.arange(panels)[:, None] * end / panels + x).ravel()
        fade = 1.0 if end == self.reach else special.erfc(20 * r / end - 15) / 2
        return float(hankel(np.array(q), r, self.push(r) * fade * np.tile(weights, panels)))

    def symbol(self, grid: Grid) -> Array:
        """Ŵ on a grid, so that (W∗ρ)^ = Ŵ ρ̂. The mean, which exerts no force, is left out."""
        symbol = np.array(self.transform(grid.wave_numbers), dtype=float)
        symbol[0, 0] = 0
        return symbol

    def force(self, displacement: ArrayLike, box: Box) -> Array:
        """f at displacements (..., 2) from a herder, by a direct sum over images."""
        nearest = box.wrap(displacement)
        distance = np.hypot(nearest[..., 0], nearest[..., 1])
        near = nearest * (self.push(distance) * reciprocal(np.asarray(distance)))[..., None]
        return near + self.far_force(nearest, box)

    def far_force(self, nearest: Array, box: Box) -> Array:
        """The part of f that comes from all images but the nearest.

        A long kernel is faded out over some boxes. What the fade leaves out is so smooth that
        its sum over the lattice equals its mean, zero, to 1e-11.
        """
        width = 1.6 * box.longer
        end = min(self.reach, 10 * width)
        rings = [math.ceil(end / side + 0.5) - 1 for side in box.size]
        if self.rings is not None:
            rings = [min(self.rings, math.ceil(self.reach / side)) for side in box.size]
        fades = self.rings is None and end < self.reach
        x, y = nearest[..., 0, None], nearest[..., 1, None]
        total = np.zeros(nearest.shape)
        for column in range(-rings[0], rings[0] + 1):
            rows = np.arange(-rings[1], rings[1] + 1)
            dx, dy = x + column * box.width, y + (rows if column else rows[rows != 0]) * box.height
            distance = np.sqrt(dx * dx + dy * dy)
            weight = self.push(distance) / distance
            if fades:
                weight = weight * special.erfc(distance / width - 5) / 2
            total[..., 0] += (weight * dx).sum(-1)
            total[..., 1] += (weight * dy).sum(-1)
        return total

    def cut(self, rings: int | None) -> Kernel:
        """This kernel with `rings` rings of images: 0 is the nearest image, None is all."""
        return self if rings is None else _CutKernel(self, rings)


class ExponentialKernel(Kernel):
    """push(r) = Σⱼ sⱼ exp(−r/Lⱼ), with Ŵ(q) = Σⱼ 2π sⱼ (Lⱼ⁻² + |q|²)^(−3/2).

    One term of strength 1 is the paper's repulsion. A negative strength attracts, and two
    terms give a Morse kernel.
    """

    def __init__(
        self, length: float | Sequence[float] = math.pi, strength: float | Sequence[float] = 1.0
    ) -> None:
        lengths, strengths = np.atleast_1d(length), np.atleast_1d(strength)
        if len(lengths) != len(strengths) or not (lengths > 0).all():
            raise ValueError("a kernel needs positive lengths, and one strength for each")
        self.terms = [(float(a), float(b)) for a, b in zip(lengths, strengths, strict=True)]

    def push(self, distance: Array) -> Array:
        return np.asarray(sum(s * np.exp(-distance / length) for length, s in self.terms))

    def transform(self, q: Array) -> Array:
        return np.asarray(sum(2 * np.pi * s * (n**-2 + q * q) ** -1.5 for n, s in self.terms))


class _CutKernel(Kernel):
    """A kernel summed over few images. It is a different model, and no longer radial."""

    def __init__(self, whole: Kernel, rings: int) -> None:
        if rings < 0:
            raise ValueError(f"the number of rings cannot be negative, and is {rings}")
        self._whole, self.rings = whole, rings

    def push(self, distance: Array) -> Array:
        return self._whole.push(distance)

    def symbol(self, grid: Grid) -> Array:
        """From f̂ = −i q Ŵ, by Gauss quadrature over one quadrant of the box."""
        assert self.rings is not None
        if self.reach <= (self.rings + 0.5) * grid.box.shorter:
            return self._whole.symbol(grid)
        (x, wx), (y, wy) = (
            gauss_rule(side / 2, n + 96) for side, n in zip(grid.box.size, grid.shape, strict=True)
        )
        force = self.force(np.stack(np.meshgrid(x, y, indexing="ij"), -1), grid.box)
        qx, qy = grid.wave_vectors
        along_x, along_y = wx * np.exp(1j * qx * x), wy[:, None] * np.exp(1j * np.outer(y, qy))
        sine_x = along_x.imag @ force[..., 0] @ along_y.real
        sine_y = along_x.real @ force[..., 1] @ along_y.imag
        return 4 * (qx * sine_x + qy * sine_y) * reciprocal(grid.wave_numbers**2)
