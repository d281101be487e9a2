"""Mirror ascent over herder densities of a given mass, optionally capped."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuum.space.box import Array, Grid
from continuum.space.fourier import Convolution


class Score(NamedTuple):
    """An objective, evaluated on the logarithm of the steady target density."""

    value: float
    gradient: Array
    tolerance: float
    """The ascent has converged when no density promises more gain than this, to first order."""


class Summit(NamedTuple):
    density: Array
    value: float
    converged: bool


def ascend(
    objective: Callable[[Array], Score],
    log_steady: Convolution,
    grid: Grid,
    start: Array,
    cap: float = math.inf,
    iterations: int = 4000,
) -> Summit:
    """Climb from `start`, keeping its mass: ρ ← ρ exp(η ∇J), with momentum and backtracking."""
    total = float(start.sum())

    def evaluate(log_density: Array) -> tuple[Array, Score]:
        density = _capped(log_density, total, cap)
        return density, objective(log_steady(density))

    density, score = evaluate(np.log(np.maximum(start, 1e-300)))
    position = np.log(density)
    gradient = log_steady(score.gradient)  # the convolution is its own adjoint
    step = 0.5 / max(float(np.ptp(gradient)), 1e-300)
    momentum = np.zeros(grid.shape)
    streak = 0
    for iteration in range(iterations):
        if iteration % 5 == 0 and _gap(gradient, density, cap) <= score.tolerance:
            return Summit(density, score.value, True)
        trial, trial_score = evaluate(position + streak / (streak + 3) * momentum + step * gradient)
        if trial_score.value >= score.value:
            density, score = trial, trial_score
            before, position = position, np.log(density)
            momentum = position - before
            gradient = log_steady(score.gradient)
            step *= 1.1
            streak += 1
        else:
            step /= 2
            streak = 0
    return Summit(density, score.value, False)


def _capped(log_density: Array, total: float, cap: float) -> Array:
    """min(cap, c·exp(log_density)) with the given sum. A floor lets emptied cells refill."""
    shape = np.exp(np.maximum(log_density - log_density.max(), -30))
    density = shape * (total / shape.sum())
    full = np.zeros(shape.shape, dtype=bool)
    while (density > cap).any():
        full |= density >= cap
        rest = max(total - cap * full.sum(), 1e-12 * total)
        density = np.where(full, cap, shape * (rest / max(shape[~full].sum(), 1e-12)))
    return density


def _gap(gradient: Array, density: Array, cap: float) -> float:
    """The Frank–Wolfe gap: the first-order gain from moving all mass to the best cells."""
    total = density.sum()
    if cap >= total:
        best = gradient.max() * total
    else:
        ranked = np.sort(gradient, axis=None)[::-1]
        best = (ranked * np.clip(total - cap * np.arange(ranked.size), 0, cap)).sum()
    return float(best - (gradient * density).sum())
