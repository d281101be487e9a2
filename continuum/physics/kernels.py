"""How a herder pushes a target: f(x) = push(|x|) x/|x| = −∇W, summed over periodic images."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from continuum.domain.box import Box
from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.fourier import reciprocal
from continuum.numerics.quadrature import gauss_rule
from continuum.physics.kernel_profile import Profile, checked_reach, survey


def hankel(q: Array, r: Array, weighted_push: Array) -> Array:
    """Ŵ(q) = (2π/q) ∫ push(r) J₁(qr) r dr, from the push at nodes r times their weights."""
    phase = np.maximum(np.multiply.outer(q, r), 1e-100)
    return 2 * np.pi * (special.j1(phase) / phase * r**2) @ weighted_push


def _sine_transform(q: Array, r: Array, weighted_push: Array) -> Array:
    """The same on a line: Ŵ(q) = (2/q) ∫ push(r) sin(qr) dr."""
    return 2 * (np.sinc(np.multiply.outer(q, r) / np.pi) * r) @ weighted_push


def _transformed(q: Array, function: Callable[[float], float]) -> Array:
    nodes, where = np.unique(q, return_inverse=True)
    return _tabulate(nodes, function)[where].reshape(np.shape(q))


def _tabulate(nodes: Array, function: Callable[[float], float]) -> Array:
    """A costly function at ascending nodes. A spline fills in wherever it proves right."""
    if len(nodes) <= 400:
        return np.array([function(node) for node in nodes])
    from scipy.interpolate import make_interp_spline

    values = np.full(len(nodes), np.nan)
    # The first node stays out of the spline: at q = 0 a slow tail's transform is vast.
    known = np.union1d(np.arange(1, 50), np.geomspace(50, len(nodes) - 1, 150).round().astype(int))
    values[[0, *known]] = [function(node) for node in nodes[[0, *known]]]
    low, high = known[:-1], known[1:]
    while True:
        known = 1 + np.flatnonzero(~np.isnan(values[1:]))
        known = known[np.append(True, np.diff(nodes[known]) > 1e-9 * nodes[known[1:]])]
        spline = make_interp_spline(nodes[known], values[known], min(5, len(known) - 1))
        low, high = low[high - low > 1], high[high - low > 1]
        if not low.size:
            return np.where(np.isnan(values), spline(nodes), values)
        middle = np.searchsorted(nodes, (nodes[low] + nodes[high]) / 2).clip(low + 1, high - 1)
        values[middle] = [function(node) for node in nodes[middle]]
        size = abs(values[[low, middle, high]]).max(0)
        off = abs(spline(nodes[middle]) - values[middle]) > 1e-7 * size + 1e-14 * abs(values[1])
        low, high = np.append(low[off], middle[off]), np.append(middle[off], high[off])


class Kernel(ABC):
    """A radial push. A kernel of your own needs only `push`, which must fade with distance.

    A herder at 0 gives a target at x the velocity `f(x) = push(|x|) x/|x| = −∇W`, times its mass.

    Example:
        >>> from continuum import Box, Kernel
        >>> class Soft(Kernel):
        ...     def push(self, distance):
        ...         return (1 - distance).clip(0) ** 2
        >>> Soft().force([0.5, 0], Box()).tolist()
        [0.25, 0.0]
    """

    rings: int | None = None
    """The rings of periodic images that are summed, or None for all."""

    @abstractmethod
    def push(self, distance: Array) -> Array:
        """The speed away from a herder of unit mass. It is finite at 0, and negative attracts.

        Args:
            distance: An array of any shape.

        Returns:
            Speeds of the same shape.
        """

    @cached_property
    def reach(self) -> float:
        """The distance at which the push ends, or falls below 1e-13 of its peak.

        A power law is followed to 1e-26, so its reach is no measure of its range. Every use of a
        kernel asks for this, which raises a ValueError if `push` is unusable.
        """
        return checked_reach(self.push, f"{type(self).__name__}.push")

    @cached_property
    def profile(self) -> Profile:
        """Where the push has jumps, kinks and other fine detail."""
        return survey(self.push, self.reach)

    def transform(self, q: Array) -> Array:
        """Ŵ, the Fourier transform of W in the plane. Override it where a closed form is known.

        Args:
            q: Wave numbers, an array of any shape.

        Returns:
            Values of the same shape.
        """
        return _transformed(q, partial(self._integrate, hankel))

    def line_transform(self, q: Array) -> Array:
        """Ŵ, the Fourier transform of W on a line, as a ring needs it. It may be overridden too.

        Args:
            q: Wave numbers, an array of any shape.

        Returns:
            Values of the same shape.
        """
        return _transformed(q, partial(self._integrate, _sine_transform))

    def _integrate(self, formula: Callable[[Array, Array, Array], Array], q: float) -> float:
        edges, end, start = self.profile.edges, self.reach, 0.0
        if q:
            # Hundreds of waves out, a smooth tail cancels itself: fade it instead of following it.
            start = self.profile.smooth_beyond(50 / q)
            end = min(end, start + 1000 / q)
        edges = np.union1d(edges[edges < end], np.linspace(0, end, 2 + int(q * end / 8)))
        widths, (x, weights) = np.diff(edges)[:, None], gauss_rule(1, 12)
        r, dr = (edges[:-1, None] + widths * x).ravel(), (widths * weights).ravel()
        if end < self.reach:
            dr = dr * special.erfc(12 * (r - start) / (end - start) - 6) / 2
        return float(formula(np.array(q), r, self.push(r) * dr))

    def symbol(self, grid: Grid) -> Array:
        """Ŵ on a grid, so that (W∗ρ)^ = Ŵ ρ̂. The mean, which exerts no force, is left out.

        Args:
            grid: A periodic grid.

        Returns:
            Values laid out like `grid.wave_numbers`.
        """
        _ = self.reach  # a closed form does not excuse an unusable push
        transform = self.transform if grid.box.dimensions == 2 else self.line_transform
        symbol = np.array(transform(grid.wave_numbers), dtype=float)
        symbol[0, 0] = 0
        return symbol

    def force(self, displacement: ArrayLike, box: Box) -> Array:
        """f, by a direct sum over periodic images.

        Args:
            displacement: Vectors (..., 2) from a herder of unit mass.
            box: The box, which sets the images.

        Returns:
            Velocities of the same shape.
        """
        nearest = box.offset(displacement)
        far, distance = self.far_force(nearest, box), np.hypot(nearest[..., :1], nearest[..., 1:])
        return nearest * (self.push(distance) * reciprocal(distance)) + far

    def far_force(self, nearest: Array, box: Box) -> Array:
        """The part of f that comes from all images but the nearest.

        A long kernel is faded out over some boxes, beyond its last break. What the fade leaves
        out is so smooth that its sum over the lattice equals its mean, zero, to 1e-11.

        Args:
            nearest: Vectors (..., 2) from the nearest image of a herder.
            box: The box, which sets the images.

        Returns:
            Velocities of the same shape.
        """
        start, width = self.profile.smooth_beyond(box.longer), 1.6 * box.longer
        end = min(self.reach, start + 10 * width)
        rings = [math.ceil(end / side + 0.5) - 1 for side in box.period]
        if self.rings is not None:
            rings = [min(self.rings, math.ceil(self.reach / side)) for side in box.period]
        fades = self.rings is None and end < self.reach
        x, y = nearest[..., 0, None], nearest[..., 1, None]
        total = np.zeros(nearest.shape)
        for column in range(-rings[0], rings[0] + 1):
            rows = np.arange(-rings[1], rings[1] + 1)
            dx = x + column * box.period[0]
            dy = y + (rows if column else rows[rows != 0]) * box.period[1]
            distance = np.sqrt(dx * dx + dy * dy)
            weight = self.push(distance) / distance
            if fades:
                weight = weight * special.erfc((distance - start) / width - 5) / 2
            total[..., 0] += (weight * dx).sum(-1)
            total[..., 1] += (weight * dy).sum(-1)
        return total

    def cut(self, rings: int | None) -> Kernel:
        """Sum this kernel over fewer periodic images, which makes it a different model.

        Args:
            rings: The rings of images round the box. 0 is the nearest image, and None is all.

        Returns:
            A kernel.

        Raises:
            ValueError: If `rings` is negative.
        """
        return self if rings is None else _CutKernel(self, rings)


class Scales(NamedTuple):
    """How hard and how far a kernel pushes."""

    peak: float
    """The speed of the strongest push."""
    range: float
    """The distance beyond which the push stays under 1/e of its peak: L for exp(−r/L)."""


def scales(kernel: Kernel) -> Scales:
    """Measure a kernel. This is the one definition of its range."""
    distance = kernel.reach * np.geomspace(1e-30, 1, 30_001)
    push = abs(kernel.push(distance))
    least = push.max() / math.e
    finer = distance[push >= least][-1] * np.linspace(1, distance[1] / distance[0], 30_001)
    return Scales(float(push.max()), float(finer[abs(kernel.push(finer)) >= least][-1]))


def stronger(kernel: Kernel, factor: float) -> Kernel:
    """The kernel with its push multiplied by a factor."""
    return kernel if factor == 1 else _ScaledKernel(kernel, factor)


class _ScaledKernel(Kernel):
    def __init__(self, base: Kernel, factor: float) -> None:
        self._base, self._factor = base, factor
        self.rings, self.reach, self.profile = base.rings, base.reach, base.profile

    def push(self, distance: Array) -> Array:
        return self._factor * self._base.push(distance)

    def transform(self, q: Array) -> Array:
        return self._factor * self._base.transform(q)

    def symbol(self, grid: Grid) -> Array:
        return self._factor * self._base.symbol(grid)


class _CutKernel(Kernel):
    """A kernel summed over few images. It is a different model, and no longer radial."""

    def __init__(self, whole: Kernel, rings: int) -> None:
        if rings < 0:
            raise ValueError(f"the number of rings cannot be negative, and is {rings}")
        self._whole, self.rings = whole, rings

    @cached_property
    def reach(self) -> float:
        return self._whole.reach

    @cached_property
    def profile(self) -> Profile:
        return self._whole.profile

    def push(self, distance: Array) -> Array:
        return self._whole.push(distance)

    def transform(self, q: Array) -> Array:
        return self._whole.transform(q)

    def symbol(self, grid: Grid) -> Array:
        """From f̂ = −i q Ŵ, by Gauss quadrature over one quadrant of the box."""
        assert self.rings is not None
        if self.reach <= (self.rings + 0.5) * grid.box.shorter:
            return self._whole.symbol(grid)
        (x, wx), (y, wy) = (
            gauss_rule(side / 2, n + 96) for side, n in zip(grid.box.size, grid.shape, strict=True)
        )
        if grid.box.dimensions == 1:  # the two quadrants along y share the line
            y, wy = np.zeros(1), np.full(1, 0.5)
        force = self.force(np.stack(np.meshgrid(x, y, indexing="ij"), -1), grid.box)
        qx, qy = grid.wave_vectors
        along_x, along_y = wx * np.exp(1j * qx * x), wy[:, None] * np.exp(1j * np.outer(y, qy))
        sine_x = along_x.imag @ force[..., 0] @ along_y.real
        sine_y = along_x.real @ force[..., 1] @ along_y.imag
        return 4 * (qx * sine_x + qy * sine_y) * reciprocal(grid.wave_numbers**2)
