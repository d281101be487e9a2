"""Regions that move."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from continuum.domain.box import Box
from continuum.domain.grid import Grid
from continuum.domain.regions import Disc, Region, SignedDistance
from continuum.numerics.arrays import Array


class Shifted(Region):
    """Another region, moved by a vector."""

    def __init__(self, region: Region, by: Array) -> None:
        self._region, self._by = region, by

    def contains(self, points: Array, box: Box) -> Array:
        before = box.offset(points - self._by)
        return self._region.contains(before, box) & (box.wrap(before) == before).all(1)


class Moving(Region):
    """A region that is carried along straight legs, and rests before and after them.

    `path` has rows (t, x, y) that put its point `center` there. As a plain region it is at the end.
    """

    def __init__(self, region: Region, center: ArrayLike, path: ArrayLike) -> None:
        self.path = rows = np.array(path, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != 3 or (np.diff(rows[:, 0]) <= 0).any():
            raise ValueError("a path is rows (t, x, y), at rising times")
        self._region, self._center = region, np.asarray(center, dtype=float)
        self._end = self.at(math.inf)

    def place(self, time: float) -> Array:
        return np.array([np.interp(time, self.path[:, 0], self.path[:, k]) for k in (1, 2)])

    def at(self, time: float) -> Region:
        return self._region.shifted(self.place(time) - self._center)

    def contains(self, points: Array, box: Box) -> Array:
        return self._end.contains(points, box)

    def coverage(self, grid: Grid) -> Array:
        return self._end.coverage(grid)

    def equivalent_disc(self, grid: Grid) -> Disc:
        return self._end.equivalent_disc(grid)

    def signed_distance(self, box: Box) -> SignedDistance:
        return self._end.signed_distance(box)


def distance_in_time(region: Region, box: Box) -> Callable[[Array, float], tuple[Array, Array]]:
    """(points, time) ↦ their signed distance from the region as it is then, and its direction."""
    measure = region.signed_distance(box)
    if not isinstance(region, Moving):
        return lambda points, time: measure(points)
    return lambda points, time: measure(points + (region.path[-1, 1:] - region.place(time)))
