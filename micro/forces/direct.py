"""Forces by the direct sum over pairs."""

import math

import numpy as np

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.physics.kernels import Kernel
from micro.forces.checking import exceeds_tolerance
from micro.forces.pairs import nearest_images, tabulate
from micro.forces.precise_sum import PreciseForces
from micro.forces.splitting import Blended
from micro.loops.points import as_points
from micro.loops.simd import lane, load
from micro.loops.threads import in_slices

_TRUNCATION = 1e-10  # of the peak: what a push loses by being tabulated, and ended at its reach


class DirectForces:
    """Σⱼ f(Tₖ − Hⱼ), pair by pair, over the images that the kernel has.

    The push is looked up in single-precision tables. A sum in double precision takes over where
    those fail: near a jump, near a kink that more than the nearest image feels, and when the force
    is too weak for their rounding. It also takes a kernel so short that cell lists are faster.

    Args:
        kernel: The push f of one herder.
        box: The torus or floor.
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
        """The summed push on each target.

        Args:
            herders: Positions (herders, 2).
            targets: Positions (targets, 2).

        Returns:
            Σⱼ f(Tₖ − Hⱼ), of shape (targets, 2).
        """
        herders, targets = as_points(herders), as_points(targets)
        if self._tables is None:
            return self._precise(herders, targets)
        out = self._tables(herders, targets)
        if self._inner is not None:
            out += self._inner(herders, targets)
        may_correct = not self._is_long or self._precise.is_cheap(len(herders) * len(targets))
        if may_correct and exceeds_tolerance(out, self._tables.error * len(herders)):
            return self._precise.correct(out, herders, targets)
        return out


class _Tables:
    """The nearest image holds the cusp, and is looked up by distance. The other images add up to
    a smooth field, which is tabulated on one quadrant of the box."""

    def __init__(self, kernel: Kernel, box: Box) -> None:
        self._box, self._end = box, float(min(kernel.reach, 0.501 * math.hypot(*box.size)))
        self._table = tabulate(kernel, self._end)
        images_matter = kernel.rings != 0 and kernel.reach > box.shorter / 2
        self._far = _tabulate_far(kernel, box) if images_matter else None
        self.error = _TRUNCATION * float(abs(self._table).max())  # of one herder's push
        if self._far is not None:
            self.error += _table_error(self._far, kernel, box)

    def __call__(self, herders: Array, targets: Array) -> Array:
        out, work = np.empty(targets.shape), len(herders) * len(targets) // 20
        tables = self._table, self._end, self._far, self._box.size
        in_slices(_sum_tables, len(targets), *tables, herders, targets, out, work=work)
        return out


def _tabulate_far(kernel: Kernel, box: Box) -> Array:
    """[x, y, axis] in single precision, with a spare row along x that vectors may read into."""
    from scipy.interpolate import RectBivariateSpline

    def nodes(across: int) -> list[Array]:
        counts = np.ceil(across * np.minimum(box.size / box.shorter, 16)).astype(int)
        return [np.linspace(0, side / 2, n + 1) for side, n in zip(box.size, counts, strict=True)]

    x, y = nodes(24)
    coarse = kernel.far_force(np.stack(np.meshgrid(x, y, indexing="ij"), -1), box)
    splines = (RectBivariateSpline(x, y, coarse[..., axis], kx=5, ky=5) for axis in (0, 1))
    table = np.stack([spline(*nodes(256)) for spline in splines], -1)
    return np.concatenate([table, table[-1:]], dtype=np.float32)


def _table_error(table: Array, kernel: Kernel, box: Box) -> float:
    """The largest error on a lattice of cell centres, where interpolation is at its worst."""
    cells = np.array(table.shape[:2]) - (2, 1)
    probes = np.stack(np.meshgrid(*(np.linspace(0, n - 1, 12).round() for n in cells)), -1)
    points = ((probes + 0.5) / cells * box.size / 2).reshape(-1, 2)
    found, nothing = np.empty(points.shape), np.zeros((2, 2), np.float32)
    _sum_tables(0, len(points), nothing, 1.0, table, box.size, np.zeros((1, 2)), points, found)
    return float(abs(found - kernel.far_force(points, box)).max())


@compiled
def _sum_tables(
    start: int,
    stop: int,
    near: Array,
    end: float,
    far: Array | None,
    size: Array,
    herders: Array,
    targets: Array,
    out: Array,
) -> None:
    nearest_images(near, end, size, herders, targets[start:stop], out[start:stop])
    if far is not None:
        _add_far(far, size, herders, targets[start:stop], out[start:stop])


@inlined
def _add_far(table: Array, size: Array, herders: Array, targets: Array, out: Array) -> None:
    """Bilinear interpolation. Finding the cells in a pass of its own lets that be vectorised."""
    count, stride = len(targets), 2 * table.shape[1]
    places, cells = np.empty((2, count)), np.empty((2, count), np.int32)
    past, signs = np.empty((2, count), np.float32), np.empty((2, count), np.float32)
    for k in range(count):
        places[0, k], places[1, k] = targets[k, 0] / size[0], targets[k, 1] / size[1]
    for h in range(len(herders)):
        for axis in range(2):
            own, last = herders[h, axis] / size[axis], np.float32(table.shape[axis] - 2 + axis)
            for k in range(count):
                way = np.float32(np.rint(own - places[axis, k]) - (own - places[axis, k]))
                position = (last + last) * abs(way)
                cell = np.int32(position if position < last else last - np.float32(1))
                cells[axis, k], past[axis, k] = cell, position - np.float32(cell)
                signs[axis, k] = np.float32(1) if way >= 0 else np.float32(-1)
        for k in range(count):
            corner = cells[0, k] * stride + 2 * cells[1, k]
            row = load(table, corner)
            row = row + (load(table, corner + stride) - row) * past[0, k]
            for axis in range(2):
                low, high = lane(row, axis), lane(row, 2 + axis)
                out[k, axis] += signs[axis, k] * (low + past[1, k] * (high - low))
