"""Herders listed so that all that are near a place form one contiguous run.

The periodic box is cut into strips. Each lists the herders in it and in its two neighbours, in
bins along the strip.
"""

from typing import Any

import numpy as np

from continuum.compiling import compiled, inlined
from continuum.space.box import Array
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
def _cell(x: float, side: float, cells: int) -> tuple[int, float]:
    """The cell of x, and x brought into the box. NaN must not become an index."""
    x -= side * np.floor(x * (1 / side) + 0.5)
    x = x if abs(x) <= side else 0.0
    return max(min(int((x * (1 / side) + 0.5) * cells), cells - 1), 0), x


@inlined
def place(layout: Layout, x: float, y: float) -> tuple[Any, float, float]:
    """The bin at which the run about a point starts, and the point brought into the box."""
    strips, bins, width, height = layout
    (i, x), (j, y) = _cell(x, width, strips), _cell(y, height, bins)
    return np.uint64(i * (bins + 2 * _BINS) + j), x, y


@inlined
def run_from(starts: Array, first: Any) -> tuple[int, int]:
    return starts[first], starts[first + np.uint64(2 * _BINS + 1)]


@inlined
def _three_strips(own: Any, strips: int) -> tuple[int, int, int]:
    i: Any = np.int64(own)
    return i - 1 if i > 0 else strips - 1, i, i + 1 if i < strips - 1 else 0


@compiled
def arrange(herders: Array, layout: Layout) -> Strips:
    strips, bins, width, height = layout
    padded = bins + 2 * _BINS
    starts = np.zeros(strips * padded + 2, np.int32)
    # Each herder, and its image if it is near an end of its strip: rows (strip, bin) and (x, y).
    cells, places = np.empty((2 * len(herders), 2), np.uint32), np.empty((2 * len(herders), 2))
    count = 0
    for k in range(len(herders)):
        (i, x), (j, y) = _cell(herders[k, 0], width, strips), _cell(herders[k, 1], height, bins)
        image = int(j < _BINS) - int(j >= bins - _BINS)
        for copy in range(2):
            cells[count, 0], cells[count, 1] = i, _BINS + j + copy * image * bins
            places[count, 0], places[count, 1] = x, y + copy * image * height
            count += 1 if copy == 0 else abs(image)
    for k in range(count):  # a counting sort: count, then place
        for strip in _three_strips(cells[k, 0], strips):
            starts[np.uint64(strip * padded + cells[k, 1] + 2)] += 1
    running = 0
    for key in range(len(starts)):
        running += starts[key]
        starts[key] = running
    columns = np.zeros((2, 3 * count + LANES))
    for k in range(count):
        own = np.int64(cells[k, 0])
        for step, strip in enumerate(_three_strips(own, strips)):
            slot = np.uint64(strip * padded + cells[k, 1] + 1)
            at = np.uint64(starts[slot])
            starts[slot] += 1
            columns[0, at] = places[k, 0] + (strip - (own + step - 1)) * (width / strips)
            columns[1, at] = places[k, 1]
    return columns, starts
