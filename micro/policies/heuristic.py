"""The herding rule of Lama and di Bernardo (2024), the field's usual baseline."""

import numpy as np

from continuum.compiling import compiled
from continuum.space.box import Array, Box
from continuum.space.moving import distance_in_time
from continuum.space.regions import Region
from micro.loops.nearest import nearest_herders, shortest
from micro.loops.points import as_points
from micro.policies.policy import Policy


class HeuristicPolicy(Policy):
    """Each herder chases one target: uᵢ = gain · (T + offset · n − Hᵢ), n away from the goal.

    Of the targets within `sensing` that are nearer to it than to any other herder, it picks the
    one farthest from the goal. With none in sight it returns to the goal's edge, at a speed of
    `gain` times its distance from there. Distances are straight, whatever walls there are.
    """

    def __init__(
        self, region: Region, box: Box, sensing: float, gain: float, offset: float
    ) -> None:
        self._signed_distance = distance_in_time(region, box)
        self._numbers = np.array([*box.size, *box.period, sensing, gain, offset], dtype=float)

    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        herders, targets = as_points(herders), as_points(targets)
        measures = self._signed_distance(herders, time), self._signed_distance(targets, time)
        return _steer(herders, *measures[0], targets, *measures[1], self._numbers)


@compiled
def _steer(
    herders: Array,
    away: Array,
    homeward: Array,
    targets: Array,
    distance: Array,
    outward: Array,
    numbers: Array,
) -> Array:
    size, period, (sensing, gain, offset) = numbers[:2], numbers[2:4], numbers[4:]
    owners, chosen = (
        nearest_herders(herders, targets, size, period, sensing),
        np.full(len(away), -1),
    )
    for k in range(len(targets)):
        owner = owners[k]
        if owner >= 0 and (chosen[owner] < 0 or distance[k] > distance[chosen[owner]]):
            chosen[owner] = k
    out = np.empty(herders.shape)
    for h in range(len(herders)):
        prey = chosen[h]
        for axis in range(2):
            if prey < 0:
                course = -max(away[h], 0.0) * homeward[h, axis]
            else:
                course = shortest(targets[prey, axis] - herders[h, axis], period[axis])
                course += offset * outward[prey, axis]
            out[h, axis] = gain * course
    return out
