"""A slow sum that stays accurate when every target feels next to nothing.

Meshes and tables err by a small share of the strongest push. Where all targets are many kernel
lengths from all herders, that is more than the force itself.
"""

import math

import numpy as np

from continuum.compiling import compiled
from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Box
from micro.loops.threads import in_slices

MAX_PAIRS = 4e6
_MAX_IMAGES = 4e7  # over all pairs
_ROWS = 4096


def is_faint(forces: Array, error: float) -> bool:
    """Whether an absolute error is more than 1e-3 of the forces' root mean square."""
    return bool(np.vdot(forces, forces) < 1e6 * error * error * len(forces))


class FaintForces:
    """Σⱼ f(Tₖ − Hⱼ) in double precision, out to the kernel's reach beyond the closest pair."""

    def __init__(self, kernel: Kernel, box: Box) -> None:
        self._kernel, self._box = kernel, box
        self._rings = math.inf if kernel.rings is None else float(kernel.rings)
        across = np.minimum(2 * kernel.reach / box.size, 2 * self._rings) + 1
        self.most_pairs = min(MAX_PAIRS, _MAX_IMAGES / float(across.prod()))
        """The number of herder–target pairs up to which this sum is affordable."""

    def __call__(self, herders: Array, targets: Array) -> Array:
        size, reach = self._box.size, self._kernel.reach
        closest = _closest(herders, targets, size)
        table = self._kernel.push(closest + reach * np.linspace(0, 1, _ROWS + 1) ** 2)
        out = np.zeros(targets.shape)
        if table.any():
            arguments = table, (closest, reach, self._rings), herders, targets, size, out
            in_slices(_sum_images, len(targets), *arguments, work=len(herders) * len(targets) // 10)
        return out


@compiled
def _nearest_image(offset: float, side: float) -> float:
    return offset - side * np.rint(offset * (1 / side))


@compiled
def _closest(herders: Array, targets: Array, size: Array) -> float:
    least = size[0] ** 2 + size[1] ** 2
    for k in range(len(targets)):
        for h in range(len(herders)):
            dx = _nearest_image(targets[k, 0] - herders[h, 0], size[0])
            dy = _nearest_image(targets[k, 1] - herders[h, 1], size[1])
            if dx * dx + dy * dy < least:
                least = dx * dx + dy * dy
    return math.sqrt(least)


@compiled
def _sum_images(
    start: int,
    stop: int,
    table: Array,
    span: tuple[float, float, float],
    herders: Array,
    targets: Array,
    size: Array,
    out: Array,
) -> None:
    """`table` holds the push at closest + reach·u², for even steps of u from 0 to 1."""
    (closest, reach, rings), width, height = span, size[0], size[1]
    end, rows = closest + reach, len(table) - 1
    nx, ny = int(min(end / width + 0.5, rings)), int(min(end / height + 0.5, rings))
    for k in range(start, stop):
        for h in range(len(herders)):
            dx = _nearest_image(targets[k, 0] - herders[h, 0], width)
            dy = _nearest_image(targets[k, 1] - herders[h, 1], height)
            for i in range(-nx, nx + 1):
                for j in range(-ny, ny + 1):
                    x, y = dx + i * width, dy + j * height
                    if not 0 < x * x + y * y < end * end:
                        continue
                    distance = math.sqrt(x * x + y * y)
                    at = rows * math.sqrt(max(distance - closest, 0.0) / reach)
                    row = min(int(at), rows - 1)
                    weight = (table[row] + (at - row) * (table[row + 1] - table[row])) / distance
                    out[k, 0] += weight * x
                    out[k, 1] += weight * y
