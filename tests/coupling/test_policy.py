from dataclasses import replace

import numpy as np
import pytest

import continuum as c
import coupling
import micro
from continuum.physics.design import Phases


def direct_velocities(law, herders, compensate):
    """The control law as a plain sum over Fourier modes."""
    design, (mx, my) = law.design, np.mgrid[-17:18, -13:14].reshape(2, -1)
    grid = design.grid
    q = 2 * np.pi * np.stack([mx, my], 1) / grid.box.size
    gaussian = np.exp(-0.5 * law.bandwidth**2 * (q**2).sum(1))
    waves = np.exp(1j * herders @ q.T)
    estimate = gaussian * waves.conj().mean(0) * design.herder_mass
    cells = np.exp(-1j * grid.points.reshape(-1, 2) @ q.T)
    reference = design.herder_density.ravel() @ cells * grid.cell_area
    error = reference * (gaussian if compensate else 1) - estimate
    flux = 1j * q * (law.gain * error / np.maximum((q**2).sum(1), 1e-30))[:, None]
    return (waves @ flux).real / (waves @ estimate).real[:, None]


@pytest.mark.parametrize("compensate", [False, True])
def test_velocities_match_a_direct_sum(design, compensate):
    law = c.ControlLaw(design, gain=3, bandwidth=0.45)
    herders = micro.uniform(design.grid.box, 150, np.random.default_rng(2))
    found = coupling.ContinuificationPolicy(law, compensate).velocities(herders, herders[:0], 0)
    exact = direct_velocities(law, herders, compensate)
    assert np.linalg.norm(found - exact) < 2e-4 * np.linalg.norm(exact)


@pytest.mark.parametrize("compensate", [False, True])
def test_only_compensation_removes_the_overshoot(design, compensate):
    box = design.grid.box
    policy = coupling.ContinuificationPolicy(c.ControlLaw(design, bandwidth=0.4), compensate)
    herders = micro.PointHerders(policy, box, micro.lattice(box, 2000))
    for _ in range(200):
        herders.move(np.empty((0, 2)), 0, 0.02)
    q = 2 * np.pi / box.width
    mode = np.exp(1j * q * herders.positions[:, 0]).mean() * design.herder_mass
    wanted = (design.herder_density * np.exp(1j * q * design.grid.points[..., 0])).mean() * box.area
    overshoot = 1 if compensate else np.exp(0.5 * (0.4 * q) ** 2)
    assert mode / wanted == pytest.approx(overshoot, abs=1e-3)


def test_herders_on_one_spot_get_finite_velocities(design):
    policy = coupling.ContinuificationPolicy(c.ControlLaw(design, feedback=1), dt=0.01)
    spot = np.full((40, 2), 0.3)
    speeds = np.hypot(*policy.velocities(spot, spot, 0).T)
    assert 0 < speeds.max() <= 0.4 / 0.01 * (1 + 1e-12)


def test_feedback_sends_herders_toward_targets_in_excess(design):
    box, crowd = design.grid.box, np.array([-2.0, 1.5])
    herders, targets = micro.lattice(box, 300), np.tile(crowd, (450, 1))
    plain, fed = (
        coupling.ContinuificationPolicy(c.ControlLaw(design, feedback=g)).velocities(
            herders, targets, 0
        )
        for g in (0, 0.2)
    )
    toward = box.wrap(crowd - herders)
    near = (np.hypot(*toward.T) > 0.3) & (np.hypot(*toward.T) < 1.5)
    assert (((fed - plain) * toward).sum(1)[near] > 0).all()


@pytest.mark.parametrize("compensate", [False, True])
def test_compiled_steps_follow_phases_and_feedback_as_single_steps_do(design, compensate):
    class Stepped(coupling.ContinuificationPolicy):
        def velocities(self, herders, targets, time=0.0):
            return super().velocities(herders, targets, time)

    turns = np.stack([np.roll(design.herder_density, k, 0) for k in (9, 20)])
    law = c.ControlLaw(replace(design, phases=Phases(turns, 0.2)), feedback=1)
    box, ends = design.grid.box, []
    herders, targets = micro.lattice(box, 40), micro.uniform(box, 60, np.random.default_rng(0))
    for kind in (coupling.ContinuificationPolicy, Stepped):
        policy = kind(law, compensate, 0.01)
        assert (policy.compiled_form(herders, targets, 0.3) is None) == (kind is Stepped)
        team, noise = micro.PointHerders(policy, box, herders), np.random.default_rng(1)
        run = micro.AgentSimulation(box, c.TargetModel.of(design), team, targets, noise)
        ends.append(run.frame(0.4)["herder_position"])
    np.testing.assert_array_equal(*ends)
