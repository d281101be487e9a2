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
def _cell(x: float, side: float, cells: int) -> tuple[int, float]:
    """The cell of x, and x brought into the box. NaN must not become an index."""
    x = nearest_image(x, side)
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
    """A counting sort of each herder, and of its image if it is near an end of its strip."""
    strips, bins, width, height = layout
    padded = bins + 2 * _BINS
    starts, columns = np.zeros(strips * padded + 2, np.int32), np.empty((2, 0))
    for places in (False, True):
        for k in range(len(herders)):
            (i, x), (j, y) = _cell(herders[k, 0], width, strips), _cell(herders[k, 1], height, bins)
            image = int(j < _BINS) - int(j >= bins - _BINS)
            for copy in range(1 + abs(image)):
                for step, strip in enumerate(_three_strips(i, strips)):
                    slot = np.uint64(strip * padded + _BINS + j + copy * image * bins + 2 - places)
                    at = np.uint64(starts[slot])
                    starts[slot] += 1
                    if places:
                        columns[0, at] = x + (strip - (i + step - 1)) * (width / strips)
                        columns[1, at] = y + copy * image * height
        if not places:
            for key in range(1, len(starts)):
                starts[key] += starts[key - 1]
            columns = np.empty((2, starts[-1] + LANES))
            columns[:, -LANES:] = 0.0
    return columns, starts
