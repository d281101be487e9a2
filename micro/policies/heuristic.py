"""The herding rule of Lama and di Bernardo (2024), the field's usual baseline."""

import math

import numpy as np

from continuum.compiling import compiled
from continuum.space.box import Array, Box
from continuum.space.regions import Region
from micro.loops.points import as_points
from micro.loops.sorting import sort_by_tile
from micro.policies.policy import Policy


class HeuristicPolicy(Policy):
    """Each herder chases one target: uᵢ = gain · (T + offset · n − Hᵢ), n away from the goal.

    Of the targets within `sensing` that are nearer to it than to any other herder, it picks the
    one farthest from the goal. With none in sight it returns to the goal's edge, at a speed of
    `gain` times its distance from there.
    """

    def __init__(
        self, region: Region, box: Box, sensing: float, gain: float, offset: float
    ) -> None:
        self._box, self._sensing, self._gain, self._offset = box, sensing, gain, offset
        self._signed_distance = region.signed_distance(box)

    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        box = self._box
        herders, targets = as_points(box.wrap(herders)), as_points(box.wrap(targets))
        side = 1.2 * math.sqrt(box.area / len(herders))
        tiles = max(1, int(box.width / side)), max(1, int(box.height / side))
        ordered, places, starts = sort_by_tile(herders, box, tiles)
        distance, outward = self._signed_distance(targets)
        chosen = _choose(ordered, starts, tiles, targets, distance, box.size, self._sensing)[places]
        away, direction = self._signed_distance(herders)
        course = -np.maximum(away, 0)[:, None] * direction
        busy = np.flatnonzero(chosen >= 0)
        prey = chosen[busy]
        course[busy] = box.wrap(targets[prey] - herders[busy]) + self._offset * outward[prey]
        return self._gain * course


@compiled
def _choose(
    herders: Array,
    starts: Array,
    tiles: tuple[int, int],
    targets: Array,
    distance: Array,
    size: Array,
    sensing: float,
) -> Array:
    """Each herder's target, or -1. Searches rings of tiles until none can hold a nearer herder."""
    nx, ny = tiles
    side = min(size[0] / nx, size[1] / ny)
    chosen = np.full(len(herders), -1)
    for k in range(len(targets)):
        x, y = targets[k, 0], targets[k, 1]
        i, j = int((x / size[0] + 0.5) * nx), int((y / size[1] + 0.5) * ny)
        nearest, least = -1, sensing**2
        for ring in range(max(nx, ny) // 2 + 2):
            for a in range(-ring, ring + 1):
                for b in range(-ring, ring + 1, 1 if abs(a) == ring else 2 * ring):
                    tile = (i + a) % nx * ny + (j + b) % ny
                    for h in range(starts[tile], starts[tile + 1]):
                        dx, dy = abs(herders[h, 0] - x), abs(herders[h, 1] - y)
                        square = min(dx, size[0] - dx) ** 2 + min(dy, size[1] - dy) ** 2
                        if square < least:
                            nearest, least = h, square
            if (ring * side) ** 2 >= least:
                break
        if nearest >= 0 and (chosen[nearest] < 0 or distance[k] > distance[chosen[nearest]]):
            chosen[nearest] = k
    return chosen
