"""The herder that is nearest to each target, by cells."""

import math

import numpy as np

from continuum.compiling import compiled, inlined
from continuum.space.box import Array
from micro.loops.sorting import counting_sort

_FEW_HERDERS = 32


@inlined
def shortest(difference: float, period: float) -> float:
    return difference - period * np.rint(difference * (1 / period))


@compiled
def nearest_herders(
    herders: Array, targets: Array, size: Array, period: Array, within: float
) -> Array:
    """Each target's nearest herder `within` a distance, or -1.

    It searches ever wider squares of tiles, until none beyond can hold a nearer one.
    """
    owners, least = np.full(len(targets), -1), np.full(len(targets), within * within)
    width, height = period[0], period[1]
    if len(herders) <= _FEW_HERDERS:
        xs, ys = targets[:, 0].copy(), targets[:, 1].copy()
        for h in range(len(herders)):
            x, y = herders[h, 0], herders[h, 1]
            for k in range(len(targets)):
                square = shortest(xs[k] - x, width) ** 2 + shortest(ys[k] - y, height) ** 2
                owners[k] = h if square < least[k] else owners[k]
                least[k] = square if square < least[k] else least[k]
        return owners
    side = 1.5 * math.sqrt(size[0] * size[1] / len(herders))
    nx, ny = max(1, int(size[0] / side)), max(1, int(size[1] / side))
    side = min(size[0] / nx, size[1] / ny)
    ordered, places, starts = counting_sort(herders, nx, ny, size[0], size[1])
    names = np.empty(len(herders), np.int64)
    for h in range(len(herders)):
        names[places[h]] = h
    for k in range(len(targets)):
        x, y, best, nearest = targets[k, 0], targets[k, 1], least[k], -1
        i, j = math.floor((x / size[0] + 0.5) * nx), math.floor((y / size[1] + 0.5) * ny)
        ring = 1
        while True:
            bottom = (j - ring) % ny
            top = bottom + min(2 * ring + 1, ny)
            for column in range(i - ring, i - ring + min(2 * ring + 1, nx)):
                first = column % nx * ny
                for low, high in ((bottom, min(top, ny)), (0, max(top - ny, 0))):
                    for h in range(starts[first + low], starts[first + high]):
                        dx, dy = (
                            shortest(ordered[h, 0] - x, width),
                            shortest(ordered[h, 1] - y, height),
                        )
                        if dx * dx + dy * dy < best:
                            best, nearest = dx * dx + dy * dy, h
            if not best > (ring * side) ** 2 or 2 * ring + 1 >= max(nx, ny):
                break
            ring = min(2 * ring, int(math.sqrt(best) / side) + 1)
        owners[k] = names[nearest] if nearest >= 0 else -1
    return owners
