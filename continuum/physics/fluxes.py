"""Scharfetter–Gummel finite volumes for ∂ρ/∂t + ∇·(ρ v) = D∇²ρ, with v = drift − ∇Φ.

Mass hops between neighbouring cells at non-negative rates, so the scheme is conservative and
positive. It is of second order, holds exp(−Φ/D) exactly, and turns into upwinding at D = 0.
"""

import math

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.numerics.tridiagonal import Sweeps, transposed

_HIGHEST_PECLET = 700.0  # beyond which e⁻ᴾ is no longer a normal number
_HALVINGS = 12  # of the argument of eˣ − 1, after which its series is exact
_SERIES = tuple(1 / math.factorial(power) for power in range(11, 0, -1))


class Transport:
    """The hopping rates for one potential Φ, such as W∗ρᴴ."""

    def __init__(
        self, grid: Grid, potential: Array, diffusion: float, drift: tuple[float, float] = (0, 0)
    ) -> None:
        self.grid, lines = grid, (np.ascontiguousarray(potential), transposed(potential))
        self.along_x, self.along_y = (
            grid.narrowed(hopping_rates(lines[k], float(diffusion), float(drift[k]), spacing), k)
            for k, spacing in enumerate(grid.spacing)
        )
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


@inlined
def _bernoulli(x: float) -> float:
    """x/(eˣ − 1) for x ≥ 0, in arithmetic alone, so that loops over it are vectorised."""
    small = min(max(x, 1e-30), _HIGHEST_PECLET) / 2**_HALVINGS
    grown = 0.0
    for term in _SERIES:
        grown = (grown + term) * small
    for _ in range(_HALVINGS):
        grown *= grown + 2
    return small * 2**_HALVINGS / grown if x < _HIGHEST_PECLET else 0.0


@compiled
def hopping_rates(potential: Array, diffusion: float, drift: float, spacing: float) -> Array:
    """Rates of hopping up and down across the upper face of each cell, along the first axis."""
    n, lines = potential.shape
    rates, per_length = np.empty((2, n, lines)), 1 / spacing
    for i in range(n):
        here, above, velocity = potential[i], potential[(i + 1) % n], rates[0, i]
        for j in range(lines):
            velocity[j] = drift - (above[j] - here[j]) * per_length
    up, down = rates[0].reshape(-1), rates[1].reshape(-1)
    per_speed, resting = spacing / max(diffusion, 1e-300), diffusion / spacing**2
    for face in range(len(up)):
        against = resting * _bernoulli(abs(up[face]) * per_speed)
        down[face] = against + max(-up[face], 0.0) * per_length
        up[face] = against + max(up[face], 0.0) * per_length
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
def pull_back(rates: Array, by_rates: Array, diffusion: float, spacing: float) -> Array:
    """The adjoint of `hopping_rates`: a gradient by the potential, from that by the rates.

    Down is B(P) D/h² with B(P) = P/(eᴾ − 1), and up is B(−P) D/h².
    """
    _, n, lines = rates.shape
    by_drop, unit, per_area = np.empty((n, lines)), spacing**2 / diffusion, spacing**-2
    for i in range(n):
        for j in range(lines):
            up, down = unit * rates[0, i, j], unit * rates[1, i, j]
            peclet = up - down
            slope = down * (1 - up) / peclet if abs(peclet) > 1e-3 else peclet * (1 / 6) - 0.5
            by_drop[i, j] = by_rates[0, i, j] * (1 + slope) + by_rates[1, i, j] * slope
    out = np.empty((n, lines))
    for i in range(n):
        here, below = by_drop[i], by_drop[i - 1]
        for j in range(lines):
            out[i, j] = (here[j] - below[j]) * per_area
    return out
