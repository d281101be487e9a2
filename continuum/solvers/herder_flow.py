"""∂ρᴴ/∂t = −∇·w over one step, toward a fixed reference."""

import math

import numpy as np

from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw


def flow(law: ControlLaw, herders: Array, reference: Array, dt: float) -> tuple[Array, Array]:
    """The herders after `dt`, and their mean over it.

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
