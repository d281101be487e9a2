"""The herder that is nearest to each target."""

import math

import numpy as np

from continuum.compiling import compiled, inlined
from continuum.space.box import Array
from micro.loops.simd import LANES, apart, least
from micro.loops.strips import arrange, in_units, layout_for, place, run_from

_PAIRS_TO_AN_AGENT = 300  # that can be tried in the time that strips take for it


@inlined
def shortest(difference: float, period: float) -> float:
    return difference - period * np.rint(difference * (1 / period))


@inlined
def squared(points: Array, i: int, others: Array, j: int, period: Array) -> float:
    """The square of the distance between two points."""
    x = shortest(points[i, 0] - others[j, 0], period[0])
    y = shortest(points[i, 1] - others[j, 1], period[1])
    return x * x + y * y


@compiled
def nearest_herders(
    herders: Array, targets: Array, size: Array, period: Array, within: float
) -> Array:
    """Each target's nearest herder `within` a distance, or -1.

    It searches ever wider strips for the targets that are left, and at last tries all herders.
    """
    owners, left, count = np.empty(len(targets), np.int64), np.empty(len(targets), np.int64), 0
    for k in range(len(targets)):
        owners[k], left[k], count = -1, k, k + 1
    reach = 1.2 * math.sqrt(size[0] * size[1] / max(len(herders), 1))
    while count * len(herders) > _PAIRS_TO_AN_AGENT * (count + len(herders)):
        if 3 * reach >= min(size[0], size[1]):
            break
        width, height = min(period[0], size[0] + reach), min(period[1], size[1] + reach)
        layout = layout_for(width, height, reach)
        (columns, starts), tried, count = arrange(herders, layout), count, 0
        limit, second = np.float32((min(reach, within) * layout[4]) ** 2), columns.shape[1]
        for k in left[:tried]:
            first, x, y = place(layout, targets[k, 0], targets[k, 1])
            (start, end), best, nearest = run_from(starts, first), limit, -1
            for at in range(start, end, LANES):
                dx, dy = apart(columns, at, x), apart(columns, second + at, y)
                square, lane = least(dx * dx + dy * dy, end - at)
                nearest = at + lane if square < best else nearest
                best = min(square, best)
            owners[k], left[count] = columns[2, nearest] if nearest >= 0 else -1, k
            count += nearest < 0
        count, reach = count if reach < within else 0, 2.5 * reach
    width, height = min(period[0], 4 * size[0]), min(period[1], 4 * size[1])
    _try_all(herders, targets, left[:count], width, height, within, owners)
    return owners


@inlined
def _try_all(
    herders: Array,
    targets: Array,
    chosen: Array,
    width: float,
    height: float,
    within: float,
    owners: Array,
) -> None:
    """Coordinates are 32-bit integers that wrap round with the box, so the loop is vectorised."""
    per_x, per_y, count = 2.0**32 / width, 2.0**32 / height, len(chosen)
    xs, ys, nearest = (
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
    )
    best, stretch = np.empty(count, np.float32), np.float32((height / width) ** 2)
    for k in range(count):
        xs[k], ys[k] = (
            in_units(targets[chosen[k], 0], per_x),
            in_units(targets[chosen[k], 1], per_y),
        )
        best[k], nearest[k] = (min(within, width + height) * per_x) ** 2, -1
    for h in range(len(herders)):
        x, y, name = in_units(herders[h, 0], per_x), in_units(herders[h, 1], per_y), np.int32(h)
        for k in range(count):
            dx, dy = np.float32(np.int32(xs[k] - x)), np.float32(np.int32(ys[k] - y))
            square, so_far = dx * dx + stretch * dy * dy, best[k]
            nearest[k] = name if square < so_far else nearest[k]
            best[k] = square if square < so_far else so_far
    for k in range(count):
        owners[chosen[k]] = nearest[k]
