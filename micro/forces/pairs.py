"""Sums over herder–target pairs, eight at a time.

Differences are taken in double precision, and the push is then looked up in single.
"""

from typing import Any

import numpy as np

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.physics.kernels import Kernel
from micro.loops.simd import (
    LANES,
    add_up_lanes,
    gather_row,
    head,
    leading_bits,
    load,
    repeat,
    single,
    store,
    where_less,
)
from micro.loops.strips import Layout, Strips, arrange, layout_for, locate, run_about
from micro.loops.threads import in_slices

NO_LIMIT = 2**31  # on the herders near one target
_BATCH = 128
_OCTAVES = 80  # of s, down to r = 1e-12 of the end
_SMALLEST = 2.0**-_OCTAVES
_SMALLEST_BITS = int(np.float32(_SMALLEST).view(np.int32))

PushTable = tuple[Array, int, float, float]
"""Rows (a, b), the bits of s that they ignore, one over the table's end, and the peak push.

With s = (r/end)², a row gives push(r)/peak = (a + b s) r/end. Each octave of s has equally many
rows, so the leading bits of s pick one, and a pair needs no root and no division.
"""


def tabulate(kernel: Kernel, end: float) -> PushTable:
    """The push up to `end`, and none beyond.

    It is good to 2e-5 of the largest push from there outward, or 1e-7 of the peak.
    """
    for bits in range(7, 15):
        octaves, steps = 2.0 ** np.arange(-_OCTAVES, 0), 1 + np.arange(2 << bits) / (2 << bits)
        square = np.append(np.outer(octaves, steps), 1.0)  # the ends of each row, and its middle
        push = kernel.push(end * np.sqrt(square))
        envelope, weight = np.maximum.accumulate(abs(push[::-1]))[::-1], push / np.sqrt(square)
        error = abs((weight[:-2:2] + weight[2::2]) / 2 - weight[1::2]) * np.sqrt(square[1::2])
        if (error <= 2e-5 * envelope[1::2] + 1e-7 * envelope[0]).all():
            break
    peak = float(envelope[0]) or 1.0
    square, weight = square[::2], weight[::2] / peak
    slope = np.diff(weight) / np.diff(square)
    rows = np.stack([weight[:-1] - slope * square[:-1], slope], 1)
    return np.concatenate([rows, [[0, 0]]]).astype(np.float32), 23 - bits, 1 / end, peak


class NearPairs:
    """The push of a kernel that ends at `cutoff`, at most a third of the box's shorter side."""

    def __init__(self, kernel: Kernel, box: Box, cutoff: float, herders: int) -> None:
        within = max(cutoff, min(0.5 * np.sqrt(box.area / herders), box.shorter / 3))
        self._layout = layout_for(float(box.width), float(box.height), float(within))
        self.tables = self._layout, tabulate(kernel, cutoff)
        """What `add_near` takes."""

    def arrange(self, herders: Array) -> Strips:
        return arrange(herders, self._layout)

    def add(self, strips: Strips, targets: Array, out: Array, most: int) -> Array:
        """Add the push to `out`, but skip targets with over `most` herders to try.

        Returns that number of herders for each target skipped, and zero for the others.
        """
        skipped = np.zeros(len(targets), dtype=np.int32)
        in_slices(add_near, len(targets), strips, self.tables, targets, most, out, skipped)
        return skipped


@inlined
def push_over_distance(x: Any, y: Any, rows: Array, shift: int) -> Any:
    """a + b s for eight pairs, from their offsets as shares of the table's end."""
    square, end = x * x + (y * y + _SMALLEST), single(repeat(1.0))
    square = where_less(square, end, square, end)  # NaN too
    a, b = gather_row(rows, leading_bits(square, _SMALLEST_BITS, shift))
    return a + b * square


@compiled
def add_near(
    start: int,
    stop: int,
    strips: Strips,
    tables: tuple[Layout, PushTable],
    targets: Array,
    most: int,
    out: Array,
    skipped: Array,
) -> None:
    """`NearPairs.add` for the targets from `start` to `stop`."""
    (columns, starts), (layout, (rows, shift, scale, peak)) = strips, tables
    cells, places = np.empty((2, _BATCH), np.int32), np.empty((2, _BATCH))
    sums, second = np.zeros(2 * LANES * _BATCH, np.float32), columns.shape[1]
    for begin in range(start, stop, _BATCH):
        batch, result = targets[begin : min(begin + _BATCH, stop)], out[begin:]
        locate(layout, batch, cells, places)
        # Knowing the runs beforehand makes a mispredicted end of the inner loop cheap.
        for k in range(len(batch)):
            first, last = run_about(layout, starts, cells[0, k], cells[1, k])
            if last - first > most:
                skipped[begin + k], last = last - first, first
            cells[0, k], cells[1, k] = first, last
        for k in range(len(batch)):
            at, end, x, y = np.int64(cells[0, k]), cells[1, k], places[0, k], places[1, k]
            fx = fy = single(repeat(0.0))
            while at < end:
                dx = single(load(columns, at) - x) * scale
                dy = single(load(columns, second + at) - y) * scale
                weight = head(push_over_distance(dx, dy, rows, shift), end - at)
                fx, fy, at = fx + weight * dx, fy + weight * dy, at + LANES
            store(sums, 2 * k * LANES, fx)
            store(sums, (2 * k + 1) * LANES, fy)
        add_up_lanes(sums, 2 * len(batch))
        for k in range(len(batch)):
            result[k, 0] -= peak * sums[2 * k]
            result[k, 1] -= peak * sums[2 * k + 1]
