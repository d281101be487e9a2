"""The design that holds the most targets in a region, whatever their density there."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from continuum.designs.design import Design, design_of, log_steady
from continuum.designs.mirror_ascent import Score, Summit, ascend
from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Grid
from continuum.space.densities import average_onto
from continuum.space.fourier import smooth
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

    def climb(on: Grid, coverage: Array, start: Array) -> Summit:
        start = start * (herder_mass / on.integrate(start))
        return ascend(
            _log_odds(coverage), log_steady(on, kernel, diffusion), on, start, max_density
        )

    coarse = grid.coarsened(SEARCH_CELLS)
    coverage = region.coverage(coarse)
    summits = [climb(coarse, coverage, start) for start in _starts(coarse, coverage, starts)]
    best = max(summits, key=lambda summit: summit.value)
    if coarse != grid:
        rough = average_onto(best.density, grid.shape)
        best = climb(grid, region.coverage(grid), rough + 1e-6 * rough.mean())
    return design_of(grid, kernel, diffusion, herder_mass, best.density, converged=best.converged)


def _starts(grid: Grid, coverage: Array, count: int) -> Iterator[Array]:
    """An even spread, then smooth random ones, which break symmetries and favour other pieces."""
    yield np.ones(grid.shape)
    rng = np.random.default_rng(0)  # a design is a function of its arguments alone
    for k in range(count - 1):
        bumps = smooth(grid, rng.standard_normal(grid.shape), grid.box.shorter / (4 + 2 * k))
        start = np.exp(2 * (bumps - bumps.mean()) / bumps.std())
        yield start * (1 - 0.9 * coverage) if k % 2 else start


def _log_odds(coverage: Array) -> Callable[[Array], Score]:
    """log(χ/(100 − χ)), which keeps its slope where χ is near 0 or 100."""

    def score(log_density: Array) -> Score:
        density = np.exp(np.maximum(log_density - log_density.max(), -200))
        inside = density * coverage
        outside = density * (1 - coverage)
        held = max(float(inside.sum()), 1e-100)
        lost = max(float(outside.sum()), 1e-100)
        tolerance = _GAP_POINTS / 100 * (held + lost) / lost
        return Score(math.log(held / lost), inside / held - outside / lost, tolerance)

    return score
