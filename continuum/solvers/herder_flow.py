"""∂ρᴴ/∂t = −∇·w over one step: exactly for the paper's law, and adaptively for any other."""

import math
from collections.abc import Callable

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw
from continuum.physics.limiters import within_supply
from continuum.physics.model import flux_of
from continuum.simulation import SimulationError

_TOLERANCE = 4e-3  # of a step's change
_ROUNDING = 1e-13  # of the density
_SHORTEST = 1e-6  # of 1/gain: such a step crosses a jump in the law, whatever its error
_MOST_JUMPS = 200


def flow(
    law: ControlLaw, herders: Array, reference: Array, dt: float, time: float = 0.0
) -> tuple[Array, Array]:
    """The herders after `dt` on their way to a fixed reference, and their mean over that time."""
    if not law.is_stock:
        return adaptive_flow(law, herders, reference, dt, time)
    if np.ptp(reference - herders) <= 1e-13 * reference.max():
        return herders, herders
    return _exponential_flow(law, herders, reference, dt)


def _exponential_flow(
    law: ControlLaw, herders: Array, reference: Array, dt: float
) -> tuple[Array, Array]:
    """`flow` under the paper's law.

    It takes the weights of an exponential integrator, so the gain does not limit the step. A speed
    limit does, while it binds: no cell may empty in one.
    """
    grid, left, integral = law.grid, dt, np.zeros(herders.shape)
    crossing = 1 / (2 * (law.max_speed or math.inf) * (1 / grid.spacing).sum())
    while left > 0:
        flux, span = law.flux(herders, reference), left
        if binds := law.is_limited(herders, reference) and law.saturate(flux, herders) is not None:
            span = left / math.ceil(left / crossing)
        weight = -math.expm1(-law.gain * span) / law.gain
        mean_weight = (1 - weight / span) / law.gain
        if binds and (limited := law.saturate(flux, herders * (span / weight))):
            flux, mean_weight = limited, weight / 2  # the flux's mean over the span is limited
        outflow = grid.divergence(flux)
        integral += span * (herders - mean_weight * outflow)
        herders, left = herders - weight * outflow, left - span
    return herders, integral / dt


def adaptive_flow(
    law: ControlLaw,
    herders: Array,
    reference: Array | Callable[[float], Array],
    dt: float,
    time: float,
) -> tuple[Array, Array]:
    """`flow` under any law, toward a reference that may be a function of the time.

    The steps are Shu and Osher's, of third order, and Heun's estimates their error. Every stage
    goes from the step's start by a mean of fluxes, so that a limit on that keeps it positive.
    """
    grid, norm, shortest = law.grid, np.linalg.norm, _SHORTEST / law.gain

    def flux_at(density: Array, elapsed: float) -> Array:
        wanted = reference(time + elapsed) if callable(reference) else reference
        flux = flux_of(law, density, wanted)
        return np.array(law.saturate(flux, density) or flux)

    floor, integral = _ROUNDING * norm(herders), np.zeros(herders.shape)
    left, span, jumps = dt, 0.1 / law.gain, 0
    while left > 0:
        span, elapsed = left / math.ceil(left / max(span, shortest)), dt - left
        at_start = flux_at(herders, elapsed)
        euler = _moved(grid, herders, at_start, span)
        if not callable(reference) and norm(euler - herders) <= 10 * floor * span * law.gain:
            break  # they rest, and will go on resting
        at_ends = (at_start + flux_at(euler, elapsed + span)) / 2
        middle = _moved(grid, herders, at_ends, span / 2)
        mean = (at_ends + 2 * flux_at(middle, elapsed + span / 2)) / 3
        end = _moved(grid, herders, mean, span)
        error = span * float(norm(grid.divergence(tuple(mean - at_ends))))
        ratio = error / float(_TOLERANCE * norm(end - herders) + floor)
        if ratio <= 1 or span <= shortest:
            integral += span / 6 * (herders + euler + 4 * middle)
            herders, left, jumps = end, left - span, jumps + (ratio > 1)
        if jumps > _MOST_JUMPS:
            cause = "changes too fast to follow; smooth any jump in its flux, or raise the gain"
            raise SimulationError(time + elapsed, f"{type(law).__name__} {cause}")
        span *= min(max(0.85 / math.sqrt(ratio + 1e-9), 0.1), 3.0)
    return herders, herders if left == dt else (integral + left * herders) / dt


def _moved(grid: Grid, density: Array, flux: Array, dt: float) -> Array:
    """ρ − dt ∇·w, with w limited where that would be negative."""
    moved = density - dt * grid.divergence(tuple(flux))
    if moved.min() >= 0:
        return moved
    moved = density - dt * grid.divergence(within_supply(grid, tuple(flux), density, dt))
    return grid.rescaled(moved.clip(0), density)  # of rounding
