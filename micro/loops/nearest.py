"""The herder that is nearest to each target.

The targets are halved again and again, and each half keeps only the herders that could be nearest
to one of its own. Agents are columns (x, y, index) of 32-bit integers that wrap round with the box.
"""

import math
from typing import Any

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import borrowing, compiled, inlined
from continuum.numerics.periodic import nearest_image
from micro.loops.simd import LANES, apart, lane, repeat, single, where_less

_FEW_TARGETS, _FEW_HERDERS, _FEW_PAIRS = 64, 16, 300_000
_MOST_HALVINGS = 66
shortest = nearest_image


@inlined
def squared(points: Array, i: int, others: Array, j: int, period: Any) -> float:
    """The square of the distance between two points."""
    x = nearest_image(points[i, 0] - others[j, 0], period[0])
    y = nearest_image(points[i, 1] - others[j, 1], period[1])
    return x * x + y * y


@compiled
def nearest_herders(herders: Array, targets: Array, size: Any, period: Any, within: float) -> Array:
    """Each target's nearest herder `within` a distance, or -1."""
    width, height = min(period[0], 4 * size[0]), min(period[1], 4 * size[1])
    reach, aspect = min(within, width + height) * 2.0**32 / width, np.float32(height / width)
    candidates = _columns(herders, width, height, 5 * len(herders))
    points = _columns(targets, width, height, len(targets) + LANES)
    owners = np.empty(len(targets), np.int64)
    if len(targets) * len(herders) <= _FEW_PAIRS or len(herders) <= _FEW_HERDERS:
        _try_all(points, 0, len(targets), candidates, 0, len(herders), aspect, reach, owners)
        return owners
    squares = np.empty(len(herders), np.float32)
    parts, waiting = np.empty((_MOST_HALVINGS, 4), np.int64), 0  # ranges of points, of candidates
    start, stop, first, last = 0, len(targets), 0, len(herders)
    while True:
        if last - first > _FEW_HERDERS:
            x, wide = _extent(points[0, start:stop])
            y, tall = _extent(points[1, start:stop])
            if 2 * last - first <= candidates.shape[1]:
                radius = math.hypot(wide, tall * aspect) / 2 + 2
                first, last = _prune(candidates, first, last, x, y, aspect, radius, reach, squares)
            if stop - start > _FEW_TARGETS and wide + tall > 0:
                axis = int(tall * aspect > wide)
                middle = _partition(points, start, stop, axis, y if axis else x)
                part, waiting = parts[waiting], waiting + 1
                part[0], part[1], part[2], part[3], stop = middle, stop, first, last, middle
                continue
        _try_all(points, start, stop, candidates, first, last, aspect, reach, owners)
        if not waiting:
            return owners
        part, waiting = parts[waiting - 1], waiting - 1
        start, stop, first, last = part[0], part[1], part[2], part[3]


@inlined
def _columns(points: Array, width: float, height: float, room: int) -> Array:
    """Rows x, y and index, with coordinates scaled so that 2³² is one period."""
    out, per_x, per_y = np.empty((3, room), np.int32), 2.0**32 / width, 2.0**32 / height
    for k in range(len(points)):
        out[0, k], out[1, k] = np.int64(points[k, 0] * per_x), np.int64(points[k, 1] * per_y)
        out[2, k] = k
    return out


@inlined
def _extent(values: Array) -> tuple[int, int]:
    """Their middle and their span."""
    low = high = values[0]
    for k in range(len(values)):
        low, high = min(low, values[k]), max(high, values[k])
    return (np.int64(low) + high) // 2, np.int64(high) - low  # type: ignore[return-value]


@borrowing
def _prune(
    candidates: Array,
    first: int,
    last: int,
    x: int,
    y: int,
    aspect: Any,
    radius: float,
    reach: float,
    squares: Array,
) -> tuple[int, int]:
    """Copy the candidates that could be nearest to a point of a disc, and give their new range."""
    xs, ys, indices = candidates[0, first:], candidates[1, first:], candidates[2, first:]
    bits, least = squares.view(np.int32), np.int32(2**31 - 1)  # integers compare faster
    for h in range(last - first):
        dx, dy = np.float32(np.int32(xs[h] - x)), np.float32(np.int32(ys[h] - y)) * aspect
        squares[h] = dx * dx + dy * dy
    for h in range(last - first):
        least = min(least, bits[h])
    nearest = math.sqrt(np.int32(least).view(np.float32))
    limit, end = np.float32(1.0001 * (min(nearest + radius, reach) + radius) ** 2), last - first
    for h in range(last - first):
        at = np.uint64(end)
        xs[at], ys[at], indices[at] = xs[h], ys[h], indices[h]
        end += squares[h] <= limit
    return last, first + end


@borrowing
def _partition(points: Array, start: int, stop: int, axis: int, middle: int) -> int:
    """Put the points up to `middle` first, and give the index of the first beyond it."""
    keys, others, indices = points[axis, start:], points[1 - axis, start:], points[2, start:]
    lower = 0
    for k in range(stop - start):
        at, key = np.uint64(lower), keys[k]
        keys[k], keys[at] = keys[at], key
        others[k], others[at] = others[at], others[k]
        indices[k], indices[at] = indices[at], indices[k]
        lower += key <= middle
    return start + lower


@borrowing
def _try_all(
    points: Array,
    start: int,
    stop: int,
    candidates: Array,
    first: int,
    last: int,
    aspect: Any,
    reach: float,
    owners: Array,
) -> None:
    """Set `owners` for a range of points, by trying every candidate in a range."""
    xs, ys, second = candidates[0, first:last], candidates[1, first:last], points.shape[1]
    for at in range(start, stop, LANES):
        best, turn = single(repeat(reach * reach)), single(repeat(-1.0))
        nearest = turn
        for h in range(len(xs)):
            dx, dy = apart(points, at, xs[h]), apart(points, second + at, ys[h]) * aspect
            square, turn = dx * dx + dy * dy, turn + 1
            nearest = where_less(square, best, turn, nearest)
            best = where_less(square, best, square, best)
        for k in range(min(LANES, stop - at)):
            found = int(lane(nearest, k))
            owners[points[2, at + k]] = candidates[2, first + found] if found >= 0 else -1
