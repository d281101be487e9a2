"""Sums over herder–target pairs, eight at a time.

Differences are taken in double precision, and the push is then looked up in single.
"""

from typing import Any

import numpy as np

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.physics.kernels import Kernel
from micro.loops.simd import LANES, head, interpolate, load, repeat, rint, single, sqrt, total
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
def _push(dx: Any, dy: Any, table: Array, scale: float, count: int) -> tuple:
    """The push of the first `count` of eight pairs, with `scale` rows of the table to a length."""
    x, y = single(dx) * scale, single(dy) * scale
    distance = sqrt(x * x + y * y)
    weight = head(interpolate(table, distance, len(table) - 1) / (distance + 1e-15), count)
    return weight * x, weight * y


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
                dx, dy = load(columns, at) - x, load(columns, second + at) - y
                px, py = _push(dx, dy, table, scale, end - at)
                fx, fy, at = fx + px, fy + py, at + LANES
            result[k, 0] -= total(fx)
            result[k, 1] -= total(fy)


@inlined
def nearest_images(
    table: Array, end: float, size: Array, herders: Array, targets: Array, out: Array
) -> None:
    """The push on each target from the nearest image of every herder."""
    count, second, scale = len(herders), len(herders) + LANES, (len(table) - 1) / end
    columns, width, height = np.zeros((2, second)), size[0], size[1]
    for h in range(count):
        columns[0, h], columns[1, h] = herders[h, 0], herders[h, 1]
    for k in range(len(targets)):
        fx = fy = single(repeat(0.0))
        for at in range(0, count, LANES):
            dx, dy = load(columns, at) - targets[k, 0], load(columns, second + at) - targets[k, 1]
            dx, dy = dx - rint(dx * (1 / width)) * width, dy - rint(dy * (1 / height)) * height
            px, py = _push(dx, dy, table, scale, count - at)
            fx, fy = fx + px, fy + py
        out[k, 0], out[k, 1] = -total(fx), -total(fy)
