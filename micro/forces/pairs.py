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
    floor,
    gather_row,
    head,
    load,
    repeat,
    single,
    sqrt,
    total,
    where_less,
)
from micro.loops.strips import Layout, Strips, arrange, layout_for, place, run_from
from micro.loops.threads import in_slices

_BATCH = 128


@np.errstate(over="ignore")  # a push beyond single precision ends the run, with a message
def tabulate(kernel: Kernel, end: float) -> Array:
    """Rows (value, slope) of the push on [0, end], and a row of zeros for all beyond.

    Linear interpolation is good to 2e-5 of the largest push from there outward, or 1e-7 of
    the peak.
    """
    rows = 256
    while True:
        push = kernel.push(np.linspace(0, end, 2 * rows + 1))
        envelope = np.maximum.accumulate(abs(push[::-1]))[::-1]
        error = abs((push[:-2:2] + push[2::2]) / 2 - push[1::2])
        if (error <= 2e-5 * envelope[1::2] + 1e-7 * envelope[0]).all() or rows >= 2**20:
            table = np.stack([push[:-2:2], np.diff(push[::2])], 1)
            return np.concatenate([table, [[0, 0]]]).astype(np.float32)
        rows *= 2


class NearPairs:
    """The push of a kernel that ends at `cutoff`, at most a third of the box's shorter side."""

    def __init__(self, kernel: Kernel, box: Box, cutoff: float, herders: int) -> None:
        within = max(cutoff, min(0.5 * np.sqrt(box.area / herders), box.shorter / 3))
        self._layout = layout_for(float(box.width), float(box.height), float(within))
        table = tabulate(kernel, cutoff)
        self.tables = self._layout, table, (len(table) - 1) / cutoff
        """What `add_near` takes: the layout, the push, and the push's rows to a length."""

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
def cell_of(position: Any, cells: int) -> tuple:
    """The cell of a table, and the way into it. Beyond its end, and for NaN, the last cell."""
    last = single(repeat(float(cells - 1)))
    cell = floor(where_less(position, last, position, last))
    return cell, position - cell


@inlined
def push_over_distance(x: Any, y: Any, table: Array) -> Any:
    """push(r)/r for eight pairs, with their offsets and r in rows of the table."""
    distance = sqrt(x * x + y * y)
    row, past = cell_of(distance, len(table))
    value, slope = gather_row(table, row)
    return (value + slope * past) / (distance + 1e-15)


@compiled
def add_near(
    start: int,
    stop: int,
    strips: Strips,
    tables: tuple[Layout, Array, float],
    targets: Array,
    most: int,
    out: Array,
    skipped: Array,
) -> None:
    """`NearPairs.add` for the targets from `start` to `stop`."""
    (columns, starts), (layout, table, scale) = strips, tables
    runs, places, second = np.empty((_BATCH, 2), np.int64), np.empty((_BATCH, 2)), columns.shape[1]
    for begin in range(start, stop, _BATCH):
        batch, result = targets[begin : min(begin + _BATCH, stop)], out[begin:]
        # Knowing the runs beforehand makes a mispredicted end of the inner loop cheap.
        for k in range(len(batch)):
            first, places[k, 0], places[k, 1] = place(layout, batch[k, 0], batch[k, 1])
            at, end = run_from(starts, first)
            if end - at > most:
                skipped[begin + k], end = end - at, at
            runs[k, 0], runs[k, 1] = at, end
        for k in range(len(batch)):
            at, end, x, y = runs[k, 0], runs[k, 1], places[k, 0], places[k, 1]
            fx = fy = single(repeat(0.0))
            while at < end:
                dx = single(load(columns, at) - x) * scale
                dy = single(load(columns, second + at) - y) * scale
                weight = head(push_over_distance(dx, dy, table), end - at)
                fx, fy, at = fx + weight * dx, fy + weight * dy, at + LANES
            result[k, 0] -= total(fx)
            result[k, 1] -= total(fy)
