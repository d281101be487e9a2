from dataclasses import replace

import numpy as np
import pytest
import shapely
from pytest import approx
from scipy.special import j0

import continuum as c
import coupling
import micro
from continuum.physics.sensing import SensingLaw


def even(grid):
    return c.Design(grid, c.ExponentialKernel(), 0.05, 0.4, grid.uniform(0.4), 0 * grid.share, 0.0)


def solved(law, herders, time):
    equation = c.ShepherdingPDE(law.design, law)
    run = c.ContinuumSimulation(equation, equation.initial_state(herders))
    return run.frame(time)["herder_density"]


@pytest.mark.parametrize(
    ("box", "waves", "cut"),
    [(c.Box(7, 4), waves, j0) for waves in ((1, 0), (0, 1), (3, 2))]
    + [(c.Ring(7), (2, 0), np.cos)],
)
def test_a_wave_decays_at_its_own_rate(box, waves, cut):
    grid, q = c.Grid(box, (28, 20)), 2 * np.pi * np.array(waves) / box.size
    law, rate = SensingLaw(even(grid), 3, sensing=0.8), 3 * (1 - cut(0.8 * np.hypot(*q)))
    start = grid.uniform(0.4) * (1 + 0.5 * np.cos(grid.points @ q))
    before, after = (
        grid.norm(h - grid.uniform(0.4)) for h in (start, solved(law, start, 3 / rate))
    )
    assert np.log(before / after) == approx(3, rel=1e-3)


def test_the_flux_is_the_coulomb_field_of_what_lies_within_the_radius():
    grid = c.Grid(c.Box(7, 4), (140, 100))
    blob = np.exp(-(grid.points**2).sum(-1) / (2 * 0.1**2)) / (2 * np.pi * 0.1**2)
    along_y = SensingLaw(even(grid), 3, sensing=1.4).flux(blob, 0 * blob)[1][70]
    x, y = grid.axes[0][70], grid.axes[1] + grid.spacing[1] / 2
    near = (abs(y) > 0.5) & (abs(y) < 0.9)
    np.testing.assert_allclose(along_y[near], (3 * y / (2 * np.pi * (x**2 + y**2)))[near], 3e-3)
    assert abs(along_y[abs(y) > 1.9]).max() < 1e-4


def test_the_promise_is_the_slowest_wave_and_holds(design_of, oblong):
    rates = [SensingLaw(design_of("gentle"), 1, sensing=r).promised_rate for r in (1, 0.5)]
    assert rates == approx([0.234802, 0.061530], abs=1e-6)
    grid, law = oblong.grid, SensingLaw(oblong, 4, sensing=0.6)
    start = 0.3 * grid.uniform(0.45) + 0.7 * oblong.herder_density, oblong.target_density
    check = coupling.verify_run(c.ShepherdingPDE(oblong, law), *start, 8).herders
    assert check.verdict == "holds"
    assert check.measured_rate == approx(4 * (1 - j0(0.6 * 2 * np.pi / 3.2)), rel=0.01)


def test_where_herders_run_out_the_flux_is_limited_and_the_bound_does_not_apply():
    grid = c.Grid(c.Box(7, 4), (28, 20))
    band = (abs(grid.points[..., 0]) < 1.0) * 1.0
    design = replace(even(grid), herder_density=grid.rescaled(band, grid.uniform(0.4)))
    law, start = SensingLaw(design, sensing=0.6), (grid.uniform(0.4), grid.uniform(0.6))
    herders = solved(law, start[0], 0.5)
    assert 0 <= herders.min() < 1e-9
    assert grid.integrate(herders) == approx(0.4, rel=1e-12)
    check = coupling.verify_run(c.ShepherdingPDE(design, law), *start, 0.5).herders
    assert check.verdict == "not applicable"
    assert "negative" in check.reason


@pytest.mark.parametrize("feedback", [0, 3])
def test_a_herder_heeds_nothing_beyond_the_radius_and_five_bandwidths(feedback):
    grid, rng = c.Grid(c.Box(9, 7), (80, 64)), np.random.default_rng(3)
    before = [micro.uniform(grid.box, count, rng) for count in (400, 600)]
    before[0][0] = 0.03, -0.02
    after = [each.copy() for each in before]
    for each, bandwidths in zip(after, (5, 7), strict=True):  # targets are smoothed twice
        is_far = np.hypot(*(each - before[0][0]).T) > 1 + bandwidths * 0.25
        each[is_far] = rng.uniform((3, -3), (4, 1), (is_far.sum(), 2))

    def change(law):
        velocities = coupling.ContinuificationPolicy(law).velocities
        return np.hypot(*(velocities(*before)[0] - velocities(*after)[0]))

    assert change(SensingLaw(even(grid), 10, feedback, 0.25, sensing=1.0)) < 1e-3
    assert change(c.ControlLaw(even(grid), 10, feedback, 0.25)) > 1


def test_walls_and_a_radius_of_zero_are_refused(oblong):
    with pytest.raises(ValueError, match="positive length"):
        SensingLaw(oblong, sensing=0)
    with pytest.raises(ValueError, match="walls"):
        SensingLaw(even(c.Grid(c.Floor(2, 2, shapely.box(-1, -1, 1, 1)), (8, 8))), sensing=1)
