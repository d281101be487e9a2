"""The law for a small team: each herder goes behind a stray, and walks it to the goal."""

import math

import numpy as np

from continuum.compiling import compiled
from continuum.physics.kernels import Kernel, scales
from continuum.space.box import Array
from continuum.space.grid import Grid
from continuum.space.regions import Region
from micro.loops.nearest import nearest_herders, shortest
from micro.loops.points import as_points, limit_speed
from micro.policies.policy import Policy
from micro.policies.routes import Routes

P = dict(lam=1.0, kap=3.0, turn=1.0, wide=1.0, mode=0, sup=1.0, off=0.5, clear=0.4, tau=0.25)


class ChasePolicy(Policy):
    def __init__(
        self,
        region: Region,
        grid: Grid,
        kernel: Kernel,
        dt: float,
        max_speed: float | None = None,
        avoid: Region | None = None,
    ) -> None:
        peak, length = scales(kernel)
        self.max_speed = max_speed or 4 * peak
        distances = length * np.linspace(P["off"], 4, 71)
        slow = abs(kernel.push(distances)) <= self.max_speed / 2
        behind = float(distances[slow.argmax() if slow.any() else -1])
        self._gain = 1 / max(dt, P["tau"] * behind / self.max_speed)
        self._box, self._routes = grid.box, Routes(grid, region, P["clear"] * length, avoid)
        self._numbers = np.array(
            [
                *grid.box.size,
                *grid.box.period,
                behind,
                length,
                P["lam"],
                P["kap"],
                P["turn"],
                P["wide"],
                P["mode"],
                P["sup"],
            ]
        )

    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        if not len(targets):
            raise ValueError("the chase needs the targets' positions")
        herders, targets = as_points(herders), as_points(targets)
        strays, offsets = _aim(
            herders, targets, *self._routes.of_targets(targets, time), self._numbers
        )
        places = self._box.for_herders.move(strays, offsets, 1.0, slide=True)[0]
        return limit_speed(self._gain * self._routes.of_herders(herders, places), self.max_speed)


@compiled
def _aim(herders, targets, walk, outward, numbers):
    size, period = numbers[:2], numbers[2:4]
    behind, length, lam, kap, turn, wide, mode, sup = numbers[4:]
    H, T = len(herders), len(targets)
    score = np.empty((H, T))
    for h in range(H):
        for k in range(T):
            dx = shortest(targets[k, 0] - herders[h, 0], period[0])
            dy = shortest(targets[k, 1] - herders[h, 1], period[1])
            score[h, k] = (
                min(walk[k], kap * walk[k]) if walk[k] < np.inf else -1e200
            ) - lam * math.sqrt(dx * dx + dy * dy)
    chosen = np.full(H, -1)
    taken = np.zeros(T)
    if mode == 1:
        owners = nearest_herders(herders, targets, size, period, 1e100)
        for k in range(T):
            h = owners[k]
            if walk[k] > 0 and (chosen[h] < 0 or score[h, k] > score[h, chosen[h]]):
                chosen[h] = k
        for h in range(H):
            if chosen[h] >= 0:
                for k in range(T):
                    if (
                        math.hypot(
                            targets[k, 0] - targets[chosen[h], 0],
                            targets[k, 1] - targets[chosen[h], 1],
                        )
                        <= sup * behind
                    ):
                        taken[k] += 1e6 * length
    for _ in range(H):
        best, bh, bk = -np.inf, -1, -1
        for h in range(H):
            if chosen[h] < 0:
                for k in range(T):
                    if score[h, k] - taken[k] > best:
                        best, bh, bk = score[h, k] - taken[k], h, k
        if bh < 0:
            break
        chosen[bh] = bk
        for k in range(T):
            if (targets[k, 0] - targets[bk, 0]) ** 2 + (targets[k, 1] - targets[bk, 1]) ** 2 <= (
                sup * behind
            ) ** 2:
                taken[k] += 1e6 * length
    strays, offsets = np.empty((H, 2)), np.empty((H, 2))
    for h in range(H):
        k = chosen[h]
        dx = shortest(herders[h, 0] - targets[k, 0], period[0])
        dy = shortest(herders[h, 1] - targets[k, 1], period[1])
        want = math.atan2(outward[k, 1], outward[k, 0])
        off = shortest(math.atan2(dy, dx) - want, 2 * math.pi)
        r, d = behind * (1 + wide * abs(off) / math.pi), math.hypot(dx, dy)
        free = turn + (math.acos(r / d) if d > r else 0.0)
        a = want + math.copysign(max(abs(off) - free, 0.0), off)
        r = behind * (1 + wide * max(abs(off) - free, 0.0) / 2)
        strays[h, 0], strays[h, 1] = targets[k, 0], targets[k, 1]
        offsets[h, 0], offsets[h, 1] = r * math.cos(a), r * math.sin(a)
    return strays, offsets
