"""Herders listed so that all that are near a place form one contiguous run.

The periodic box is cut into strips. Each lists the herders in it and in its two neighbours, in
bins along the strip.
"""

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
    (strips, bins, width, height), count = layout, len(herders)
    cells, places = np.empty((2, 2 * count + 1), np.int32), np.empty((2, 2 * count + 1))
    locate(layout, herders, cells, places)
    for k in range(len(herders)):
        image = int(cells[1, k] < _BINS) - int(cells[1, k] >= bins - _BINS)
        cells[0, count], cells[1, count] = cells[0, k], cells[1, k] + image * bins
        places[0, count], places[1, count] = places[0, k], places[1, k] + image * height
        count += abs(image)
    padded = bins + 2 * _BINS
    starts, columns = np.zeros(strips * padded + 2, np.int32), np.zeros((2, 3 * count + LANES))
    for is_placing in range(2):
        for step in range(-1, 2):
            for k in range(count):
                turns = int(cells[0, k] + step >= strips) - int(cells[0, k] + step < 0)
                strip = cells[0, k] + step - turns * strips
                slot = np.uint64(strip * padded + _BINS + cells[1, k] + 2 - is_placing)
                at = np.uint64(starts[slot])
                starts[slot] += 1
                if is_placing:
                    columns[0, at], columns[1, at] = places[0, k] - turns * width, places[1, k]
        for key in range(1, 0 if is_placing else len(starts)):
            starts[key] += starts[key - 1]
    return columns, starts
