import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from continuum import (
    Box,
    Containment,
    Disc,
    ExponentialKernel,
    Grid,
    deconvolve,
    deconvolve_by_matrix,
    design_by_deconvolution,
    feasibility_map,
    least_count,
    least_length,
    least_mass,
    log_von_mises,
)

K = 6 / np.pi
GRID = Grid(Box(), (32, 32))
PAPER = log_von_mises(GRID, K)
quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)


@pytest.mark.parametrize("cells", [63, 64, 65])
@pytest.mark.parametrize(
    ("case", "mass", "held"), [("paper", 0.2773845, 79.6905), ("gentle", 0.3630955, 36.1472)]
)
def test_reference_designs(design_of, case, mass, held, cells):
    design = design_of(case, cells)
    assert design.min_mass == approx(mass, abs=1e-7)
    assert design.feasible
    assert design.grid.integrate(design.herder_density) == approx(design.herder_mass, rel=1e-13)
    assert design.distance < 1e-12
    assert Containment(Disc(), design.grid)(design.steady_density) == approx(held, abs=1e-3)


@quick
@given(
    sides=st.tuples(st.floats(1, 9), st.floats(1, 9)),
    shape=st.tuples(st.integers(6, 33), st.integers(6, 33)),
    k=st.tuples(st.floats(0.1, 5), st.floats(0.1, 5)),
    center=st.tuples(st.floats(-3, 3), st.floats(-3, 3)),
    length=st.floats(0.1, 10),
    strength=st.sampled_from([1, 2.5, -1]),
)
def test_a_von_mises_peak_deconvolves_to_two_cosines(sides, shape, k, center, length, strength):
    grid, kernel = Grid(Box(*sides), shape), ExponentialKernel(length, strength)
    q = 2 * np.pi / np.array(sides)
    amplitude = 0.02 * np.array(k) * (length**-2 + q**2) ** 1.5 / (2 * np.pi * strength)
    log_target, size = log_von_mises(grid, k, center), abs(amplitude).sum()
    expected = -np.cos(q * (grid.points - center)) @ amplitude
    assert deconvolve(grid, kernel, 0.02, log_target)[0] == approx(expected, abs=1e-12 * size)
    assert least_mass(grid, kernel, 0.02, log_target) == approx(size * grid.box.area, rel=1e-8)


def test_the_printed_density_needs_more_than_twice_the_mass():
    printed = log_von_mises(GRID, K, printed=True)
    # H ∝ −(a cos x + b cos 2x) − (a cos y − b cos 2y), whose minimum lies off the axes.
    a, b = K * (np.pi**-2 + 1) ** 1.5, (np.pi**-2 + 4) ** 1.5 / 2
    exact = 2 * np.pi * 0.01 * (a + 2 * b + a * a / (8 * b))
    assert exact == approx(0.6697, abs=1e-4)
    assert least_mass(GRID, ExponentialKernel(), 0.01, printed) == approx(exact, rel=1e-8)


@pytest.mark.parametrize(("rings", "mass"), [(0, 0.177), (1, 0.231), (2, 0.267), (3, 0.276)])
def test_least_mass_with_few_rings(rings, mass):
    assert least_mass(GRID, ExponentialKernel().cut(rings), 0.01, PAPER) == approx(mass, abs=5e-4)


@pytest.mark.parametrize(
    ("mass", "count"), [(0.2773845, 277), (0.28, 280), (0.2801, 281), (0, 1), (1, None), (3, None)]
)
def test_least_count(mass, count):
    assert least_count(mass, 720) == count


def test_least_length_solves_the_closed_form(design_of):
    exact = ((0.28 / (4 * np.pi * 0.01 * K)) ** (2 / 3) - 1) ** -0.5
    assert exact == approx(3.0396, abs=5e-5)
    assert least_length(design_of("paper", 32), ExponentialKernel) == approx(exact, rel=1e-7)


