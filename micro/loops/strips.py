"""Herders listed so that all that are near a place form one contiguous run.

The periodic box is cut into strips. Each lists the herders in it and in its two neighbours, in
bins along the strip.
"""

from typing import Any

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.numerics.periodic import nearest_image
from micro.loops.simd import LANES

_BINS = 3  # to a strip's width

Layout = tuple[int, int, float, float]
"""The numbers of strips and of bins, and the box's width and height."""
Strips = tuple[Array, Array]
"""Rows of x and y, and where each bin starts in them."""


def layout_for(width: float, height: float, within: float) -> Layout:
    """For runs that hold all `within` a distance, of at most a third of the shorter side."""
    strips, bins = max(int(width / within), 3), max(int(height / within * _BINS), 3 * _BINS)
    return strips, bins, width, height


@inlined
def locate(layout: Layout, points: Array, cells: Array, places: Array) -> None:
    """Each point's strip and bin, and the point brought into the box, all as columns."""
    flat = points.ravel()
    for axis in range(2):
        count, side = (layout[1], layout[3]) if axis else (layout[0], layout[2])
        for k in range(len(points)):
            x = nearest_image(flat[2 * k + axis], side)
            x = x if abs(x) <= side else 0.0  # NaN must not become an index
            cell = np.int32((x * (1 / side) + 0.5) * count)
            cells[axis, k], places[axis, k] = max(min(cell, count - 1), 0), x


@inlined
def run_about(layout: Layout, starts: Array, strip: int, own_bin: int) -> tuple[int, int]:
    """The range of the herders that may be near a point of this strip and bin."""
    first = np.uint64(strip * (layout[1] + 2 * _BINS) + own_bin)
    return starts[first], starts[first + np.uint64(2 * _BINS + 1)]


@compiled
def arrange(herders: Array, layout: Layout) -> Strips:
    """A counting sort of each herder, and of its image if it is near an end of its strip."""
    strips, bins, width, height = layout
    cells, places = np.empty((2, len(herders)), np.int32), np.empty((2, len(herders)))
    locate(layout, herders, cells, places)
    padded = bins + 2 * _BINS
    starts, columns = np.zeros(strips * padded + 2, np.int32), np.empty((2, 0))
    for is_placing in (False, True):
        for k in range(len(herders)):
            i, j = cells[0, k], cells[1, k]
            image = int(j < _BINS) - int(j >= bins - _BINS)
            for copy in range(1 + abs(image)):
                along = _BINS + j + copy * image * bins + 2 - is_placing
                for strip, shift in _three_strips(i, strips, width):
                    slot = np.uint64(strip * padded + along)
                    at = np.uint64(starts[slot])
                    starts[slot] += 1
                    if is_placing:
                        columns[0, at] = places[0, k] + shift
                        columns[1, at] = places[1, k] + copy * image * height
        if not is_placing:
            for key in range(1, len(starts)):
                starts[key] += starts[key - 1]
            columns = np.empty((2, starts[-1] + LANES))
            columns[:, -LANES:] = 0.0
    return columns, starts


@inlined
def _three_strips(own: Any, strips: int, width: float) -> tuple:
    """A strip and its neighbours, each with the shift along x that takes a herder beside it."""
    i: Any = np.int64(own)
    left = (i - 1, 0.0) if i > 0 else (strips - 1, width)
    return left, (i, 0.0), (i + 1, 0.0) if i < strips - 1 else (0, -width)
