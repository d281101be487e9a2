"""The ring's physics against closed forms of one dimension."""

import itertools

import numpy as np
import pytest
import shapely
from pytest import approx
from scipy.integrate import quad

import continuum as c
from continuum.designs.containment import packing_density

LENGTH, Q = 5.0, 2 * np.pi / 5.0
RING = c.Ring(LENGTH)


def design_on(cells, k=0.8, diffusion=0.02):
    grid = c.Grid(RING, (cells,))
    peak = c.log_von_mises(grid, k, (0.7, 0))
    return c.design_by_deconvolution(grid, c.ExponentialKernel(1.5, 0.9), diffusion, peak, 0.4)


def test_a_box_refuses_a_grid_of_one_dimension():
    with pytest.raises(ValueError, match=r"Grid\(Ring\(length\), \(n,\)\)"):
        c.Grid(c.Box(), (128,))


def test_nothing_leaves_the_line():
    moved, is_valid = RING.move(np.array([[2.0, 0]]), np.array([[2.0, 3.0]]), 0.5)
    assert is_valid and moved.tolist() == [[-2, 0]]
    assert RING.wrap([[-3, 1]]).tolist() == [[2, 0]]


@pytest.mark.parametrize(
    ("k", "diffusion", "reach", "strength"), [(0.8, 0.02, 1.5, 0.9), (3, 0.1, 0.2, 7)]
)
def test_least_mass_and_feedforward_rate_equal_their_closed_forms(k, diffusion, reach, strength):
    grid = c.Grid(RING, (50,))
    peak, kernel = c.log_von_mises(grid, k, (0.7, 0)), c.ExponentialKernel(reach, strength)
    least = LENGTH * diffusion * k * (Q**2 + reach**-2) / (2 * strength)
    assert c.least_mass(grid, kernel, diffusion, peak) == approx(least, 1e-8)
    assert c.feedforward_rate(grid, diffusion, peak) == approx(diffusion * Q**2 * (2 - k), 1e-8)


def test_the_gap_of_plain_diffusion():
    grid = c.Grid(RING, (40,))
    assert c.spectral_gap(grid, 0.3, np.zeros(grid.shape)) == approx(0.3 * Q**2, 1e-5)


class Step(c.Kernel):
    def push(self, distance):
        return np.where(distance < 0.9, 2 - distance, 0)


@pytest.mark.parametrize(
    ("kernel", "end"),
    [
        (c.ExponentialKernel([0.4, 2], [3, -1]), 70),
        (c.GaussianKernel(1.3, 2), 10),
        (c.LinearKernel(3.1, 2), 3.1),
        (Step(), 0.9),
        (c.ExponentialKernel(4).cut(1), 1.5 * LENGTH),
    ],
)
def test_a_kernel_has_its_transform_on_the_line(kernel, end):
    def transform(q):
        return 2 / q * quad(lambda r: kernel.push(np.array(r)), 0, end, weight="sin", wvar=q)[0]

    symbol = kernel.symbol(c.Grid(RING, (16,)))
    assert symbol[1:8, 0] == approx([transform(n * Q) for n in range(1, 8)], 1e-6)


def test_deconvolution_agrees_with_the_matrix_of_forces():
    design = design_on(128)
    model = design.grid, design.kernel, design.diffusion, design.log_target
    assert c.deconvolve_by_matrix(*model) == approx(c.deconvolve(*model)[0], abs=3e-5)


@pytest.mark.parametrize(
    ("region", "ends"),
    [
        (c.Disc((2.2, 0), 0.9), (1.3, 3.1)),
        (c.Shape(shapely.Polygon([(-1, -1), (2, -1), (0, 1)])), (-0.5, 1)),
        (c.Mask([[0], [1], [1], [0], [0]]), (-1.5, 0.5)),
    ],
)
def test_a_region_is_what_lies_on_the_line(region, ends):
    design = design_on(64)

    def mass(*span):
        return quad(lambda x: np.exp(0.8 * np.cos(Q * (x - 0.7))), *span)[0]

    held = c.Containment(region, design.grid)(design.target_density)
    assert held == approx(100 * mass(*ends) / mass(0, LENGTH), abs=0.005)
    assert region.equivalent_disc(design.grid).radius == approx(np.ptp(ends) / 2, 1e-3)


def test_the_solver_has_order_two_on_a_line_of_py_pde():
    def solved(cells):
        design = design_on(cells)
        equation = c.ShepherdingPDE(design, c.ControlLaw(design, gain=2))
        assert equation.grid.dim == 1
        end = equation.solve(
            equation.initial_state(), 3, solver=c.FastSolver, tolerance=2e-4, tracker=None
        )
        assert end["targets"].integral == approx(0.6, 1e-12)
        return end["targets"].data

    fields = [solved(cells) for cells in (9, 27, 81)]
    errors = [abs(a - b[1::3]).max() for a, b in itertools.pairwise(fields)]
    assert np.log(errors[0] / errors[1]) / np.log(3) == approx(2, abs=0.1)


def test_py_pde_solves_the_same_equation_by_its_own_steps():
    design = design_on(24)
    equation = c.ShepherdingPDE(design, c.ControlLaw(design, gain=2))
    start = equation.initial_state(targets=np.linspace(0.1, 0.14, 24))
    ours = equation.solve(start, 0.5, solver=c.FastSolver, tracker=None)
    theirs = equation.solve(start, 0.5, 0.01, solver="runge-kutta", tracker=None)
    assert ours.data == approx(theirs.data, 1e-3)


def test_the_containment_design_beats_deconvolution_and_keeps_its_spacing():
    design, goal = design_on(64), c.Disc((0.7, 0), 0.8)
    model, cap = (design.grid, design.kernel, design.diffusion), packing_density(0.01, 0.002, 1)
    best = c.design_for_containment(*model, goal, 0.4, cap)
    held = c.Containment(goal, design.grid)
    assert best.converged and best.herder_density.max() == approx(0.002 / 0.01)
    assert held(best.steady_density) > held(design.steady_density) + 20
