"""Designs found by search: the most containment, or the nearest match to a rough density."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, special

from continuum.designs.deconvolution import Design, deconvolve, log_steady
from continuum.designs.mirror_ascent import Score, Summit, ascend
from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Grid
from continuum.space.densities import average_onto
from continuum.space.fourier import clean_spectrum, fine_modes, roughness, smooth
from continuum.space.regions import Region

SEARCH_CELLS = 64
_GAP_POINTS = 0.01


def packing_density(spacing: float, agent_mass: float) -> float:
    """The density of agents on a hexagonal lattice: the most that keeps them `spacing` apart."""
    return agent_mass / (math.sqrt(3) / 2 * spacing**2)


def design_for_containment(
    grid: Grid,
    kernel: Kernel,
    diffusion: float,
    region: Region,
    herder_mass: float,
    max_density: float = math.inf,
    starts: int = 5,
) -> Design:
    """The herder density that maximises the steady χ of exp(−W∗ρᴴ/D).

    The problem is not concave, so the best of several `starts` is taken, on at most 64 cells a
    side, and then refined on the grid itself. Converged means that no rearrangement of the
    herders gains 0.01 points to first order.
    """
    if herder_mass > max_density * grid.box.area:
        raise ValueError("the herders do not fit into the box at this spacing")

    def climb(on: Grid, beginnings: Callable[[Array], list[Array]]) -> Summit:
        coverage, steady = region.coverage(on), log_steady(on, kernel, diffusion)
        scaled = (b * (herder_mass / on.integrate(b)) for b in beginnings(coverage))
        summits = [ascend(_log_odds(coverage), steady, on, b, max_density) for b in scaled]
        return max(summits, key=lambda summit: summit.value)

    coarse = grid.coarsened(SEARCH_CELLS)
    best = climb(coarse, lambda coverage: list(_starts(coarse, coverage, starts)))
    if coarse != grid:
        rough = average_onto(best.density, grid.shape)
        best = climb(grid, lambda _: [rough + 1e-6 * rough.mean()])
    return _design(grid, kernel, diffusion, herder_mass, best, None)


def _starts(grid: Grid, coverage: Array, count: int) -> Iterator[Array]:
    """An even spread, then smooth random ones, which break symmetries and favour other pieces."""
    yield np.ones(grid.shape)
    rng = np.random.default_rng(0)  # a design is a function of its arguments alone
    for k in range(count - 1):
        bumps = smooth(grid, rng.standard_normal(grid.shape), grid.box.shorter / (4 + 2 * k))
        yield np.exp(2 * (bumps - bumps.mean()) / bumps.std()) * (1 - 0.9 * (k % 2) * coverage)


def _log_odds(coverage: Array) -> Callable[[Array], Score]:
    """log(χ/(100 − χ)), which keeps its slope where χ is near 0 or 100."""

    def score(log_density: Array) -> Score:
        density = np.exp(np.maximum(log_density - log_density.max(), -200))
        inside, outside = density * coverage, density * (1 - coverage)
        held, lost = max(float(inside.sum()), 1e-100), max(float(outside.sum()), 1e-100)
        tolerance = _GAP_POINTS / 100 * (held + lost) / lost
        return Score(math.log(held / lost), inside / held - outside / lost, tolerance)

    return score


def smooth_log(grid: Grid, kernel: Kernel, density: Array) -> Array | None:
    """log(density) less the noise of printed digits, or None if it is too rough to deconvolve."""
    if density.min() <= 0 or roughness(log_density := np.log(density)) > 1e-3:
        return None
    noise = 3 * abs(clean_spectrum(log_density)[fine_modes(grid.shape)]).max()
    log_density = fft.irfft2(clean_spectrum(log_density, noise), grid.shape)
    return log_density if roughness(deconvolve(grid, kernel, 1.0, log_density)[0]) < 0.05 else None


def design_for_density(
    grid: Grid, kernel: Kernel, diffusion: float, density: Array, herder_mass: float
) -> Design:
    """The herders whose steady targets come nearest to any density, zeros and edges included.

    Nearest means the least Kullback–Leibler divergence over ρᴴ ≥ 0 of the mass at hand, a convex
    problem. That steady state becomes ρ̄ᵀ, and `Design.distance` says how far off it is.
    Converged means that the divergence is within 0.001, plus 1%, of the least.
    """
    asked = density / density.sum()
    perfect = float(special.xlogy(asked, asked).sum())

    def likelihood(log_density: Array) -> Score:
        log_density = log_density - log_density.max()
        weights = np.exp(log_density)
        value = float((asked * log_density).sum()) - math.log(weights.sum())
        return Score(value, asked - weights / weights.sum(), 1e-3 + 0.01 * (perfect - value))

    steady = log_steady(grid, kernel, diffusion)
    best = ascend(likelihood, steady, grid, grid.uniform(herder_mass), iterations=12_000)
    return _design(grid, kernel, diffusion, herder_mass, best, density)


def _design(
    grid: Grid, kernel: Kernel, diffusion: float, mass: float, best: Summit, asked: Array | None
) -> Design:
    log_target = log_steady(grid, kernel, diffusion)(best.density)
    needed = max(0.0, mass - float(best.density.min()) * grid.box.area)
    return Design(
        grid, kernel, diffusion, mass, best.density, log_target, needed, asked, best.converged
    )
