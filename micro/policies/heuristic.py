"""The herding rule of Lama and di Bernardo (2024), the field's usual baseline."""

import numpy as np

from continuum.domain.box import Box
from continuum.domain.moving_regions import distance_in_time
from continuum.domain.regions import Region
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.numerics.periodic import nearest_image
from micro.loops.nearest import nearest_herders, squared
from micro.loops.points import as_points
from micro.policies.policy import Policy


class HeuristicPolicy(Policy):
    """Each herder chases one target: uᵢ = gain · (T + offset · n − Hᵢ), n away from the goal.

    A herder looks at the targets within `sensing` that are nearer to it than to any other herder,
    and picks the one farthest from the goal. If there is none it returns to the goal's edge.
    Distances are straight, whatever walls there are.

    Args:
        region: The goal.
        box: The torus or floor.
        sensing: How far a herder sees, a length.
        gain: The rate at which it closes in, per time.
        offset: How far behind its target it aims, a length.
        local: Whether it gives way only to herders that it sees, as in the published rule.
        return_speed: The speed at which it returns, as in the published rule. By default that is
            `gain` times its distance from the goal.

    Example:
        >>> import numpy as np
        >>> from continuum import Box, Disc
        >>> from micro import HeuristicPolicy
        >>> rule = HeuristicPolicy(Disc((0, 0), 1), Box(10, 10), sensing=3, gain=2, offset=0.5)
        >>> rule.velocities(np.array([[2.0, 0]]), np.array([[4.0, 0]]), 0.0).tolist()
        [[5.0, 0.0]]
    """

    def __init__(
        self,
        region: Region,
        box: Box,
        sensing: float,
        gain: float,
        offset: float,
        local: bool = False,
        return_speed: float | None = None,
    ) -> None:
        self._signed_distance = distance_in_time(region, box)
        self._choose = _choose_by_sight if local else _choose
        self._view = np.array([*box.size, *box.period, sensing], dtype=float)
        self._numbers = np.array([*box.period, gain, offset, return_speed or 0], dtype=float)

    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        """The velocity of each herder under the rule.

        Args:
            herders: Positions (herders, 2).
            targets: Positions (targets, 2).
            time: Tells where a moving goal is.

        Returns:
            Velocities (herders, 2), in length per time.
        """
        herders, targets = as_points(herders), as_points(targets)
        distance, outward = self._signed_distance(targets, time)
        chosen = self._choose(herders, targets, distance, self._view)
        away, homeward = self._signed_distance(herders, time)
        return _steer(herders, away, homeward, targets, outward, chosen, self._numbers)


@compiled
def _choose(herders: Array, targets: Array, distance: Array, view: Array) -> Array:
    """Each herder's target, or -1. The view is the box's size and period, and the sensing."""
    owners = nearest_herders(herders, targets, view[:2], view[2:4], view[4])
    chosen = np.full(len(herders), -1)
    for k in range(len(targets)):
        owner = owners[k]
        if owner >= 0 and (chosen[owner] < 0 or distance[k] > distance[chosen[owner]]):
            chosen[owner] = k
    return chosen


@compiled
def _choose_by_sight(herders: Array, targets: Array, distance: Array, view: Array) -> Array:
    chosen, seen = np.full(len(herders), -1), np.empty(len(herders), np.int64)
    for h in range(len(herders)):
        neighbours = 0
        for other in range(len(herders)):
            seen[neighbours] = other
            neighbours += (
                other != h and squared(herders, h, herders, other, view[2:4]) <= view[4] ** 2
            )
        for k in range(len(targets)):
            if chosen[h] >= 0 and distance[k] <= distance[chosen[h]]:
                continue
            own = squared(herders, h, targets, k, view[2:4])
            is_mine = own <= view[4] ** 2
            for other in seen[: neighbours if is_mine else 0]:
                is_mine &= own <= squared(herders, other, targets, k, view[2:4])
            chosen[h] = k if is_mine else chosen[h]
    return chosen


@compiled
def _steer(
    herders: Array,
    away: Array,
    homeward: Array,
    targets: Array,
    outward: Array,
    chosen: Array,
    numbers: Array,
) -> Array:
    out, gain, offset, return_speed = np.empty(herders.shape), numbers[2], numbers[3], numbers[4]
    for h in range(len(herders)):
        target = chosen[h]
        for axis in range(2):
            if target >= 0:
                course = nearest_image(targets[target, axis] - herders[h, axis], numbers[axis])
                out[h, axis] = gain * (course + offset * outward[target, axis])
            else:
                speed = return_speed * (away[h] > 0) if return_speed else gain * max(away[h], 0.0)
                out[h, axis] = -speed * homeward[h, axis]
    return out
