"""How much of the targets' needs a herder supplies from a point."""

from typing import Any, NamedTuple

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.physics.kernels import Kernel, scales
from micro.loops.simd import LANES, gather_row, load, repeat, rint, sqrt, store, total, where_less
from micro.policies.chase.needs import LACK_X, LACK_Y, WALL_X, WALL_Y, WEIGHT, X, Y

_FAINT, _STEPS = 1e-4, 512  # the table ends where the push falls below this share of its peak


class Push(NamedTuple):
    """One herder's push, as the chase reckons with it. Only its nearest image counts."""

    table: Array
    """Rows (a, b), such that the push is a + b r peaks at distances r in that step."""
    per_step: float
    range: float
    period: tuple[float, float]
    core: float = 0.0
    """Nearer than this, the push fades to 0, unless the target is at a wall. A post that is so
    near is overtaken before its herder chooses again."""


def tabulate(kernel: Kernel, period: Array) -> Push:
    """The push in a box of this period."""
    peak, length = scales(kernel)
    distances = length * np.linspace(1, 30, 300)
    end = distances[np.flatnonzero(abs(kernel.push(distances)) > _FAINT * peak).max(initial=0)]
    distances, step = np.linspace(0, end + length / 10, _STEPS + 1, retstep=True)
    pushes = kernel.push(distances) / peak
    slopes = np.diff(pushes) / step
    table = np.r_[np.c_[pushes[:-1] - slopes * distances[:-1], slopes], [[0, 0]]]
    return Push(table.astype(np.float32), float(1 / step), length, tuple(period.tolist()))


@inlined
def _push_on(needs: Array, g: int, push: Push, x: float, y: float) -> tuple[Any, Any]:
    """The velocities that a herder at a point gives a vector of groups, less any into a wall."""
    width, zero = needs.shape[1], repeat(np.float32(0))
    dx, dy = load(needs, X * width + g) - x, load(needs, Y * width + g) - y
    dx = dx - rint(dx * (1 / push.period[0])) * push.period[0]
    dy = dy - rint(dy * (1 / push.period[1])) * push.period[1]
    distance, last = sqrt(dx * dx + dy * dy), zero + _STEPS
    steps = distance * push.per_step
    level, slope = gather_row(push.table, where_less(steps, last, steps, last))
    wall_x, wall_y = load(needs, WALL_X * width + g), load(needs, WALL_Y * width + g)
    core = where_less(zero, wall_x * wall_x + wall_y * wall_y, zero, zero + push.core)
    core = core + 1e-4 * push.range
    factor = (level + slope * distance) / where_less(distance, core, core, distance)
    into = dx * wall_x + dy * wall_y
    into = where_less(into, zero, into, zero)
    return factor * (dx - into * wall_x), factor * (dy - into * wall_y)


@compiled
def supply(needs: Array, push: Push, x: float, y: float, herders: float) -> None:
    """Take from the needs the push of so many herders at a point."""
    width = needs.shape[1]
    for g in range(0, width, LANES):
        fx, fy = _push_on(needs, g, push, x, y)
        store(needs, LACK_X * width + g, load(needs, LACK_X * width + g) - fx * herders)
        store(needs, LACK_Y * width + g, load(needs, LACK_Y * width + g) - fy * herders)


@compiled
def benefit(needs: Array, push: Push, x: float, y: float) -> float:
    """By how much one more herder, at a point, would lower Σ w |u − v|²/2."""
    width, sums = needs.shape[1], repeat(np.float32(0))
    for g in range(0, width, LANES):
        fx, fy = _push_on(needs, g, push, x, y)
        lack_x, lack_y = load(needs, LACK_X * width + g), load(needs, LACK_Y * width + g)
        gain = fx * (lack_x - fx * 0.5) + fy * (lack_y - fy * 0.5)
        sums = sums + load(needs, WEIGHT * width + g) * gain
    return np.float64(total(sums))
