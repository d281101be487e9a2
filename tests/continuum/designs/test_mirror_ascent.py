import numpy as np
from pytest import approx

from continuum import (
    Box,
    Grid,
)
from continuum.designs.mirror_ascent import Score, ascend
from continuum.space.fourier import Convolution


def test_the_ascent_says_whether_it_converged(rng):
    grid = Grid(Box(), (8, 5))
    peak = 1 + rng.random(grid.shape)

    def closeness(density):
        return Score(-0.5 * np.sum((density - peak) ** 2), peak - density, 1e-6)

    identity = Convolution(grid, np.ones(grid.wave_numbers.shape))
    start = np.full(grid.shape, peak.mean())
    assert not ascend(closeness, identity, grid, start, iterations=3).converged
    summit = ascend(closeness, identity, grid, start)
    assert summit.converged
    assert summit.density == approx(peak, abs=1e-6)
