"""Scharfetter–Gummel finite volumes for ∂ρ/∂t + ∇·(ρ v) = D∇²ρ, with v = drift − ∇Φ.

Mass hops between neighbouring cells at non-negative rates, so the scheme is conservative and
positive. It is of second order, holds exp(−Φ/D) exactly, and turns into upwinding at D = 0.
"""

import math

import numpy as np

from continuum.compiling import compiled
from continuum.space.box import Array, Grid

_BLOCK = 64


class Transport:
    """The hopping rates for one potential Φ = W∗ρᴴ."""

    def __init__(
        self, grid: Grid, potential: Array, diffusion: float, drift: tuple[float, float] = (0, 0)
    ) -> None:
        self.grid = grid
        hx, hy = grid.spacing
        self.along_x = _rates(
            np.ascontiguousarray(potential), float(diffusion), float(drift[0]), hx
        )
        self.along_y = _rates(_transposed(potential), float(diffusion), float(drift[1]), hy)
        """Rates [up or down, face, line]; those along y are stored transposed."""

    def rate(self, density: Array) -> Array:
        """∂ρ/∂t."""
        (hx, hy), (up_x, down_x), (up_y, down_y) = self.grid.spacing, self.along_x, self.along_y
        flux_x = hx * (up_x * density - down_x * np.roll(density, -1, 0))
        flux_y = hy * (up_y.T * density - down_y.T * np.roll(density, -1, 1))
        return -self.grid.divergence((flux_x, flux_y))

    def implicit_step(self, density: Array, dt: float) -> tuple[Array, float]:
        """Backward Euler along x, then along y: first order, and positive for any `dt`.

        Also returns the root sum of squares of the changes that the two sweeps made.
        """
        halfway, moved_x = _sweep(np.ascontiguousarray(density), self.along_x, dt)
        result, moved_y = _sweep(_transposed(halfway), self.along_y, dt)
        return _transposed(result), math.sqrt(moved_x + moved_y)


@compiled
def _transposed(field: Array) -> Array:
    rows, columns = field.shape
    out = np.empty((columns, rows))
    for first in range(0, rows, 8):
        for j in range(columns):
            for i in range(first, min(first + 8, rows)):
                out[j, i] = field[i, j]
    return out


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
def _sweep(density: Array, rates: Array, dt: float) -> tuple[Array, float]:
    """Solve the cyclic tridiagonal system of backward Euler along the first axis, for each line.

    Each pivot is built from its column's sum, as Grassmann, Taksar and Heyman do for Markov
    chains. Nothing is ever subtracted, so signs and mass survive any stiffness.
    """
    n, lines = density.shape
    out = np.empty((n, lines))
    own, from_above, from_last = np.empty((n, _BLOCK)), np.empty((n, _BLOCK)), np.empty((n, _BLOCK))
    # For the row being eliminated: its column's sum, its links to and from the last cell, its
    # right-hand side; then the last cell's column sum and right-hand side.
    work, moved = np.empty((6, _BLOCK)), np.zeros(_BLOCK)
    excess, to_last, of_last, load = work[0], work[1], work[2], work[3]
    last_excess, last_load = work[4], work[5]
    for first in range(0, lines, _BLOCK):
        block = slice(first, min(first + _BLOCK, lines))
        width = block.stop - first
        for j in range(width):
            excess[j] = last_excess[j] = 1.0
            of_last[j], to_last[j] = dt * rates[0, -1, first + j], dt * rates[1, -1, first + j]
            load[j], last_load[j] = density[0, first + j], density[-1, first + j]
        for i in range(n - 1):
            ups, downs, loads = rates[0, i, block], rates[1, i, block], density[i + 1, block]
            a, b, c = own[i], from_above[i], from_last[i]
            for j in range(width):
                b[j] = 1 / (excess[j] + dt * ups[j] + to_last[j])
            for j in range(width):
                a[j], c[j] = load[j] * b[j], of_last[j] * b[j]
            for j in range(width):
                b[j] *= dt * downs[j]
            for j in range(width):
                last_load[j] += a[j] * to_last[j]
                last_excess[j] += c[j] * excess[j]
            if i == n - 2:
                for j in range(width):
                    last_load[j] += a[j] * dt * ups[j]
                    last_load[j] /= last_excess[j] + b[j] * excess[j]
                break
            for j in range(width):
                load[j] = loads[j] + a[j] * dt * ups[j]
                of_last[j] = max(c[j] * dt * ups[j], 1e-150)  # stay clear of slow subnormals
            for j in range(width):
                excess[j] = 1 + b[j] * excess[j]
                to_last[j] = max(b[j] * to_last[j], 1e-150)
        for i in range(n - 1, -1, -1):
            row, before = out[i, block], density[i, block]
            if i == n - 1:
                for j in range(width):
                    row[j] = last_load[j]
            else:
                a, b, c, above = own[i], from_above[i], from_last[i], out[i + 1, block]
                for j in range(width):
                    row[j] = a[j] + b[j] * above[j] + c[j] * last_load[j]
            for j in range(width):
                moved[j] += (row[j] - before[j]) ** 2
    return out, moved.sum()
