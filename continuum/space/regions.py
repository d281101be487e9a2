"""Goal regions, and the percentage of a density that lies in one."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from continuum.space.box import Array, Box, Grid
from continuum.space.densities import average_onto

SignedDistance = Callable[[Array], tuple[Array, Array]]


class Region(ABC):
    """A part of the box. A region of your own needs only `contains`."""

    @abstractmethod
    def contains(self, points: Array, box: Box) -> Array:
        """Whether each of the points (n, 2), all inside the box, lies in the region."""

    def coverage(self, grid: Grid) -> Array:
        """The share of each cell's area that lies in the region."""
        centres = grid.points
        share = self._sample(centres.reshape(-1, 2), grid, 8, 5).reshape(grid.shape)
        edge = (share > 0) & (share < 1)
        for shift in itertools.product((-1, 0, 1), repeat=2):
            edge |= share != np.roll(share, shift, (0, 1))
        share[edge] = self._sample(centres[edge], grid, 610, 377)
        return share

    def _sample(self, centres: Array, grid: Grid, count: int, stride: int) -> Array:
        """Probe cells on a Fibonacci lattice, in which no two points share an x or a y."""
        index = np.arange(count)
        offsets = (
            (np.stack([index, index * stride % count], 1) + 0.5) / count - 0.5
        ) * grid.spacing
        shares = []
        for part in np.array_split(centres, 1 + len(centres) * count // 2**20):
            inside = self.contains((part[:, None] + offsets).reshape(-1, 2), grid.box)
            shares.append(np.reshape(inside, (-1, count)).mean(1))
        return np.concatenate(shares)

    def equivalent_disc(self, grid: Grid) -> Disc:
        """The disc of the same area about the region's periodic centre of mass."""
        share = self.coverage(grid)
        center = [
            np.angle(share.sum(1 - axis) @ np.exp(2j * np.pi * x / side)) * side / (2 * np.pi)
            for axis, (x, side) in enumerate(zip(grid.axes, grid.box.size, strict=True))
        ]
        return Disc(center, math.sqrt(grid.integrate(share) / np.pi))

    def signed_distance(self, box: Box) -> SignedDistance:
        """A function from points to their distance outside the region, and its direction."""
        from scipy.ndimage import distance_transform_edt, gaussian_filter

        grid = Grid.cover(box, 256)
        (nx, ny), share = grid.shape, self.coverage(grid)
        inside = np.tile(share >= share.max() / 2, (3, 3))
        outer, inner = (distance_transform_edt(m, grid.spacing) for m in (~inside, inside))
        # Those distances run to the nearest centre across the edge, half a cell too far.
        across = (outer - inner)[nx : 2 * nx, ny : 2 * ny]
        table = gaussian_filter(across - np.sign(across) * grid.spacing.min() / 2, 1, mode="wrap")
        directions = _unit(np.stack(grid.gradient(table), -1))[1]

        def look_up(points: Array) -> tuple[Array, Array]:
            ix, iy = _cells(points, box, grid.shape)
            return table[ix, iy], directions[ix, iy]

        return look_up


def _unit(vectors: Array) -> tuple[Array, Array]:
    length = np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)
    return length, vectors / np.maximum(length, 1e-300)[..., None]


def _cells(points: Array, box: Box, shape: tuple[int, ...]) -> Array:
    return (np.floor((points / box.size + 0.5) * shape).astype(int) % shape).T


class Disc(Region):
    """The points within `radius` (r*) of `center` (p), by periodic distance."""

    def __init__(self, center: ArrayLike = (0, 0), radius: float = math.pi / 2) -> None:
        if not radius > 0:
            raise ValueError(f"a disc needs a positive radius, not {radius}")
        self.center, self.radius = np.asarray(center, dtype=float), radius

    def contains(self, points: Array, box: Box) -> Array:
        return self.signed_distance(box)(points)[0] <= 0

    def signed_distance(self, box: Box) -> SignedDistance:
        def measure(points: Array) -> tuple[Array, Array]:
            offset = points - self.center
            distance, outward = _unit(offset - box.size * np.rint(offset / box.size))
            return distance - self.radius, outward

        return measure

    def equivalent_disc(self, grid: Grid) -> Disc:
        return self

    def coverage(self, grid: Grid) -> Array:
        """Exact areas."""
        center, area = grid.box.wrap(self.center), np.zeros(grid.shape)
        for shift in itertools.product((-1, 0, 1), repeat=2):
            x, y = (
                np.clip((np.linspace(-0.5, 0.5, n + 1) + k) * side - p, -side / 2, side / 2)
                for n, side, k, p in zip(grid.shape, grid.box.size, shift, center, strict=True)
            )
            if x[0] < x[-1] and y[0] < y[-1]:
                area += np.diff(np.diff(self._corner_area(x[:, None], y), axis=0), axis=1)
        return np.round(area / grid.cell_area, 9).clip(0, 1)

    def _corner_area(self, x: Array, y: Array) -> Array:
        """The signed area of the disc within the rectangle from its centre to (x, y)."""
        a, b = np.minimum(abs(x) / self.radius, 1), np.minimum(abs(y) / self.radius, 1)
        flat = np.minimum(a, np.sqrt(1 - b * b))

        def under_arc(u: Array) -> Array:
            return (u * np.sqrt(1 - u * u) + np.arcsin(u)) / 2

        area = flat * b + under_arc(a) - under_arc(flat)
        return np.sign(x) * np.sign(y) * area * self.radius**2


class Mask(Region):
    """Pixels [ix, iy] stretched over the whole box, true inside the region."""

    def __init__(self, pixels: ArrayLike) -> None:
        self.pixels = np.asarray(pixels, dtype=bool)
        if self.pixels.ndim != 2 or not self.pixels.any() or self.pixels.all():
            raise ValueError("a mask must be two-dimensional, and neither empty nor all-covering")

    def contains(self, points: Array, box: Box) -> Array:
        return self.pixels[tuple(_cells(points, box, self.pixels.shape))]

    def coverage(self, grid: Grid) -> Array:
        return average_onto(self.pixels, grid.shape).clip(0, 1)


class Containment:
    """χ, the percentage of a density's mass in a region.

    It integrates the density's cubic interpolant over finer cells, each weighed by its area in
    the region. At 64 cells that errs by 0.001 points; weighing the cells themselves, by 0.04.
    """

    def __init__(self, region: Region, grid: Grid) -> None:
        self.grid = grid
        split = max(1, 256 // max(grid.shape))
        nx, ny = grid.shape
        share = region.coverage(Grid(grid.box, (split * nx, split * ny)))
        # Weighing by area blurs the region by h²∇²/24; undo that.
        neighbours = sum(np.roll(share, step, axis) for step in (-1, 1) for axis in (0, 1))
        weights = share - (neighbours - 4 * share) / 24
        self._weights = _restrict(_restrict(weights, split).T, split).T

    def __call__(self, density: Array) -> float:
        return float(np.clip(100 * (self._weights * density).sum() / density.sum(), 0, 100))


def _restrict(weights: Array, split: int) -> Array:
    """The adjoint of cubic interpolation from coarse cells to `split` times as many rows."""
    coarse = np.zeros_like(weights[::split])
    for part in range(split):
        offset = (part + 0.5) / split - 0.5
        nodes = range(math.floor(offset) - 1, math.floor(offset) + 3)
        for node in nodes:
            lagrange = math.prod((offset - m) / (node - m) for m in nodes if m != node)
            coarse += lagrange / split * np.roll(weights[part::split], node, 0)
    return coarse
