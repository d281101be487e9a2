"""The law for a small team: each herder goes behind a stray, and walks it to the goal."""

import math

import numpy as np

from continuum.domain.grid import Grid
from continuum.domain.regions import Region
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.physics.kernels import Kernel, scales
from micro.loops.nearest import nearest_herders, shortest, squared
from micro.loops.points import as_points, limit_speed
from micro.policies.policy import Policy
from micro.policies.routes import Routes

_CLEARANCE = 0.4  # kernel lengths from corners, so that targets do not snag at a gate
_DEPTH = 3  # a length inside the goal lowers urgency this many times more than one outside
_LEAD = 1.0  # radians by which a herder aims ahead of itself as it circles a stray


class ChasePolicy(Policy):
    """A feedback law in which each herder goes behind a stray and walks it to the goal.

    Each target belongs to its nearest herder, which takes the most urgent of its own. Urgency is
    the target's walk to the goal less its distance from the herder, so a herder stays with a stray
    until another is worth the way. A herder with no stray takes the most urgent target that the
    fewest others have claimed. It goes round its target, and stands half a kernel length behind
    it, or as far as it must for the target to flee at no more than half of `max_speed`.

    Args:
        region: The goal, which may move.
        grid: The cells on which shortest paths are found. Its box has the walls.
        kernel: The push of one herder on one target, a speed as a function of their distance.
        dt: The time between two calls of `velocities`.
        max_speed: The herders' top speed, in lengths per time. By default, four times the peak
            of the push.
        avoid: Ground that the targets' paths go round where they can.

    Attributes:
        max_speed: The speed that no herder is asked to exceed.
    """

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
        distances = length * np.linspace(0.5, 4, 71)
        slow = abs(kernel.push(distances)) <= self.max_speed / 2
        self._behind = float(distances[slow.argmax() if slow.any() else -1])
        self._gain = 1 / max(dt, self._behind / self.max_speed / 4)
        self._box, self._routes = grid.box, Routes(grid, region, _CLEARANCE * length, avoid)

    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        """The velocity that takes each herder toward the place behind its stray.

        Args:
            herders: The herders' positions, of shape (herders, 2).
            targets: The targets' positions, of shape (targets, 2).
            time: The time since the start, which says where a moving goal is.

        Returns:
            Velocities of shape (herders, 2), none faster than `max_speed`.

        Raises:
            ValueError: If there are no targets.
        """
        if not len(targets):
            raise ValueError("the chase needs the targets' positions")
        herders, targets, box = as_points(herders), as_points(targets), self._box
        walk, outward = self._routes.of_targets(targets, time)
        chosen = _choose(herders, targets, walk, box.size, box.period, self._behind)
        strays, offsets = _aim(herders, targets, outward, chosen, box.period, self._behind)
        places = box.for_herders.move(strays, offsets, 1.0, slide=True)[0]
        return limit_speed(self._gain * self._routes.of_herders(herders, places), self.max_speed)


@inlined
def _urgency(herders: Array, h: int, targets: Array, k: int, walk: Array, period: Array) -> float:
    """Target k's walk to the goal less its distance from herder h; -inf if it is walled off."""
    if walk[k] == np.inf:
        return -np.inf
    return min(walk[k], _DEPTH * walk[k]) - math.sqrt(squared(herders, h, targets, k, period))


@inlined
def _claim(claims: Array, targets: Array, stray: int, period: Array, within: float) -> None:
    for k in range(len(targets)):
        claims[k] += squared(targets, k, targets, stray, period) <= within * within


@compiled
def _choose(
    herders: Array, targets: Array, walk: Array, size: Array, period: Array, behind: float
) -> Array:
    """The index of each herder's target. A herder also claims those within `behind` of that."""
    owners = nearest_herders(herders, targets, size, period, np.inf)
    chosen, most = np.full(len(herders), -1), np.full(len(herders), -np.inf)
    for k in range(len(targets)):
        h = owners[k]
        if walk[k] > 0 and h >= 0:
            urgency = _urgency(herders, h, targets, k, walk, period)
            if urgency > most[h]:
                chosen[h], most[h] = k, urgency
    claims = np.zeros(len(targets))
    for h in range(len(herders)):
        if chosen[h] >= 0:
            _claim(claims, targets, chosen[h], period, behind)
    for h in range(len(herders)):
        if chosen[h] < 0:
            chosen[h], fewest = 0, np.inf
            for k in range(len(targets)):
                urgency = _urgency(herders, h, targets, k, walk, period)
                is_better = claims[k] < fewest or (claims[k] == fewest and urgency > most[h])
                if is_better and urgency > -np.inf:
                    chosen[h], fewest, most[h] = k, claims[k], urgency
            _claim(claims, targets, chosen[h], period, behind)
    return chosen


@compiled
def _aim(
    herders: Array, targets: Array, outward: Array, chosen: Array, period: Array, behind: float
) -> tuple[Array, Array]:
    """Each herder's target, and the offset from it to head for.

    That is straight behind it once the way there is free, and until then on a wider arc.
    """
    strays, offsets = np.empty(herders.shape), np.empty(herders.shape)
    for h in range(len(herders)):
        k = chosen[h]
        dx = shortest(herders[h, 0] - targets[k, 0], period[0])
        dy = shortest(herders[h, 1] - targets[k, 1], period[1])
        rear = math.atan2(outward[k, 1], outward[k, 0])
        astray = shortest(math.atan2(dy, dx) - rear, 2 * math.pi)
        berth, distance = behind * (1 + abs(astray) / math.pi), math.hypot(dx, dy)
        to_tangent = math.acos(berth / distance) if distance > berth else 0.0
        left = max(abs(astray) - to_tangent - _LEAD, 0.0)
        angle, radius = rear + math.copysign(left, astray), behind * (1 + left / 2)
        strays[h, 0], strays[h, 1] = targets[k, 0], targets[k, 1]
        offsets[h, 0], offsets[h, 1] = radius * math.cos(angle), radius * math.sin(angle)
    return strays, offsets