def test_no_length_helps_too_few_herders():
    design = design_by_deconvolution(GRID, ExponentialKernel(), 0.01, PAPER, 0.23)
    assert least_length(design, ExponentialKernel) is None


def test_spare_mass_is_spread_evenly():
    design = design_by_deconvolution(GRID, ExponentialKernel(), 0.01, PAPER, 0.5)
    expected = (0.5 - 0.2773845 * PAPER / (2 * K)) / GRID.box.area
    assert design.herder_density == approx(expected, abs=3e-9)


def test_too_little_mass_holds_a_flatter_peak():
    design = design_by_deconvolution(GRID, ExponentialKernel(), 0.01, PAPER, 0.2)
    flatter = np.exp(PAPER * 0.2 / 0.2773845)
    assert not design.feasible
    assert design.herder_density.min() >= 0
    assert GRID.integrate(design.herder_density) == approx(0.2, rel=1e-13)
    assert design.steady_density == approx(0.8 * flatter / GRID.integrate(flatter), rel=1e-6)
    assert design.distance > 0.1


def test_a_mode_that_the_kernel_cannot_transmit_is_left_out_and_reported():
    blind = ExponentialKernel([1, 0.5], [1, -((5 / 2) ** 1.5)])  # Ŵ(1) = 0
    x, y = np.moveaxis(GRID.points, -1, 0)
    design = design_by_deconvolution(GRID, blind, 1e-3, np.cos(x) + np.cos(2 * y), 0.3)
    assert design.log_target == approx(np.cos(2 * y), abs=1e-12)
    assert design.feasible
    assert design.distance > 0.3


@pytest.mark.parametrize("mass", [0, 1, np.nan])
def test_herders_have_a_share_of_the_mass(mass):
    with pytest.raises(ValueError, match="between 0 and 1"):
        design_by_deconvolution(GRID, ExponentialKernel(), 0.01, PAPER, mass)


def test_the_feasibility_map_is_the_closed_form():
    ks, ds = np.array([0, 0.5, 2, 7]), np.array([0.01, 0.03, 0.2])
    masses = feasibility_map(GRID, ExponentialKernel(2), lambda k: log_von_mises(GRID, k), ks, ds)
    assert masses == approx(4 * np.pi * np.outer(ds, ks) * 1.25**1.5, rel=1e-8)


@pytest.mark.parametrize("shapes", [[(12, 8), (24, 16)], [(13, 9), (27, 19)]])
def test_the_matrix_method_converges_to_the_fft(shapes):
    kernel, errors = ExponentialKernel([0.5, 1.2], [1, 0.3]), []
    for shape in shapes:
        grid = Grid(Box(3.2, 2), shape)
        log_target = log_von_mises(grid, (1.5, 0.6), (0.5, -0.2))
        exact = deconvolve(grid, kernel, 0.01, log_target)[0]
        by_matrix = deconvolve_by_matrix(grid, kernel, 0.01, log_target)
        errors.append(grid.norm(by_matrix - exact) / grid.norm(exact))
    order = np.log(errors[0] / errors[1]) / np.log(shapes[1][0] / shapes[0][0])
    assert errors[1] < 3e-3
    assert order == approx(3, abs=0.2)


@pytest.mark.parametrize("cells", [31, 32])
def test_the_matrix_method_confirms_the_symbol_of_a_cut_kernel(cells):
    grid, kernel = Grid(Box(), (cells, cells)), ExponentialKernel().cut(0)
    exact = deconvolve(grid, kernel, 0.01, log_von_mises(grid, K))[0]
    by_matrix = deconvolve_by_matrix(grid, kernel, 0.01, log_von_mises(grid, K))
    assert grid.norm(by_matrix - exact) < 2e-3 * grid.norm(exact)


def test_the_matrix_method_refuses_a_fine_grid():
    with pytest.raises(ValueError, match="takes up to"):
        deconvolve_by_matrix(Grid(Box(), (64, 64)), ExponentialKernel(), 0.01, np.zeros((64, 64)))
