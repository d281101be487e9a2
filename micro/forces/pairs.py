"""Sums over herder–target pairs, eight at a time.

Differences are taken in double precision, and the push is then looked up in single.
"""

from typing import Any

import numpy as np

from continuum.compiling import compiled, inlined
from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Box
from micro.loops.simd import LANES, head, interpolate, load, repeat, rint, single, sqrt, total
from micro.loops.threads import in_slices

_BINS_PER_CUTOFF = 3
_BATCH = 128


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
    """The push of a kernel that ends at `cutoff`, at most a third of the box's shorter side.

    The box is cut into strips. Each lists the herders in it and in its two neighbours, ordered
    along the strip, so all that can reach a target form one contiguous run.
    """

    def __init__(self, kernel: Kernel, box: Box, cutoff: float, herders: int) -> None:
        self._table, self._cutoff, self._box = tabulate(kernel, cutoff), cutoff, box
        cell = max(cutoff, min(0.5 * np.sqrt(box.area / herders), box.shorter / 3))
        self._cells = int(box.width / cell), int(box.height / cell * _BINS_PER_CUTOFF)

    def arrange(self, herders: Array) -> tuple[Array, Array]:
        """The strips' lists of coordinates, and where each bin starts in them."""
        return _arrange(herders, *self._cells, self._box.width, self._box.height)

    def add(self, strips: tuple[Array, Array], targets: Array, out: Array, most: int) -> Array:
        """Add the push to `out`, but skip targets with over `most` herders to try.

        Returns that number of herders for each target skipped, and zero for the others.
        """
        skipped = np.zeros(len(targets), dtype=np.int32)
        shape = *self._cells, self._box.width, self._box.height, self._cutoff
        in_slices(_add_near, len(targets), *strips, self._table, targets, shape, most, out, skipped)
        return skipped


def nearest_images(table: Array, end: float, box: Box, herders: Array, targets: Array) -> Array:
    """The push on each target from the nearest image of every herder."""
    columns = np.zeros((2, len(herders) + LANES))
    columns[:, : len(herders)] = herders.T
    out, work = np.empty((len(targets), 2)), len(herders) * len(targets) // 40
    in_slices(_all_pairs, len(targets), columns, table, end, targets, box.size, out, work=work)
    return out


@inlined
def _cell(x: float, side: float, cells: int) -> tuple[int, float]:
    """The cell of x, and x brought into the box."""
    x -= side * np.floor(x * (1 / side) + 0.5)
    position = (x * (1 / side) + 0.5) * cells
    return min(int(position if position > 0 else 0.0), cells - 1), x


@inlined
def _three_strips(own: Any, strips: int) -> tuple[int, int, int]:
    i: Any = np.int64(own)
    return i - 1 if i > 0 else strips - 1, i, i + 1 if i < strips - 1 else 0


@compiled
def _arrange(
    herders: Array, strips: int, bins: int, width: float, height: float
) -> tuple[Array, Array]:
    reach = _BINS_PER_CUTOFF
    padded = bins + 2 * reach
    starts = np.zeros(strips * padded + 2, dtype=np.int32)
    # Each herder, and its image if it is near an end of its strip: rows (strip, bin) and (x, y).
    cells, places = np.empty((2 * len(herders), 2), np.uint32), np.empty((2 * len(herders), 2))
    count = 0
    for k in range(len(herders)):
        (i, x), (j, y) = _cell(herders[k, 0], width, strips), _cell(herders[k, 1], height, bins)
        image = int(j < reach) - int(j >= bins - reach)
        for copy in range(2):
            cells[count, 0], cells[count, 1] = i, reach + j + copy * image * bins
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


@inlined
def _push(dx: object, dy: object, table: Array, scale: float, count: int) -> tuple:
    """The push of the first `count` of eight pairs, with `scale` rows of the table to a length."""
    x, y = single(dx) * scale, single(dy) * scale
    distance = sqrt(x * x + y * y)
    weight = head(interpolate(table, distance, len(table) - 1) / (distance + 1e-15), count)
    return weight * x, weight * y


@compiled
def _add_near(
    start: int,
    stop: int,
    columns: Array,
    starts: Array,
    table: Array,
    targets: Array,
    shape: tuple[int, int, float, float, float],
    most: int,
    out: Array,
    skipped: Array,
) -> None:
    strips, bins, width, height, cutoff = shape
    scale, second = (len(table) - 1) / cutoff, columns.shape[1]
    runs, places = np.empty((_BATCH, 2), np.int64), np.empty((_BATCH, 2))
    for begin in range(start, stop, _BATCH):
        batch, result = targets[begin : min(begin + _BATCH, stop)], out[begin:]
        # Knowing the runs beforehand makes a mispredicted end of the inner loop cheap.
        for k in range(len(batch)):
            i, places[k, 0] = _cell(batch[k, 0], width, strips)
            j, places[k, 1] = _cell(batch[k, 1], height, bins)
            key = i * (bins + 2 * _BINS_PER_CUTOFF) + j
            at, end = starts[np.uint64(key)], starts[np.uint64(key + 2 * _BINS_PER_CUTOFF + 1)]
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


@compiled
def _all_pairs(
    start: int,
    stop: int,
    columns: Array,
    table: Array,
    end: float,
    targets: Array,
    size: Array,
    out: Array,
) -> None:
    scale, second, width, height = (len(table) - 1) / end, columns.shape[1], size[0], size[1]
    count = second - LANES
    for k in range(start, stop):
        fx = fy = single(repeat(0.0))
        for at in range(0, count, LANES):
            dx, dy = load(columns, at) - targets[k, 0], load(columns, second + at) - targets[k, 1]
            dx, dy = dx - rint(dx * (1 / width)) * width, dy - rint(dy * (1 / height)) * height
            px, py = _push(dx, dy, table, scale, count - at)
            fx, fy = fx + px, fy + py
        out[k, 0], out[k, 1] = -total(fx), -total(fy)
