"""Goal regions, and the percentage of a density that lies in one."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.domain.box import Box
from continuum.domain.grid import Grid
from continuum.domain.signed_distance import SignedDistance
from continuum.numerics.arrays import Array
from continuum.numerics.averaging import average_onto


class Region(ABC):
    """A part of the box. A region of your own needs only `contains`.

    Example:
        >>> from continuum import Box, Grid, Region
        >>> class RightHalf(Region):
        ...     def contains(self, points, box):
        ...         return points[:, 0] > 0
        >>> float(RightHalf().coverage(Grid(Box(), (8, 8))).mean())
        0.5
    """

    @abstractmethod
    def contains(self, points: Array, box: Box) -> Array:
        """Test which points lie in the region.

        Args:
            points: Positions (n, 2), all inside the box.
            box: The box, whose `offset` gives periodic distances.

        Returns:
            A boolean for each point.
        """

    def at(self, time: float) -> Region:
        """Freeze the region at a time.

        Args:
            time: The time.

        Returns:
            The region as it is then. One that does not move returns itself.
        """
        return self

    def shifted(self, by: Array) -> Region:
        """Move the region.

        Args:
            by: A vector (x, y).

        Returns:
            A new region.
        """
        return Shifted(self, by)

    def coverage(self, grid: Grid) -> Array:
        """Measure how much of each cell lies in the region, by sampling `contains`.

        Args:
            grid: The cells.

        Returns:
            Shares [ix, iy] between 0 and 1.
        """
        centres = grid.points
        share = self._sample(centres.reshape(-1, 2), grid, 8, 5).reshape(grid.shape)
        edge = (share > 0) & (share < 1)
        for shift in itertools.product((-1, 0, 1), repeat=2):
            edge |= share != np.roll(share, shift, (0, 1))
        share[edge] = self._sample(centres[edge], grid, 610, 377)
        return share

    def _sample(self, centres: Array, grid: Grid, count: int, stride: int) -> Array:
        offsets = grid.box.offset(fibonacci_offsets(count, stride) * grid.spacing)
        shares = []
        for part in np.array_split(centres, 1 + len(centres) * count // 2**20):
            inside = self.contains((part[:, None] + offsets).reshape(-1, 2), grid.box)
            shares.append(np.reshape(inside, (-1, count)).mean(1))
        return np.concatenate(shares)

    def equivalent_disc(self, grid: Grid) -> Disc:
        """Find the disc of the same area about the region's centre of mass.

        Args:
            grid: The cells on which both are measured.

        Returns:
            The disc.
        """
        share = grid.masses(grid.coverage(self))
        center = [
            np.angle(share.sum(1 - axis) @ np.exp(2j * np.pi * x / side)) * side / (2 * np.pi)
            for axis, (x, side) in enumerate(zip(grid.axes, grid.box.period, strict=True))
        ]
        area = share.sum() * grid.cell_area
        return Disc(center, math.sqrt(area / np.pi) if grid.box.dimensions == 2 else area / 2)

    def signed_distance(self, box: Box) -> SignedDistance:
        """Build a function that measures how far points are from the region's edge.

        Args:
            box: The box in which the region lies.

        Returns:
            A function from positions (n, 2) to their distances (n,), which are negative inside,
            and the unit vectors (n, 2) that point outward.
        """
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
        return _signed_distance(box, table=np.dstack([table[own], directions]))


class Shifted(Region):
    """Another region, moved by a vector."""

    def __init__(self, region: Region, by: Array) -> None:
        self._region, self._by = region, by

    def contains(self, points: Array, box: Box) -> Array:
        before = box.offset(points - self._by)
        return self._region.contains(before, box) & (box.wrap(before) == before).all(1)


def fibonacci_offsets(count: int, stride: int) -> Array:
    """Points over a unit cell about 0, of which no two share an x or a y."""
    index = np.arange(count)
    return (np.stack([index, index * stride % count], 1) + 0.5) / count - 0.5


def _unit(vectors: Array) -> tuple[Array, Array]:
    length = np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)
    return length, vectors / np.maximum(length, 1e-300)[..., None]


def _signed_distance(box: Box, **shape: Any) -> SignedDistance:
    return SignedDistance(tuple(box.size.tolist()), tuple(box.period.tolist()), **shape)


def _cells(points: Array, box: Box, shape: tuple[int, ...]) -> Array:
    index = np.floor((box.wrap(points) / box.size + 0.5) * shape).astype(int)
    return np.minimum(index, np.array(shape) - 1).T


class Disc(Region):
    """The points within a radius of a centre, or of a periodic image of it.

    On a ring it is an arc, of twice the radius in length.

    Args:
        center: p, a position (x, y).
        radius: r*, a length.

    Raises:
        ValueError: If the radius is not positive.

    Example:
        >>> import numpy as np
        >>> from continuum import Box, Disc
        >>> Disc((1.9, 0), 0.5).contains(np.array([[-1.9, 0], [0, 0]]), Box(4, 2)).tolist()
        [True, False]
    """

    def __init__(self, center: ArrayLike = (0, 0), radius: float = math.pi / 2) -> None:
        if not radius > 0:
            raise ValueError(f"a disc needs a positive radius, not {radius}")
        self.center, self.radius = np.asarray(center, dtype=float), radius

    def contains(self, points: Array, box: Box) -> Array:
        offset = box.offset(points - self.center)
        return np.hypot(offset[..., 0], offset[..., 1]) <= self.radius

    def signed_distance(self, box: Box) -> SignedDistance:
        return _signed_distance(box, disc=(*self.center.tolist(), float(self.radius)))

    def shifted(self, by: Array) -> Region:
        return Disc(self.center + by, self.radius)

    def equivalent_disc(self, grid: Grid) -> Disc:
        return self

    def coverage(self, grid: Grid) -> Array:
        """Measure how much of each cell lies in the disc, by exact areas.

        Args:
            grid: The cells.

        Returns:
            Shares [ix, iy] between 0 and 1.
        """
        if grid.box.dimensions == 1:
            return super().coverage(grid)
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
    """A region given by pixels, which are stretched over the whole box.

    Args:
        pixels: Booleans [ix, iy], true inside the region.

    Raises:
        ValueError: If they are not two-dimensional, or are all alike.
    """

    def __init__(self, pixels: ArrayLike) -> None:
        self.pixels = np.asarray(pixels, dtype=bool)
        if self.pixels.ndim != 2 or not self.pixels.any() or self.pixels.all():
            raise ValueError("a mask must be two-dimensional, and neither empty nor all-covering")

    def contains(self, points: Array, box: Box) -> Array:
        return self.pixels[tuple(_cells(points, box, self.pixels.shape))]

    def coverage(self, grid: Grid) -> Array:
        """Measure how much of each cell the true pixels cover.

        Args:
            grid: The cells.

        Returns:
            Shares [ix, iy] between 0 and 1.
        """
        if grid.box.dimensions == 1:
            return super().coverage(grid)
        return average_onto(self.pixels, grid.shape).clip(0, 1)


class Containment:
    """χ, the percentage of a density's mass that lies in a region.

    Args:
        region: The goal.
        grid: The cells of the densities on which it will be called.

    Example:
        >>> from continuum import Box, Containment, Disc, Grid
        >>> grid = Grid(Box(4, 2), (32, 16))
        >>> round(Containment(Disc((0, 0), 0.5), grid)(grid.uniform(1)), 1)
        9.8
    """

    def __init__(self, region: Region, grid: Grid) -> None:
        self.grid, self._weights = grid, grid.weights(region)

    def __call__(self, density: Array) -> float:
        """Measure χ.

        Args:
            density: A field [ix, iy], of any mass.

        Returns:
            A percentage.
        """
        mass = self.grid.masses(density)
        return float(np.clip(100 * (self._weights * mass).sum() / mass.sum(), 0, 100))
