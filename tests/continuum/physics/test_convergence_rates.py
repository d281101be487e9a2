import numpy as np
import pytest
from pytest import approx

from continuum import Box, Grid, feedforward_rate, g_norm, log_von_mises, spectral_gap
from continuum.physics.convergence_rates import grid_gap, settling_time


def gap_on_a_circle(k, side):
    """The second level of −ψ″ + (φ′²/4 + φ″/2)ψ with φ = k cos θ, in a Fourier basis."""
    m = np.arange(-40, 41)
    apart = abs(m[:, None] - m)
    matrix = np.diag(m**2 + k**2 / 8) - k / 4 * (apart == 1) - k**2 / 16 * (apart == 2)
    return np.linalg.eigvalsh(matrix)[1] * (2 * np.pi / side) ** 2


@pytest.mark.parametrize(
    ("case", "cells", "norm", "kff", "gap"),
    [("paper", 64, 3.819719, -0.018197, 0.0159193), ("gentle", 33, 1, 0.05, 0.0520797)],
)
def test_reference_rates(design_of, case, cells, norm, kff, gap):
    design = design_of(case, cells)
    arguments = design.grid, design.diffusion, design.log_target
    assert g_norm(design.grid, design.log_target) == approx(norm, abs=1e-6)
    assert feedforward_rate(*arguments) == approx(kff, abs=1e-6)
    assert spectral_gap(*arguments) == approx(gap, abs=2e-7)


@pytest.mark.parametrize("k", [(0, 0), (1.5, 0.6), (5, 0.2)])
def test_rates_on_an_oblong_box(k):
    grid = Grid(Box(3.2, 2), (40, 27))
    log_target, q = log_von_mises(grid, k, (0.5, -0.2)), 2 * np.pi / grid.box.size
    exact = 0.02 * min(gap_on_a_circle(k[0], 3.2), gap_on_a_circle(k[1], 2))
    assert feedforward_rate(grid, 0.02, log_target) == approx(0.02 * (2 * q[0] ** 2 - k @ q**2))
    assert spectral_gap(grid, 0.02, log_target) == approx(exact, rel=2e-5)


def test_the_gap_of_a_flat_density_is_that_of_the_difference_laplacian():
    exact = (2 * 9 / 3.2 * np.sin(np.pi / 9)) ** 2
    assert grid_gap(Grid(Box(3.2, 2), (9, 6)), 1, np.zeros((9, 6))) == approx(exact, rel=1e-10)


def test_two_deep_wells_never_settle():
    grid = Grid(Box(), (32, 16))
    assert spectral_gap(grid, 0.01, 30 * np.cos(2 * grid.points[..., 0])) == 0
    assert settling_time(0) is None
    assert np.exp(-0.05 * settling_time(0.05)) == approx(0.01)
