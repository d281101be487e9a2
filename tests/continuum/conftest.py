import math

import pytest

from continuum import Box, ExponentialKernel, Grid, design_by_deconvolution, log_von_mises

CASES = {"paper": (6 / math.pi, 0.01, 0.28), "gentle": (0.5, 0.05, 0.4)}


@pytest.fixture(scope="session")
def design_of():
    """The design of a reference case, on any number of cells and about any centre."""

    def make(case, cells=64, center=(0, 0)):
        concentration, diffusion, mass = CASES[case]
        grid = Grid(Box(), (cells, cells))
        log_target = log_von_mises(grid, concentration, center)
        return design_by_deconvolution(grid, ExponentialKernel(), diffusion, log_target, mass)

    return make


@pytest.fixture(scope="session")
def oblong():
    """A feasible design that differs in x and y in every respect."""
    grid = Grid(Box(3.2, 2.0), (32, 21))
    log_target = log_von_mises(grid, (1.5, 0.6), (0.5, -0.2))
    return design_by_deconvolution(grid, ExponentialKernel(1.0), 0.004, log_target, 0.45)
