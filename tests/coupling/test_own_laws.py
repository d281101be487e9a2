"""A subclass of ControlLaw, as densities and as agents."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import shapely
from pytest import approx

import continuum as c
import coupling
import micro
from continuum.physics.design import Phases
from continuum.physics.limiters import within_supply


class Same(c.ControlLaw):
    """The paper's law, which no tuned path can know."""

    def flux(self, herder_density, reference):
        return super().flux(herder_density, reference)

    def reference(self, target_density, time=0.0):
        return super().reference(target_density, time)


@dataclass(frozen=True, eq=False)
class Scaled(c.ControlLaw):
    factor: float = 0.5

    def flux(self, herder_density, reference):
        return tuple(self.factor * part for part in super().flux(herder_density, reference))


class Travelling(c.ControlLaw):
    def reference(self, target_density, time=0.0):
        wave = np.cos(2 * np.pi * self.grid.points[..., 0] / self.grid.box.width - 2 * time)
        return self.grid.uniform(self.design.herder_mass) * (1 + 0.5 * wave)


def walled(cells=(48, 40), fly=False):
    ground = shapely.box(-3, -2.5, 3, 2.5) - shapely.box(0.43, -2.5, 0.71, 0.6)
    return on(c.Grid(c.Floor(6.0, 5.0, ground, fly), cells))


def on(grid):
    x, y = grid.points.transpose(2, 0, 1) * 2 * np.pi / grid.box.size[:, None, None]
    herders = grid.for_herders.uniform(1) * (1 + 0.6 * np.cos(x - 0.7) + 0.3 * np.sin(y))
    herders *= 0.4 / grid.for_herders.integrate(herders)
    return c.Design(grid, c.ExponentialKernel(1.5), 0.05, 0.4, herders, 0.3 * np.cos(x), 0.1)


def solved(law, time, herders=None):
    equation = c.ShepherdingPDE(law.design, law)
    return c.ContinuumSimulation(equation, equation.initial_state(herders)).frame(time)


def verified(law, duration=4.0, equation=c.ShepherdingPDE):
    grid = law.grid
    start = grid.uniform(0.4), grid.uniform(0.6)
    return coupling.verify_run(equation(law.design, law), *start, duration)


def gap(design, compensate, **options):
    """Between the velocities by the plain pipeline and by the tuned path."""
    box, rng = design.grid.box, np.random.default_rng(1)
    herders, targets = micro.uniform(box, 400, rng), micro.uniform(box, 600, rng)
    plain, tuned = (
        coupling.ContinuificationPolicy(law(design, bandwidth=0.5, **options), compensate)
        for law in (Same, c.ControlLaw)
    )
    found, wanted = (policy.velocities(herders, targets, 0.3) for policy in (plain, tuned))
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


@pytest.mark.parametrize("compensate", [False, True])
@pytest.mark.parametrize("options", [{}, {"feedback": 2.0}, {"max_speed": 1.0}])
@pytest.mark.parametrize("box", [c.Box(6.0, 5.0), c.Ring(6.0)])
def test_the_plain_pipeline_tends_to_the_tuned_one(box, options, compensate):
    coarse, fine = (gap(on(c.Grid(box, (6 * n, 4 * n))), compensate, **options) for n in (6, 24))
    assert fine < min(2e-3, coarse / 8)


@pytest.mark.parametrize("fly", [False, True])
@pytest.mark.parametrize("compensate", [False, True])
def test_between_walls_the_two_agree_on_the_same_cells(compensate, fly):
    assert gap(walled(fly=fly), compensate, feedback=1.0) < 1e-10


def test_both_follow_phases():
    design = on(c.Grid(c.Box(6.0, 5.0), (96, 72)))
    turns = np.stack([np.roll(design.herder_density, k, 0) for k in (20, 50)])
    assert gap(replace(design, phases=Phases(turns, 0.5)), True, feedback=1.0) < 5e-3


@pytest.mark.parametrize("options", [{}, {"feedback": 1.0}, {"max_speed": 0.3}])
@pytest.mark.parametrize("has_walls", [False, True])
def test_adaptive_steps_agree_with_another_solver(design, has_walls, options):
    design = walled((24, 20)) if has_walls else design
    turns = np.stack([design.herder_density, design.grid.uniform(0.4)])
    design = replace(design, phases=Phases(turns, 0.6))
    own = solved(Same(design, 2.0, **options), 1.0)
    equation = c.ShepherdingPDE(design, c.ControlLaw(design, 2.0, **options))
    other = equation.solve(
        equation.initial_state(), 1.0, solver="scipy", rtol=1e-6, atol=1e-9, tracker=None
    )
    for name, mass, wanted in zip(own, (0.4, 0.6), other.data, strict=True):
        change = design.grid.norm(wanted - design.grid.uniform(mass))
        assert design.grid.norm(own[name] - wanted) < 5e-3 * change
        assert design.grid.integrate(own[name]) == approx(mass, rel=1e-12)


