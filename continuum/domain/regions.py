"""Goal regions, and the percentage of a density that lies in one."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.domain.box import Box
from continuum.domain.densities import average_onto
from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled

SignedDistance = Callable[[Array], tuple[Array, Array]]


class Region(ABC):
    """A part of the box. A region of your own needs only `contains`."""

    @abstractmethod
    def contains(self, points: Array, box: Box) -> Array:
        """Whether each of the points (n, 2), all inside the box, lies in the region."""

    def at(self, time: float) -> Region:
        """Where it is at a time."""
        return self

    def shifted(self, by: Array) -> Region:
        from continuum.domain.moving_regions import Shifted

        return Shifted(self, by)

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
        offsets = fibonacci_offsets(count, stride) * grid.spacing
        shares = []
        for part in np.array_split(centres, 1 + len(centres) * count // 2**20):
            inside = self.contains((part[:, None] + offsets).reshape(-1, 2), grid.box)
            shares.append(np.reshape(inside, (-1, count)).mean(1))
        return np.concatenate(shares)

    def equivalent_disc(self, grid: Grid) -> Disc:
        """The disc of the same area about the region's centre of mass."""
        share = grid.masses(grid.coverage(self))
        center = [
            np.angle(share.sum(1 - axis) @ np.exp(2j * np.pi * x / side)) * side / (2 * np.pi)
            for axis, (x, side) in enumerate(zip(grid.axes, grid.box.period, strict=True))
        ]
        return Disc(center, math.sqrt(share.sum() * grid.cell_area / np.pi))

    def signed_distance(self, box: Box) -> SignedDistance:
        """A function from points to their distance outside the region, and its direction."""
        from scipy.ndimage import distance_transform_edt, gaussian_filter

        grid = Grid.cover(box, 256)
        (nx, ny), share = grid.shape, self.coverage(grid)
        beyond: Any = "wrap" if box.periodic else "edge"
        inside = np.pad(share >= share.max() / 2, ((nx, nx), (ny, ny)), beyond)
        outer, inner = (distance_transform_edt(m, grid.spacing) for m in (~inside, inside))
        # Those distances run to the nearest centre across the edge, half a cell too far.
        across = outer - inner
        table = gaussian_filter(across - np.sign(across) * grid.spacing.min() / 2, 1)
        own = np.s_[nx : 2 * nx, ny : 2 * ny]
        directions = _unit(np.stack(np.gradient(table, *grid.spacing), -1)[own])[1]
        table = table[own].copy()

        def look_up(points: Array) -> tuple[Array, Array]:
            ix, iy = _cells(points, box, grid.shape)
            return table[ix, iy], directions[ix, iy]

        return look_up


def fibonacci_offsets(count: int, stride: int) -> Array:
    """Points over a unit cell about 0, of which no two share an x or a y."""
    index = np.arange(count)
    return (np.stack([index, index * stride % count], 1) + 0.5) / count - 0.5


def _unit(vectors: Array) -> tuple[Array, Array]:
    length = np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)
    return length, vectors / np.maximum(length, 1e-300)[..., None]


@compiled
def _from_disc(points: Array, disc: Array) -> tuple[Array, Array]:
    """The disc is its centre, its radius and the box's period."""
    distance, outward = np.empty(len(points)), np.empty(points.shape)
    per_x, per_y = 1 / disc[3], 1 / disc[4]
    for k in range(len(points)):
        x, y = points[k, 0] - disc[0], points[k, 1] - disc[1]
        x, y = x - disc[3] * np.rint(x * per_x), y - disc[4] * np.rint(y * per_y)
        length = math.sqrt(x * x + y * y)
        inverse = 1 / max(length, 1e-300)
        distance[k], outward[k, 0], outward[k, 1] = length - disc[2], x * inverse, y * inverse
    return distance, outward


def _cells(points: Array, box: Box, shape: tuple[int, ...]) -> Array:
    index = np.floor((box.wrap(points) / box.size + 0.5) * shape).astype(int)
    return np.minimum(index, np.array(shape) - 1).T


class Disc(Region):
    """The points within `radius` (r*) of `center` (p), or of an image of it."""

    def __init__(self, center: ArrayLike = (0, 0), radius: float = math.pi / 2) -> None:
        if not radius > 0:
            raise ValueError(f"a disc needs a positive radius, not {radius}")
        self.center, self.radius = np.asarray(center, dtype=float), radius

    def contains(self, points: Array, box: Box) -> Array:
        offset = box.offset(points - self.center)
        return np.hypot(offset[..., 0], offset[..., 1]) <= self.radius

    def signed_distance(self, box: Box) -> SignedDistance:
        def measure(points: Array) -> tuple[Array, Array]:
            return _from_disc(np.ascontiguousarray(points, float), disc)

        disc = np.array([*self.center, self.radius, *box.period])
        return measure

    def shifted(self, by: Array) -> Region:
        return Disc(self.center + by, self.radius)

    def equivalent_disc(self, grid: Grid) -> Disc:
        return self

    def coverage(self, grid: Grid) -> Array:
        """Exact areas."""
        box, area = grid.box, np.zeros(grid.shape)
        center, periods = box.offset(self.center), box.period / box.size
        for shift in itertools.product((-1, 0, 1), repeat=2):
            x, y = (
                np.clip((np.linspace(-0.5, 0.5, n + 1) + k) * side - p, -half, half)
                for n, side, k, p, half in zip(
                    grid.shape, box.size, shift * periods, center, box.period / 2, strict=True
                )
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
    """χ, the percentage of a density's mass in a region."""

    def __init__(self, region: Region, grid: Grid) -> None:
        self.grid, self._weights = grid, grid.weights(region)

    def __call__(self, density: Array) -> float:
        mass = self.grid.masses(density)
        return float(np.clip(100 * (self._weights * mass).sum() / mass.sum(), 0, 100))


def cubic_weights(region: Region, grid: Grid) -> Array:
    """Weights that integrate a periodic field's cubic interpolant over a region.

    At 64 cells they err by 0.001 points of containment; the cells' own shares, by 0.04.
    """
    split = max(1, 256 // max(grid.shape))
    nx, ny = grid.shape
    share = region.coverage(Grid(grid.box, (split * nx, split * ny)))
    # Weighing by area blurs the region by h²∇²/24; undo that.
    neighbours = sum(np.roll(share, step, axis) for step in (-1, 1) for axis in (0, 1))
    weights = share - (neighbours - 4 * share) / 24
    return _restrict(_restrict(weights, split).T, split).T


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
