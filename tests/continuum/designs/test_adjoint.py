import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.sparse.linalg import expm_multiply

from continuum import Box, Design, Disc, ExponentialKernel, Floor, GaussianKernel, Grid
from continuum.designs.adjoint import AdjointProblem
from continuum.domain.moving_regions import Moving
from continuum.numerics.tridiagonal import generator
from continuum.physics.fluxes import Transport

GROUND = shapely.box(-3, -2, 3, 2) - shapely.Polygon([(-0.4, -2), (0.3, -2), (0.1, 0.7)])
BOXES = {"torus": Box(6, 4), "walls": Floor(6, 4, GROUND), "fly": Floor(6, 4, GROUND, fly=True)}
GOAL, POND = Disc((1.7, -0.6), 1.0), Disc((-0.6, 1.1), 0.7)
PATH = Moving(GOAL, GOAL.center, [(0, -1.5, 0.4), (6, 1.7, -0.6)])
DEADLINE, PHASES = 8.0, 3


def setting(box, rng, diffusion=0.02):
    grid = Grid(BOXES[box], (15, 12))
    model = grid, ExponentialKernel(1.2, 3.0), diffusion
    design = Design(*model, 0.3, grid.for_herders.uniform(0.3), np.zeros(grid.shape), 0.0)
    start = grid.uniform(0.7) * rng.uniform(0.2, 2, grid.shape)
    herders = grid.for_herders.masses(design.herder_density)
    return design, start, herders * rng.exponential(size=(PHASES, *grid.shape)) ** 2


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("case", ["plain", "path", "avoid", "flock", "faint noise", "loud noise"])
def test_the_gradient_matches_finite_differences(box, case, rng):
    diffusion = {"faint noise": 1e-4, "loud noise": 30.0}.get(case, 0.02)
    design, start, herders = setting(box, rng, diffusion)
    grid, region = design.grid, PATH if case == "path" else GOAL
    if case == "flock":
        design = replace(design, flock=GaussianKernel(0.8, -0.6))
    loss = 0.5 * grid.coverage(POND) if case == "avoid" else None
    course = AdjointProblem(design, grid, start, DEADLINE, PHASES, 12, loss)
    rewards = course.rewards(lambda time: grid.coverage(region.at(time)), case == "path")
    gradient = course.reward(herders, rewards)[1]
    for phase in range(PHASES):
        nudge = np.zeros(herders.shape)
        nudge[phase] = 1e-5 * herders[phase] * rng.normal(size=grid.shape)
        above, below = (course.reward(herders + sign * nudge, rewards)[0] for sign in (1, -1))
        slope = np.vdot(gradient, nudge)
        assert slope == pytest.approx((above - below) / 2, rel=1e-5, abs=2e-15)
    assert abs(slope) > 1e-12


@pytest.mark.parametrize("box", BOXES)
def test_the_course_tends_to_the_matrix_exponential(box, rng):
    design, start, herders = setting(box, rng)
    grid = design.grid
    masses, inside = grid.masses(start).ravel(), grid.coverage(GOAL)
    for each in herders:
        transport = Transport(grid, grid.convolution(design.kernel)(each), design.diffusion)
        rates = generator(transport.along_x, transport.along_y)
        masses = expm_multiply(DEADLINE / PHASES * rates, masses)
    exact, errors = masses @ inside.ravel() / masses.sum(), []
    for steps in (96, 192):
        course = AdjointProblem(design, grid, start, DEADLINE, PHASES, steps)
        errors.append(course.reward(herders, course.rewards(lambda _: inside, False))[0] - exact)
    assert abs(errors[1]) < 0.01 * exact
    assert math.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.1)


def test_mass_is_lost_only_on_ground_to_avoid(rng):
    design, start, herders = setting("walls", rng)
    grid = design.grid

    def left(loss):
        course = AdjointProblem(design, grid, start, DEADLINE, PHASES, 6, loss)
        return course.reward(herders, course.rewards(lambda _: np.ones(grid.shape), False))[0]

    assert left(None) == pytest.approx(1, abs=1e-12)
    assert left(np.full(grid.shape, 0.1)) == pytest.approx(1.1**-12)
    began_inside = grid.integrate(start * grid.coverage(POND)) / grid.integrate(start)
    assert 0.5 < left(20 * grid.coverage(POND)) < 1 - began_inside


def test_the_number_of_steps_does_not_grow_with_the_deadline(rng):
    design, start, herders = setting("walls", rng)
    grid = design.grid
    course = AdjointProblem(design, grid, start, 1e9, PHASES, 12)
    earned, gradient = course.reward(herders, course.rewards(lambda _: grid.coverage(GOAL), False))
    assert len(course.times) == 12
    assert 0 <= earned <= 1 and np.isfinite(gradient).all()