def test_a_reference_that_moves_is_followed_with_its_lag_at_every_level(design):
    law, grid, box = Travelling(design, gain=3.0, bandwidth=0.25), design.grid, design.grid.box
    q, model = 2 * np.pi / box.width, c.TargetModel.of(design)
    exact = 0.25 * 3 / (3 + 2j) * (np.exp(2j) - np.exp(-3))
    density = solved(law, 1.0)["herder_density"]
    assert grid.integrate(density * np.cos(q * grid.points[..., 0])) == approx(
        0.4 * exact.real, 2e-3
    )
    assert grid.integrate(density * np.sin(q * grid.points[..., 0])) == approx(
        0.4 * exact.imag, 2e-3
    )
    policy, herders = coupling.ContinuificationPolicy(law), micro.lattice(box, 1000)
    team, rng = micro.PointHerders(policy, box, herders), np.random.default_rng(0)
    for run in (
        micro.AgentSimulation(box, model, team, herders[:9], rng),
        coupling.HybridSimulation(grid, model, policy, herders, grid.uniform(0.6)),
    ):
        wave = np.exp(1j * q * run.frame(1.0)["herder_position"][:, 0]).mean()
        assert wave == approx(exact, abs=0.01)


@pytest.mark.parametrize("factor", [0.1, 40])
def test_a_law_with_no_promise_gets_its_measured_rate(design, factor):
    found = verified(Scaled(design, 3.0, factor=factor), 2.0)
    assert (found.herders.verdict, found.herders.rate) == ("not applicable", None)
    assert found.herders.measured_rate == approx(3 * factor, rel=2e-3)
    assert found.sharp.verdict == found.kff.verdict == "not applicable"
    assert len(repr(found).splitlines()) == 4
    assert len(repr(found)) < 600


def test_a_promise_is_made_anew_by_each_class_that_changes_the_law(design):
    class Promising(Scaled):
        @property
        def promised_rate(self):
            return self.factor * self.gain

    class Renamed(Promising):
        pass

    class Mixed(Same, Promising):
        pass

    class Wordy(c.ControlLaw):
        promised_rate = "fast"

    laws = c.ControlLaw, Scaled, Promising, Renamed, Mixed
    assert [law(design, 4).promised_rate for law in laws] == [4, None, 2, 2, None]
    assert verified(Promising(design, 4)).herders.verdict == "holds"
    assert "speed" in verified(Promising(design, 4, max_speed=0.1), 0.5).herders.reason
    with pytest.raises(ValueError, match=r"Wordy\.promised_rate"):
        verified(Wordy(design), 0.1)


def test_the_error_is_taken_from_the_laws_own_reference(design):
    class Shifted(c.ControlLaw):
        promised_rate = 3

        def reference(self, target_density, time=0.0):
            return np.roll(self.design.herder_density, 7, 0)

    found = verified(Shifted(design, 3))
    assert (found.herders.verdict, found.sharp.verdict) == ("holds", "not applicable")


def test_an_equation_with_a_term_of_its_own_gets_its_measured_rate(design):
    class Pulled(c.ShepherdingPDE):
        def evolution_rate(self, state, t=0):
            rate = super().evolution_rate(state, t)
            rate[0] += 1.5 * (design.herder_density - state.data[0])
            return rate

    found = verified(c.ControlLaw(design, 2), 1.0, Pulled)
    assert {found.herders.verdict, found.kff.verdict, found.sharp.verdict} == {"not applicable"}
    assert "Pulled has its own evolution_rate" in found.herders.reason
    assert found.herders.measured_rate == approx(3.5, rel=1e-6)


@pytest.mark.parametrize("has_walls", [False, True])
def test_a_flux_of_the_wrong_sign_empties_cells_and_no_more(design, has_walls):
    design = walled((24, 20)) if has_walls else design
    law = Scaled(design, 2.0, factor=-1)
    herders = solved(law, 1.5)["herder_density"]
    assert 0 <= herders[design.grid.share > 0].min() < 1e-9
    assert design.grid.integrate(herders) == approx(0.4, rel=1e-12)


def test_the_limiter_passes_a_flux_through_empty_cells():
    grid = c.Grid(c.Box(5.0, 8.0), (5, 4))
    density, along_y = np.zeros((5, 4)), np.zeros((5, 4))
    density[1, 3], along_y[1, :3] = 0.3, -4.0
    limited = within_supply(grid, (np.zeros((5, 4)), along_y), density, 0.5)
    np.testing.assert_allclose(limited[1], along_y * 0.3, atol=1e-15)
    np.testing.assert_array_equal(within_supply(grid, limited, density, 0.4)[1], limited[1])


def test_a_law_that_chatters_is_stopped_by_name(design):
    class Switching(c.ControlLaw):
        def flux(self, herder_density, reference):
            return tuple(0.1 * np.sign(part) for part in super().flux(herder_density, reference))

    with pytest.raises(c.SimulationError, match="Switching changes too fast"):
        solved(Switching(design), 5.0)


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("flux", lambda self, herders, reference: herders, "flux must return two fields"),
        ("flux", lambda self, herders, reference: (herders, 0), "flux gave the shape"),
        ("flux", lambda self, herders, reference: (herders, np.nan * herders), "not real and"),
        ("reference", lambda self, targets, time: None, "reference gave None"),
        ("potential_symbol", lambda self, laplacian: laplacian, "override flux"),
        ("saturate", lambda self, flux, herders: None, "only densities heed"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(design, method, body, message):
    herders = micro.lattice(design.grid.box, 9)
    with pytest.raises((TypeError, ValueError), match=f"Odd.*{message}"):
        law = type("Odd", (c.ControlLaw,), {method: body})(design)
        coupling.ContinuificationPolicy(law).velocities(herders, herders)


def test_the_hybrid_refuses_a_policy_that_needs_single_targets(design):
    grid, model = design.grid, c.TargetModel.of(design)
    with pytest.raises(TypeError, match="StandStill looks at single targets"):
        coupling.HybridSimulation(grid, model, micro.StandStill(), [[0, 0]], grid.uniform(0.6))
