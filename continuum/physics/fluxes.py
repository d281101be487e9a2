"""Scharfetter–Gummel finite volumes for ∂ρ/∂t + ∇·(ρ v) = D∇²ρ, with v = drift − ∇Φ.

Mass hops between neighbouring cells at non-negative rates, so the scheme is conservative and
positive. It is of second order, holds exp(−Φ/D) exactly, and turns into upwinding at D = 0.
"""

import math

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.numerics.tridiagonal import Sweeps, transposed


class Transport:
    """The hopping rates for one potential Φ, such as W∗ρᴴ."""

    def __init__(
        self, grid: Grid, potential: Array, diffusion: float, drift: tuple[float, float] = (0, 0)
    ) -> None:
        self.grid, self._diffusion = grid, float(diffusion)
        lines = np.ascontiguousarray(potential), transposed(potential)
        self._free = [
            _rates(lines[axis], self._diffusion, float(drift[axis]), grid.spacing[axis])
            for axis in (0, 1)
        ]
        self.along_x, self.along_y = map(grid.narrowed, self._free, (0, 1))
        """For masses, as `Sweeps` takes them."""
        self._last: tuple[float, Sweeps] | None = None

    def rate(self, density: Array) -> Array:
        """∂ρ/∂t."""
        mass = np.ascontiguousarray(self.grid.masses(density))
        return self.grid.densities(self._inflow(mass))

    def _inflow(self, mass: Array) -> Array:
        return _inflow(self.along_x, mass) + transposed(_inflow(self.along_y, transposed(mass)))

    def implicit_step(self, density: Array, dt: float) -> tuple[Array, float]:
        """One step of `Sweeps`: the new density, and the size of the changes that it made.

        Round a wall's corner the flows along x and y are large and cancel, so taking them in turn
        would need very short steps. Between walls the sweeps therefore solve for the change, as
        in Douglas's scheme. That may undershoot zero, by less than the step's error.
        """
        if self._last is None or self._last[0] != dt:
            self._last = dt, Sweeps(self.along_x, self.along_y, dt)
        sweeps, mass = self._last[1], np.ascontiguousarray(self.grid.masses(density))
        if self.grid.box.periodic:
            mass, activity = sweeps.step(mass)
            return self.grid.densities(mass), activity
        change = self.grid.densities(sweeps.step(dt * self._inflow(mass))[0])
        return density + change, float(np.linalg.norm(change))

    def pull_back(self, by_x: Array, by_y: Array) -> Array:
        """A gradient with respect to Φ, from those with respect to `along_x` and `along_y`."""
        grid = self.grid
        of_x, of_y = (
            _pull_back(self._free[axis], grid.narrowed(by, axis), self._diffusion, spacing)
            for axis, (by, spacing) in enumerate(zip((by_x, by_y), grid.spacing, strict=True))
        )
        return of_x + of_y.T


@compiled
def _rates(potential: Array, diffusion: float, drift: float, spacing: float) -> Array:
    """Rates of hopping up and down across the upper face of each cell, along the first axis."""
    n, lines = potential.shape
    rates = np.empty((2, n, lines))
    for i in range(n):
        above = (i + 1) % n
        for j in range(lines):
            velocity = drift - (potential[above, j] - potential[i, j]) / spacing
            against = 0.0
            if diffusion > 0:
                peclet = abs(velocity) * spacing / diffusion
                against = diffusion / spacing**2 * (peclet / math.expm1(peclet) if peclet else 1.0)
            rates[0, i, j] = against + max(velocity, 0.0) / spacing
            rates[1, i, j] = against + max(-velocity, 0.0) / spacing
    return rates


@compiled
def _inflow(rates: Array, mass: Array) -> Array:
    """The rate at which each cell gains mass, along the first axis."""
    n, lines = mass.shape
    out = np.zeros((n, lines))
    for i in range(n):
        above = (i + 1) % n
        for j in range(lines):
            net = rates[0, i, j] * mass[i, j] - rates[1, i, j] * mass[above, j]
            out[i, j] -= net
            out[above, j] += net
    return out


@compiled
def _pull_back(rates: Array, by_rates: Array, diffusion: float, spacing: float) -> Array:
    """The adjoint of `_rates`. Down is B(P) D/h² with B(P) = P/(eᴾ − 1), and up is B(−P) D/h²."""
    _, n, lines = rates.shape
    out, unit = np.zeros((n, lines)), spacing**2 / diffusion
    for i in range(n):
        above = (i + 1) % n
        for j in range(lines):
            up, down = unit * rates[0, i, j], unit * rates[1, i, j]
            peclet = up - down
            slope = down * (1 - up) / peclet if abs(peclet) > 1e-3 else peclet / 6 - 0.5
            by_drop = (by_rates[0, i, j] * (1 + slope) + by_rates[1, i, j] * slope) / spacing**2
            out[i, j] += by_drop
            out[above, j] -= by_drop
    return out
