"""Ordering agents by the tile that they stand in, so that neighbours share memory."""

import numpy as np

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from micro.loops.threads import in_slices


def sort_by_tile(points: Array, box: Box, tiles: tuple[int, int]) -> tuple[Array, Array, Array]:
    """The points in order of tile, the place of each in that order, and where each tile starts.

    Tile (i, j) has the number i·tiles[1] + j. The sort is stable.
    """
    return _sort(points, *tiles, box.width, box.height)


def unsort(values: Array, places: Array) -> Array:
    """Rows (n, 2) in tile order, back in the agents' own."""
    out = np.empty_like(values)
    in_slices(_take, len(places), values, places, out, work=len(places) // 8)
    return out


@compiled
def _sort(
    points: Array, nx: int, ny: int, width: float, height: float
) -> tuple[Array, Array, Array]:
    places = np.empty(len(points), dtype=np.int32)
    starts = np.zeros(nx * ny + 2, dtype=np.int32)
    for k in range(len(points)):
        x, y = points[k, 0] * (1 / width) + 0.5, points[k, 1] * (1 / height) + 0.5
        x, y = (x - np.floor(x)) * nx, (y - np.floor(y)) * ny
        tile = min(int(x if x > 0 else 0.0), nx - 1) * ny + min(int(y if y > 0 else 0.0), ny - 1)
        places[k] = tile
        starts[tile + 2] += 1
    for tile in range(1, len(starts)):
        starts[tile] += starts[tile - 1]
    ordered = np.empty((len(points), 2))
    for k in range(len(points)):
        at = starts[places[k] + 1]
        starts[places[k] + 1] += 1
        places[k] = at
        ordered[at, 0], ordered[at, 1] = points[k, 0], points[k, 1]
    return ordered, places, starts[:-1]


@compiled
def _take(start: int, stop: int, values: Array, places: Array, out: Array) -> None:
    for k in range(start, stop):
        out[k, 0], out[k, 1] = values[places[k], 0], values[places[k], 1]
