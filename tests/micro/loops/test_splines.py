import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import BSpline

from continuum import Box, Grid
from continuum.numerics.fourier import Convolution
from micro import uniform
from micro.loops.sorting import sort_by_tile, unsort
from micro.loops.splines import gradient_at, sharpening, spread

BOX = Box(3.2, 2.0)


@pytest.mark.parametrize("shape", [(12, 9), (9, 16)])
def test_spreading_lays_down_a_b_spline(shape, rng):
    grid, points = Grid(BOX, shape), rng.uniform(-9, 9, (200, 2))
    spline = BSpline.basis_element(np.arange(-4, 5), extrapolate=False)
    weights = np.nan_to_num(spline(BOX.wrap(grid.points[:, :, None] - points) / grid.spacing))
    assert spread(grid, points) == approx(weights.prod(-1).sum(-1), abs=1e-12)


@pytest.mark.parametrize("corner", [(1.6, 1), (-1.6, -1), (1.6, -1), (11.2, 7)])
def test_an_agent_at_a_corner_is_shared_by_all_four(corner):
    counts = spread(Grid(BOX, (12, 10)), np.array([corner], dtype=float))
    assert counts.reshape(2, 6, 2, 5).sum((1, 3)) == approx(np.full((2, 2), 0.25), abs=1e-13)


@pytest.mark.parametrize("shape", [(32, 21), (21, 32)])
def test_sampling_a_sharpened_wave_is_exact_to_single_precision(shape, rng):
    grid, points = Grid(BOX, shape), uniform(BOX, 300, rng)
    q = 2 * np.pi * np.array([1, -2]) / BOX.size
    field = Convolution(grid, sharpening(grid))(np.sin(grid.points @ q))
    gradient = np.outer(np.cos(points @ q), q)
    assert gradient_at(grid, field, points) == approx(gradient, abs=1e-5)
    ratio = gradient / (2 + np.sin(points @ q))[:, None]
    assert gradient_at(grid, field, points, 2 + field) == approx(ratio, abs=1e-5)


def test_sorting_by_tile_is_stable_and_can_be_undone(rng):
    points = uniform(BOX, 500, rng)
    tile = np.floor((points / BOX.size + 0.5) * (5, 3)).astype(int) @ (3, 1)
    ordered, places, starts = sort_by_tile(points, BOX, (5, 3))
    assert (ordered == points[np.argsort(tile, kind="stable")]).all()
    assert (np.diff(starts) == np.bincount(tile)).all()
    assert (unsort(ordered, places) == points).all()
