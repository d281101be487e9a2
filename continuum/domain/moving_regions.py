"""Regions that move."""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from continuum.domain.box import Box
from continuum.domain.grid import Grid
from continuum.domain.regions import Disc, Region, SignedDistance
from continuum.numerics.arrays import Array


@register_jitable(forceinline=True, error_model="numpy")
def place_on_path(path: Array, time: float) -> tuple[float, float]:
    """Where rows (t, x, y) put a point at a time, for Python and for compiled code alike.

    The point moves along straight legs, and rests before the first row and after the last.
    """
    after = int(np.searchsorted(path[:, 0], time, side="right"))
    t, x, y = path[max(after - 1, 0), 0], path[max(after - 1, 0), 1], path[max(after - 1, 0), 2]
    if after == 0 or after == len(path):
        return x, y
    share = (time - t) / (path[after, 0] - t)
    return x + share * (path[after, 1] - x), y + share * (path[after, 2] - y)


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
        """Where the centre is at a time."""
        return np.array(place_on_path(self.path, time))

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
