"""Regions that move."""

import math

import numpy as np
from numpy.typing import ArrayLike

from continuum.domain.box import Box
from continuum.domain.grid import Grid
from continuum.domain.regions import Disc, Region
from continuum.domain.signed_distance import SignedDistance, place_on_path
from continuum.numerics.arrays import Array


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


def distance_in_time(region: Region, box: Box) -> SignedDistance:
    """(points, time) ↦ their signed distance from the region as it is then, and its direction.

    Compiled code passes the result to `signed_distance`.
    """
    measure = region.signed_distance(box)
    if not isinstance(measure, SignedDistance):  # the user's own function, which is tabulated
        grid = Grid.cover(box, 1024)
        table = np.column_stack(measure(grid.points.reshape(-1, 2))).reshape(*grid.shape, 3)
        measure = Disc().signed_distance(box)._replace(table=np.ascontiguousarray(table, float))
    if not isinstance(region, Moving):
        return measure
    return measure._replace(path=np.ascontiguousarray(region.path - [0, *region.path[-1, 1:]]))
