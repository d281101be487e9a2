"""Herders listed so that all that are near a place form one contiguous run.

The periodic box is cut into strips. Each lists the herders in it and in its two neighbours, in
bins along the strip. Coordinates are 32-bit integers that wrap round, so the difference of two
that are near each other is exact, to 4e-9 of a strip's width, however large the box.
"""

from typing import Any

import numpy as np

from continuum.compiling import compiled, inlined
from continuum.space.box import Array
from micro.loops.simd import LANES

_BINS = 3  # to a strip's width
_UNITS = 2.0**28  # likewise

Layout = tuple[int, int, float, float, float]
"""The numbers of strips and of bins, the box's width and height, and the units to a length."""
Strips = tuple[Array, Array]
"""Rows of x and y, and where each bin starts in them."""


def layout_for(width: float, height: float, within: float) -> Layout:
    """For runs that hold all `within` a distance, of at most a third of the shorter side."""
    strips, bins = max(int(width / within), 3), max(int(height / within * _BINS), 3 * _BINS)
    return strips, bins, width, height, _UNITS / max(width / strips, _BINS * height / bins)


@inlined
def _cell(x: float, side: float, cells: int) -> tuple[int, float]:
    """The cell of x, and x brought into the box. NaN must not become an index."""
    x -= side * np.floor(x * (1 / side) + 0.5)
    x = x if abs(x) <= side else 0.0
    return max(min(int((x * (1 / side) + 0.5) * cells), cells - 1), 0), x


@inlined
def in_units(x: float, units: float) -> Any:
    return np.int32(np.int64(x * units))


@inlined
def place(layout: Layout, x: float, y: float) -> tuple[Any, Any, Any]:
    """The bin at which the run about a point starts, and the point's coordinates in units."""
    strips, bins, width, height, units = layout
    (i, x), (j, y) = _cell(x, width, strips), _cell(y, height, bins)
    return np.uint64(i * (bins + 2 * _BINS) + j), in_units(x, units), in_units(y, units)


@inlined
def run_from(starts: Array, first: Any) -> tuple[int, int]:
    return starts[first], starts[first + np.uint64(2 * _BINS + 1)]


@inlined
def _three_strips(own: Any, strips: int) -> tuple[int, int, int]:
    i: Any = np.int64(own)
    return i - 1 if i > 0 else strips - 1, i, i + 1 if i < strips - 1 else 0


@compiled
def arrange(herders: Array, layout: Layout) -> Strips:
    strips, bins, width, height, units = layout
    padded = bins + 2 * _BINS
    starts = np.zeros(strips * padded + 2, np.int32)
    # Each herder, and its image if it is near an end of its strip: (strip, bin, index, y).
    items, count = np.zeros((2 * len(herders) + 1, 4), np.int32), 0
    for k in range(len(herders)):
        (i, _), (j, y) = _cell(herders[k, 0], width, strips), _cell(herders[k, 1], height, bins)
        image = int(j < _BINS) - int(j >= bins - _BINS)
        for copy in range(2):
            items[count, 0], items[count, 1] = i, _BINS + j + copy * image * bins
            items[count, 2], items[count, 3] = k, in_units(y + copy * image * height, units)
            count += 1 if copy == 0 else abs(image)
    for k in range(count):  # a counting sort: count, then place
        for strip in _three_strips(items[k, 0], strips):
            starts[np.uint64(strip * padded + items[k, 1] + 2)] += 1
    running = 0
    for key in range(len(starts)):
        running += starts[key]
        starts[key] = running
    columns = np.zeros((2, 3 * count + LANES), np.int32)
    for k in range(count):
        own, x = np.int64(items[k, 0]), _cell(herders[items[k, 2], 0], width, strips)[1]
        for step, strip in enumerate(_three_strips(own, strips)):
            slot = np.uint64(strip * padded + items[k, 1] + 1)
            at = np.uint64(starts[slot])
            starts[slot] += 1
            columns[0, at] = in_units(x + (strip - (own + step - 1)) * (width / strips), units)
            columns[1, at] = items[k, 3]
    return columns, starts
