"""Forces by the direct sum over pairs."""

import math

import numpy as np

from continuum.compiling import compiled
from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Box
from micro.forces.checking import is_faint
from micro.forces.pairs import nearest_images, tabulate
from micro.forces.precise_sum import PreciseForces
from micro.forces.splitting import Blended
from micro.loops.points import as_points
from micro.loops.threads import in_slices

_TAIL = 1e-10  # of the peak: what a push loses by being tabulated, and ended at its reach


class DirectForces:
    """Σⱼ f(Tₖ − Hⱼ), pair by pair.

    Tables in single precision serve where they can. `PreciseForces` takes the part of a kernel
    that holds a jump, or a kink that other images than the nearest feel, and all of a kernel that
    ends so soon that cell lists are faster. It also corrects a force too faint for the tables.
    """

    def __init__(self, kernel: Kernel, box: Box) -> None:
        kernel, box = box.for_pairs(kernel)
        reach, last = kernel.reach, max(kernel.profile.breaks, default=0.0)
        is_short = reach / 2 <= last < 0.1 * math.sqrt(box.area)
        self._precise = PreciseForces(kernel, box)
        self._tables, self._inner = None, None
        if not (kernel.profile.jumps or last > box.shorter / 2 or is_short):
            self._tables = _Tables(kernel, box)
        elif reach > 2 * last:
            self._inner = PreciseForces(Blended(kernel, last, inner=True), box)
            self._tables = _Tables(Blended(kernel, last, inner=False), box)
        # A push this long is nowhere faint. Forces are small only where the herders' pushes cancel.
        self._is_long = reach > 10 * box.longer

    def __call__(self, herders: Array, targets: Array) -> Array:
        herders, targets = as_points(herders), as_points(targets)
        if self._tables is None:
            return self._precise(herders, targets)
        out = self._tables(herders, targets)
        if self._inner is not None:
            out += self._inner(herders, targets)
        may_correct = not self._is_long or self._precise.is_cheap(len(herders) * len(targets))
        if may_correct and is_faint(out, self._tables.error * len(herders)):
            return self._precise.correct(out, herders, targets)
        return out


class _Tables:
    """The nearest image holds the cusp, and is looked up by distance. The other images add up to
    a smooth field, which is tabulated on one quadrant of the box."""

    def __init__(self, kernel: Kernel, box: Box) -> None:
        self._box, self._end = box, min(kernel.reach, 0.501 * math.hypot(*box.size))
        self._table = tabulate(kernel, self._end)
        felt = kernel.rings != 0 and kernel.reach > box.shorter / 2
        self._far = _tabulate_far(kernel, box) if felt else None
        self.error = _TAIL * float(abs(self._table).max())  # of one herder's push
        if self._far is not None:
            self.error += _table_error(self._far, kernel, box)

    def __call__(self, herders: Array, targets: Array) -> Array:
        out = nearest_images(self._table, self._end, self._box, herders, targets)
        if self._far is not None:
            arguments = self._far, herders, targets, self._box.size, out
            in_slices(_add_far, len(targets), *arguments, work=len(herders) * len(targets) // 10)
        return out


def _tabulate_far(kernel: Kernel, box: Box) -> Array:
    from scipy.interpolate import RectBivariateSpline

    def nodes(across: int) -> list[Array]:
        counts = np.ceil(across * np.minimum(box.size / box.shorter, 16)).astype(int)
        return [np.linspace(0, side / 2, n + 1) for side, n in zip(box.size, counts, strict=True)]

    x, y = nodes(24)
    coarse = kernel.far_force(np.stack(np.meshgrid(x, y, indexing="ij"), -1), box)
    splines = (RectBivariateSpline(x, y, coarse[..., axis], kx=5, ky=5) for axis in (0, 1))
    return np.stack([spline(*nodes(256)) for spline in splines], -1)


def _table_error(table: Array, kernel: Kernel, box: Box) -> float:
    """The largest error on a lattice of cell centres, where interpolation is at its worst."""
    cells = np.array(table.shape[:2]) - 1
    probes = np.stack(np.meshgrid(*(np.linspace(0, n - 1, 12).round() for n in cells)), -1)
    points = ((probes + 0.5) / cells * box.size / 2).reshape(-1, 2)
    found = np.zeros(points.shape)
    _add_far(0, len(points), table, np.zeros((1, 2)), points, box.size, found)
    return float(abs(found - kernel.far_force(points, box)).max())


@compiled
def _add_far(
    start: int, stop: int, table: Array, herders: Array, targets: Array, size: Array, out: Array
) -> None:
    nx, ny = table.shape[0] - 1, table.shape[1] - 1
    for k in range(start, stop):
        for h in range(len(herders)):
            dx = (herders[h, 0] - targets[k, 0]) * (1 / size[0])
            dy = (herders[h, 1] - targets[k, 1]) * (1 / size[1])
            dx, dy = np.rint(dx) - dx, np.rint(dy) - dy
            x, y = 2 * nx * abs(dx), 2 * ny * abs(dy)
            i, j = int(x if x < nx else nx - 1), int(y if y < ny else ny - 1)
            a, b = x - i, y - j
            for axis, offset in ((0, dx), (1, dy)):
                low = table[i, j, axis] * (1 - b) + table[i, j + 1, axis] * b
                high = table[i + 1, j, axis] * (1 - b) + table[i + 1, j + 1, axis] * b
                out[k, axis] += math.copysign(1.0, offset) * (low * (1 - a) + high * a)
