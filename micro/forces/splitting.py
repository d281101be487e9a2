"""Splitting a kernel into a part that a mesh can carry and a short part that holds the cusp."""

import numpy as np
from numpy.polynomial import legendre

from continuum.physics.kernels import Kernel, gauss_rule, hankel
from continuum.space.box import Array
from micro.loops.splines import ORDER

_TERMS = 7


class ShortRange(Kernel):
    """push(r) − r P(r²) inside a cutoff, and zero beyond.

    The polynomial P is fitted so that the rest of the kernel has the least force, by norm, in
    the wave numbers that a mesh of the given `spacing` aliases or cannot hold.
    """

    def __init__(self, whole: Kernel, cutoff: float, spacing: float) -> None:
        self._whole, self.reach = whole, cutoff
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
