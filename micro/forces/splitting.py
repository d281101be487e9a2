"""Splitting a kernel into a smooth part and a short part that holds its cusp or its breaks."""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.physics.kernel_profile import SMOOTH
from continuum.physics.kernels import Kernel, gauss_rule, hankel
from micro.loops.splines import ORDER

_TERMS = 7


class ShortRange(Kernel):
    """push(r) − r P(r²) inside a cutoff, and zero beyond.

    The polynomial P is fitted so that the rest of the kernel has the least force, by norm, in
    the wave numbers that a mesh of the given `spacing` aliases or cannot hold.
    """

    def __init__(self, whole: Kernel, cutoff: float, spacing: float) -> None:
        self._whole, self.reach, self.profile = whole, cutoff, SMOOTH
        nyquist = np.pi / spacing
        q = nyquist * np.linspace(0.25, 6, 240)
        weight = q**1.5 * (np.minimum(q, nyquist) / np.maximum(2 * nyquist - q, nyquist)) ** ORDER
        r, dr = self._rule(q[-1])
        beyond = whole.transform(q) - hankel(q, r, whole.push(r) * dr)
        basis = weight[:, None] * hankel(q, r, self._basis(r) * dr[:, None])
        self._coefficients = np.linalg.lstsq(basis, -weight * beyond, rcond=None)[0]

    def _rule(self, fastest: float) -> tuple[Array, Array]:
        return gauss_rule(self.reach, 200 + int(fastest * self.reach / 2))

    def _basis(self, distance: Array) -> Array:
        x = np.minimum(distance / self.reach, 1)
        return x[..., None] * legendre.legvander(2 * x * x - 1, _TERMS - 1)

    def push(self, distance: Array) -> Array:
        inside = self._whole.push(distance) - self._basis(distance) @ self._coefficients
        return np.where(distance <= self.reach, inside, 0)

    def transform(self, q: Array) -> Array:
        fastest = float(q.max())
        r, dr = self._rule(fastest)
        if q.size <= 2000:
            return hankel(q, r, self.push(r) * dr)
        from scipy.interpolate import make_interp_spline

        nodes = np.linspace(0, fastest, 200 + int(3 * fastest * self.reach))
        values = hankel(nodes, r, self.push(r) * dr)
        return make_interp_spline(nodes, values, 5, check_finite=False)(q)


class LongRange(Kernel):
    """What a `ShortRange` leaves of a kernel."""

    def __init__(self, whole: Kernel, short: Kernel) -> None:
        self._whole, self._short, self.reach, self.profile = whole, short, whole.reach, SMOOTH
        self._symbols: dict[Grid, Array] = {}

    def push(self, distance: Array) -> Array:
        return self._whole.push(distance) - self._short.push(distance)

    def symbol(self, grid: Grid) -> Array:
        if grid not in self._symbols:
            self._symbols[grid] = self._whole.symbol(grid) - self._short.symbol(grid)
        return self._symbols[grid]


class Blended(Kernel):
    """The inner or outer share of a kernel. One gives way to the other from `start` to twice it."""

    def __init__(self, whole: Kernel, start: float, inner: bool) -> None:
        self._whole, self._start, self._inner, self.rings = whole, start, inner, whole.rings
        self.reach = 2 * start if inner else whole.reach
        self.profile = whole.profile if inner else SMOOTH

    def push(self, distance: Array) -> Array:
        outer = special.betainc(6, 6, np.clip(distance / self._start - 1, 0, 1))
        return self._whole.push(distance) * (1 - outer if self._inner else outer)
