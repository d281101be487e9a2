"""Inertia and the top speed."""

import numpy as np
import pytest
import shapely
from pytest import approx

from continuum import Box, ExponentialKernel, Floor, TargetModel
from micro import AgentSimulation, PointHerders, RobotController, RobotHerders, StandStill, uniform

KERNEL, PLAIN = ExponentialKernel(0.5), Box(3000, 2000)


def unpushed(box, model, targets, dt, seed=0):
    herder, rng = PointHerders(StandStill(), box, [[0, 0]]), np.random.default_rng(seed)
    return AgentSimulation(box, model, herder, targets, rng, dt, lambda _, t: np.zeros(t.shape))


@pytest.mark.parametrize("ratio", [0.01, 0.1, 1, 10])
def test_free_targets_follow_the_closed_form_of_the_mean_square_way(ratio):
    tau, diffusion, drift = 0.7, 0.3, np.array([0.4, -0.1])
    model = TargetModel(KERNEL, diffusion, tuple(drift), relaxation_time=tau)
    simulation = unpushed(PLAIN, model, np.zeros((50_000, 2)), ratio * tau)
    for time in ratio * tau * np.array([1, 2.5, 10, 100 if ratio < 0.1 else 20]):
        frame = simulation.frame(time)
        square = ((frame["target_position"] - drift * time) ** 2).sum(1).mean()
        assert square == approx(4 * diffusion * (time + tau * np.expm1(-time / tau)), rel=0.02)
        assert frame["target_velocity"].var(0) == approx(diffusion / tau, rel=0.02)
        assert frame["target_velocity"].mean(0) == approx(drift, abs=0.01)


@pytest.mark.parametrize(
    "box",
    [Box(3, 2), Floor(3, 2, shapely.box(-2, -2, 2, 2) - shapely.Point(-0.4, 0.1).buffer(0.4, 2))],
    ids=["torus", "walls"],
)
@pytest.mark.parametrize("tau", [0.002, 0.1, 1])
def test_standing_herders_hold_the_boltzmann_share_at_any_relaxation_time(box, tau, rng):
    herders, count, diffusion = np.array([[0.9, 0.5], [0.3, -0.6]]), 1500, 0.5
    places = uniform(box, 100_000, rng)
    distances = np.linalg.norm(box.offset(places[:, None] - herders), axis=-1)
    weights = np.exp(-(6 * 0.2 * np.exp(-distances / 0.2)).sum(1) / diffusion)
    near = distances.min(1) < 0.35
    expected = np.average(near, weights=weights)
    assert expected < 0.7 * near.mean()

    model = TargetModel(ExponentialKernel(0.2, 6 * (count + 2)), diffusion, relaxation_time=tau)
    start = rng.choice(places, count, p=weights / weights.sum())
    run = AgentSimulation(box, model, PointHerders(StandStill(), box, herders), start, rng, 0.004)
    seen = np.concatenate([run.frame(time)["target_position"] for time in np.arange(2, 10, 0.2)])
    share = (np.linalg.norm(box.offset(seen[:, None] - herders), axis=-1).min(1) < 0.35).mean()
    assert share == approx(expected, rel=0.05)
    assert box.periodic or box.holds(seen).all()


def test_a_slanted_wall_mirrors_the_velocity():
    floor = Floor(4, 4, shapely.Polygon([(-2, -2), (2, -2), (2, -1), (-2, 1)]))  # y < −x/2
    simulation = unpushed(floor, TargetModel(KERNEL, 0, relaxation_time=2), [[0, -0.5]], 0.3)
    simulation.set_state(simulation.get_state() | {"target_velocity": np.array([[0.0, 1.0]])})
    frame, mirrored = simulation.frame(1.5), np.array([-0.8, -0.6])
    assert frame["target_velocity"][0] == approx(np.exp(-0.75) * mirrored)
    assert frame["target_position"][0] == approx((-2 * np.expm1(-0.75) - 0.5) * mirrored, abs=1e-5)


@pytest.mark.parametrize("tau", [0, 0.05])
def test_the_top_speed_cuts_the_sum_of_push_and_drift_and_spares_the_slow(tau, rng):
    model = TargetModel(KERNEL, 0, (0, -0.4), relaxation_time=tau, max_speed=0.45)
    herder, push = PointHerders(StandStill(), PLAIN, [[0, 0]]), np.array([[0.9, 0], [0, 0.9]])
    run = AgentSimulation(PLAIN, model, herder, np.zeros((2, 2)), rng, 0.1, lambda *_: push)
    before, after = (run.frame(time)["target_position"] for time in (2, 3))
    assert after - before == approx(np.array([[0.27, -0.36], [0, -0.1]]))


def test_targets_among_robots_resume_with_their_velocities():
    def simulate(seed):
        box, rng = Box(3.2, 2), np.random.default_rng(seed)
        robots = RobotHerders(RobotController(StandStill(), box), [[0, 0, 0], [0.5, 0, 1]])
        model = TargetModel(KERNEL, 0.01, relaxation_time=0.4)
        return AgentSimulation(box, model, robots, uniform(box, 9, rng), rng, 0.033)

    unbroken, stopped, resumed = simulate(0), simulate(0), simulate(1)
    stopped.frame(0.25)
    resumed.set_state(stopped.get_state())
    np.testing.assert_equal(resumed.frame(1), unbroken.frame(1))


def test_without_inertia_a_frame_has_no_velocities():
    assert "target_velocity" not in unpushed(PLAIN, TargetModel(KERNEL, 1), [[0, 0]], 1).frame(1)
