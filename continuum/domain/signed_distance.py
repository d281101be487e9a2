"""How far points are from a region's edge, for Python and for compiled code alike."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.numerics.periodic import nearest_image


class SignedDistance(NamedTuple):
    """The distance from a disc by its formula, or from any other region by a table.

    Args:
        size: The box's width and height.
        period: The distance from a point to its images, along x and y.
        disc: The centre's x and y, and the radius. It counts only if the table is empty.
        table: For each cell [ix, iy] of the box, the distance and the outward x and y.
        path: Rows (t, x, y) of the region's shift in time.
    """

    size: tuple[float, ...]
    period: tuple[float, ...]
    disc: tuple[float, ...] = (0.0, 0.0, 0.0)
    table: Array = np.empty((0, 0, 3))
    path: Array = np.zeros((1, 3))

    def __call__(self, points: Array, time: float = math.inf) -> tuple[Array, Array]:
        return signed_distance(self, np.ascontiguousarray(points, float), float(time))


@register_jitable(forceinline=True, error_model="numpy")
def place_on_path(path: Array, time: float) -> tuple[float, float]:
    """Where rows (t, x, y) put a point at a time, for Python and for compiled code alike.

    The point moves along straight legs, and rests before the first row and after the last.
    """
    before, after = 0, len(path) - 1
    if time <= path[before, 0] or time >= path[after, 0]:
        end = before if time <= path[before, 0] else after
        return path[end, 1], path[end, 2]
    while after - before > 1:  # np.searchsorted takes a second to compile
        middle = (before + after) // 2
        before, after = (middle, after) if path[middle, 0] <= time else (before, middle)
    t, x, y = path[before, 0], path[before, 1], path[before, 2]
    share = (time - t) / (path[after, 0] - t)
    return x + share * (path[after, 1] - x), y + share * (path[after, 2] - y)


@compiled
def signed_distance(tables: SignedDistance, points: Array, time: float) -> tuple[Array, Array]:
    """The distances (n,), negative inside, and the unit vectors (n, 2) that point outward."""
    size, period, (center_x, center_y, radius), table, path = tables
    shift_x, shift_y = place_on_path(path, time)
    distance, outward = np.empty(len(points)), np.empty(points.shape)
    (nx, ny, _), given, found = table.shape, points.ravel(), outward.ravel()
    for k in range(0 if nx else len(points)):  # flat indices let this be vectorised
        x = nearest_image(given[2 * k] - shift_x - center_x, period[0])
        y = nearest_image(given[2 * k + 1] - shift_y - center_y, period[1])
        length = math.sqrt(x * x + y * y)
        inverse = 1 / (length + 1e-300)
        distance[k], found[2 * k], found[2 * k + 1] = length - radius, x * inverse, y * inverse
    for k in range(len(points) if nx else 0):
        x = (nearest_image(points[k, 0] - shift_x, period[0]) / size[0] + 0.5) * nx
        y = (nearest_image(points[k, 1] - shift_y, period[1]) / size[1] + 0.5) * ny
        i, j = int(min(x, nx - 1) if x > 0 else 0), int(min(y, ny - 1) if y > 0 else 0)
        distance[k], outward[k, 0], outward[k, 1] = table[i, j, 0], table[i, j, 1], table[i, j, 2]
    return distance, outward
