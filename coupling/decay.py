"""How far a run of densities is from its design, frame by frame."""

import math
from dataclasses import dataclass

import numpy as np

from continuum.numerics.arrays import Array
from continuum.physics.design import Design


@dataclass(frozen=True)
class ErrorSeries:
    """Each field holds one value for each frame."""

    time: Array
    herders: Array
    """‖eᴴ‖."""
    targets: Array
    """‖eᵀ‖."""
    weighted: Array
    """E = ∫(eᵀ)²/ρ̄ᵀ."""


def frame_errors(design: Design, misplaced: Array, targets: Array) -> tuple[float, float, float]:
    """‖eᴴ‖, ‖eᵀ‖ and E, from eᴴ and ρᵀ."""
    grid, error = design.grid, targets - design.target_density
    with np.errstate(all="ignore"):
        weighted = grid.integrate(np.where(error == 0, 0, error**2 / design.target_density))
        return grid.for_herders.norm(misplaced), grid.norm(error), weighted


def largest_weighted_error(design: Design) -> float:
    """The most that E can be: all targets in the cell where the fewest are wanted."""
    mass, masses = design.target_mass, design.grid.masses(design.target_density)
    least = float(masses[masses > 0].min())
    return mass**2 / design.grid.cell_area / least - mass


def stray_push(design: Design, herders: Array) -> float:
    """V = max|f∗eᴴ|, the strongest push that comes from misplaced herders."""
    grid = design.grid
    misplaced = grid.for_herders.masses(design.herder_density - herders)
    potential = grid.convolution(design.kernel)(misplaced)
    return float(np.hypot(*grid.gradient(potential)).max())


def decay_rate(time: Array, values: Array) -> float | None:
    """The rate of the exponential that fits best, or None for fewer than two values."""
    if len(time) < 2 or not np.isfinite(values).all():
        return None
    return -float(np.polyfit(time, np.log(values), 1)[0])


def sharp_bound(
    time: Array, start: Array, gap: float, design: Design, push: float, gain: float
) -> Array:
    """The most that E can be at each time, from `start` at the time before.

    It integrates dE/dt ≤ −2(1 − θ)λE + V² exp(−2K_H t)(Mᵀ + E)/(2θD) from above, with the best θ
    for each short span. Where `start` is NaN, the bound goes on from its own last value.
    """
    theta = np.geomspace(1e-12, 1, 200)
    nodes = np.union1d(time, np.linspace(time[0], min(time[-1], time[0] + 20 / gain), 201))
    faded = -np.exp(-2 * gain * (nodes[:-1] - time[0])) * np.expm1(-2 * gain * np.diff(nodes))
    supply = faded * push**2 / (4 * gain * design.diffusion)
    bound, value, k = np.full(len(time), start[0]), start[0], 1
    for end, span, source in zip(nodes[1:], np.diff(nodes), supply, strict=True):
        with np.errstate(over="ignore", invalid="ignore"):
            kept = value * np.exp(source / theta - 2 * (1 - theta) * gap * span)
            candidates = kept + design.target_mass * np.expm1(source / theta)
        value = np.fmin.reduce(candidates, initial=math.inf)
        if end == time[k]:
            bound[k], value, k = value, value if math.isnan(start[k]) else start[k], k + 1
    return bound
