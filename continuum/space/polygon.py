"""A polygon as a goal region."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from continuum.compiling import compiled
from continuum.space.box import Array, Box
from continuum.space.regions import Region


class Polygon(Region):
    """A simple polygon, convex or not. Corners beyond the box's edge continue periodically."""

    def __init__(self, corners: ArrayLike) -> None:
        points = np.array(corners, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
            raise ValueError("a polygon is a list of [x, y] corners")
        self.corners = points[(points != np.roll(points, -1, 0)).any(1)]
        if len(self.corners) < 3:
            raise ValueError("a polygon needs three different corners or more")
        _refuse_crossings(self.corners)
        relative = self.corners - self.corners[0]
        if abs(_cross(relative, np.roll(relative, -1, 0)).sum()) <= 1e-12 * (relative**2).max():
            raise ValueError("the polygon has no area, since its corners lie on one line")

    def contains(self, points: Array, box: Box) -> Array:
        low, high = self.corners.min(0), self.corners.max(0)
        first = low + np.mod(points - low, box.size)
        inside = np.zeros(len(points), dtype=bool)
        for shift in itertools.product(*(range(int(n)) for n in np.ceil((high - low) / box.size))):
            inside |= _odd_crossings(first + box.size * shift, self.corners)
        return inside


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _refuse_crossings(starts: Array) -> None:
    ends = np.roll(starts, -1, 0)
    for i in range(len(starts) - 2):
        a, b = starts[i], ends[i]
        others = slice(i + 2, len(starts) - (i == 0))
        c, d = starts[others], ends[others]
        meets = (
            (_cross(b - a, c - a) * _cross(b - a, d - a) <= 0)
            & (_cross(d - c, a - c) * _cross(d - c, b - c) <= 0)
            & (np.minimum(c, d) <= np.maximum(a, b)).all(1)
            & (np.maximum(c, d) >= np.minimum(a, b)).all(1)
        )
        if meets.any():
            k = meets.argmax()
            raise ValueError(
                f"the polygon crosses itself: the edge from {a.tolist()} to {b.tolist()} meets "
                f"the edge from {c[k].tolist()} to {d[k].tolist()}; list the corners in order "
                "around the region"
            )


@compiled
def _odd_crossings(points: Array, corners: Array) -> Array:
    inside = np.zeros(len(points), dtype=np.bool_)
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        for i in range(len(corners)):
            x0, y0, x1, y1 = corners[i - 1, 0], corners[i - 1, 1], corners[i, 0], corners[i, 1]
            if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
                inside[k] = not inside[k]
    return inside
