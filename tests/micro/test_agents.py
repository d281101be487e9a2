import io
import threading
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from continuum import Box, Disc, ExponentialKernel, SimulationError, TargetModel
from micro import (
    AgentSimulation,
    HeuristicPolicy,
    PointHerders,
    Policy,
    RobotController,
    RobotHerders,
    StandStill,
    default_forces,
    uniform,
)
from micro.loops import threads

BOX = Box(3.2, 2.0)
KERNEL = ExponentialKernel(0.5)
FORCES = default_forces(KERNEL, BOX, 30)
CHASE = HeuristicPolicy(Disc((0.5, -0.2), 0.4), BOX, 0.5, 3, 0.1)


class Given(Policy):
    def __init__(self, of_time):
        self._of_time = of_time

    def velocities(self, herders, targets, time):
        return self._of_time(time)


def simulate(seed=0, policy=CHASE, dt=0.07, diffusion=0.01, bits=np.random.PCG64):
    rng = np.random.Generator(bits(seed))
    herders = PointHerders(policy, BOX, uniform(BOX, 30, rng))
    model = TargetModel(KERNEL, diffusion)
    return AgentSimulation(BOX, model, herders, uniform(BOX, 70, rng), rng, dt, FORCES)


def test_without_noise_a_step_is_eulers(rng):
    herders, targets, velocities = (uniform(BOX, n, rng) for n in (3, 7, 3))
    moving = PointHerders(Given(lambda _: velocities), BOX, herders)
    model = TargetModel(KERNEL, 0, (0.3, -2))
    frame = AgentSimulation(BOX, model, moving, targets, rng, 0.5).frame(0.5)
    push = KERNEL.force(targets[:, None] - herders, BOX).sum(1) / 10
    assert frame["target_position"] == approx(
        BOX.wrap(targets + (push + model.drift) / 2), abs=2e-6
    )
    assert frame["herder_position"] == approx(BOX.wrap(herders + velocities / 2), abs=1e-15)


def test_first_order_in_time(rng):
    """Far from other images, a target at r obeys dr/dt = α exp(−r/L)."""
    box, errors = Box(30, 20), []
    exact = 0.5 * np.log(np.exp(0.1 / 0.5) + 2)
    forces = default_forces(KERNEL, box, 1)
    for dt in (0.04, 0.02, 0.01):
        herder, start = PointHerders(StandStill(), box, [[0, 0]]), [[0.06, -0.08]]
        simulation = AgentSimulation(box, TargetModel(KERNEL, 0), herder, start, rng, dt, forces)
        end = simulation.frame(2)["target_position"][0]
        errors.append(np.linalg.norm(end - exact * np.array([0.6, -0.8])))
    assert -np.diff(np.log2(errors)) == approx([1, 1], abs=0.02)


@pytest.mark.parametrize("time", [0.025, 0.2, 0.25])
def test_free_targets_spread_with_variance_2dt(time, rng):
    count, model = 40_000, TargetModel(KERNEL, 0.02, (0.3, -0.1))
    herder, start = PointHerders(StandStill(), BOX, [[0, 0]]), np.zeros((count, 2))
    simulation = AgentSimulation(BOX, model, herder, start, rng, 0.1, lambda _, t: 0 * t)
    moved = simulation.frame(time)["target_position"] - np.multiply(model.drift, time)
    standard = moved / np.sqrt(2 * 0.02 * time)
    assert standard.mean(0) == approx([0, 0], abs=3 / np.sqrt(count))
    assert np.cov(standard.T) == approx(np.eye(2), abs=3 * np.sqrt(2 / count))
    assert stats.kstest(standard.ravel(), "norm").pvalue > 0.001


def test_the_speed_limit_keeps_directions_and_spares_the_slow():
    policy = Given(lambda _: [[30, -40], [0.3, 0.4], [0, 0]])
    herders = PointHerders(policy, BOX, np.zeros((3, 2)), max_speed=2)
    herders.move(np.zeros((1, 2)), 0, 0.1)
    assert herders.positions == approx(np.array([[0.12, -0.16], [0.03, 0.04], [0, 0]]))


@pytest.mark.parametrize("x", [-1e-17, np.pi, -np.pi, 7 * np.pi, np.nextafter(-np.pi, -4)])
def test_a_step_to_an_awkward_place_ends_inside_the_box(x):
    herders = PointHerders(Given(lambda _: [[x, -x]]), Box(), [[0, 0]])
    herders.move(np.zeros((1, 2)), 0, 1.0)
    assert ((-np.pi <= herders.positions) & (herders.positions < np.pi)).all()
    assert np.exp(1j * herders.positions[0]) == approx(np.exp([1j * x, -1j * x]), abs=1e-14)


def test_frames_fall_at_the_times_asked_for():
    simulation = simulate(policy=Given(lambda _: np.tile([0.5, -0.25], (30, 1))))
    start = simulation.observe()["herder_position"]
    for time in (0, 0.3, 0.6, 0.9, 1):
        moved = BOX.wrap(simulation.frame(time)["herder_position"] - start)
        assert moved == approx(np.tile([0.5 * time, -0.25 * time], (30, 1)), abs=1e-14)


def test_rounding_neither_adds_nor_drops_a_step():
    simulation = simulate(dt=0.1)
    for steps in range(1, 40):
        simulation.frame(round(steps / 10, 1))
        assert simulation.steps == steps


def test_saving_between_steps_does_not_change_the_run():
    often, once = simulate(), simulate()
    for time in np.arange(0, 3, 0.03):
        often.frame(time)["target_position"][:] = 0
    np.testing.assert_equal(often.frame(3), once.frame(3))


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_a_run_resumed_from_a_file_is_identical(bits):
    unbroken, resumed, file = simulate(bits=bits), simulate(seed=9, bits=bits), io.BytesIO()
    unbroken.frame(1)
    np.savez(file, **unbroken.get_state())
    file.seek(0)
    resumed.set_state(dict(np.load(file, allow_pickle=False)))
    assert resumed.time == unbroken.time
    np.testing.assert_equal(resumed.frame(2), unbroken.frame(2))


class Counting(Policy):
    """Its speed grows with each call, and it changes its state in place."""

    def __init__(self):
        self._calls = np.zeros(1)

    def velocities(self, herders, targets, time):
        self._calls += 1
        return np.tile([0.01, -0.02], (len(herders), 1)) * self._calls

    def get_state(self):
        return {"calls": self._calls}

    def set_state(self, state):
        self._calls = state["calls"]


def counting(on_wheels):
    if not on_wheels:
        return simulate(policy=Counting())
    robots = RobotHerders(RobotController(Counting(), BOX), [[0, 0, 0], [0.5, 0, 1]])
    rng = np.random.default_rng(0)
    return AgentSimulation(BOX, TargetModel(KERNEL, 0.01), robots, uniform(BOX, 5, rng), rng, 0.07)


@pytest.mark.parametrize("on_wheels", [False, True])
def test_a_policys_state_survives_frames_and_checkpoints(on_wheels):
    once, often, resumed = (counting(on_wheels) for _ in range(3))
    for time in np.arange(0, 0.5, 0.03):
        assert "policy_calls" not in often.frame(time)
    resumed.set_state(often.get_state())
    np.testing.assert_equal(resumed.frame(1), once.frame(1))
    np.testing.assert_equal(often.frame(1), once.frame(1))


def test_a_policy_starts_afresh_from_a_checkpoint_without_its_state():
    simulation = counting(on_wheels=False)
    simulation.frame(1)
    state = simulation.get_state()
    assert state.pop("policy_calls") == 14
    simulation.set_state(state)
    assert simulation.get_state()["policy_calls"] == 0


def test_any_object_with_velocities_is_a_policy():
    plain = SimpleNamespace(velocities=CHASE.velocities)
    np.testing.assert_equal(simulate(policy=plain).frame(0.3), simulate().frame(0.3))


def test_the_seed_decides_the_run():
    first, again, other = (simulate(seed).frame(1)["target_position"] for seed in (3, 3, 4))
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize(
    ("herders", "targets", "length", "width"),
    [
        (8000, 50_000, 0.5, 1),
        (3000, 25_000, 0.5, 0.1),
        (20, 50_000, 0.5, 1),
        (100, 5000, 0.02, 0.1),
    ],
    ids=["mesh", "patches", "direct", "faint"],
)
def test_one_thread_and_two_give_the_same_run(herders, targets, length, width, monkeypatch):
    def run(count):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", count)
        rng = np.random.default_rng(0)
        bodies = PointHerders(StandStill(), BOX, width * uniform(BOX, herders, rng))
        start = width * uniform(BOX, targets, rng) + (0.8 if length < 0.1 else 0)
        model = TargetModel(ExponentialKernel(length), 1e-4)
        push = default_forces(model.kernel, BOX, herders)
        frame = AgentSimulation(BOX, model, bodies, start, rng, forces=push).frame(0.02)
        return frame, push(bodies.positions, frame["target_position"])

    workers = set()
    with threads.ThreadPoolExecutor(2, "", lambda: workers.add(threading.get_ident())) as pool:
        monkeypatch.setattr(threads, "_pool", lambda: pool)
        alone = run(1)
        assert not workers
        np.testing.assert_equal(run(2), alone)
        assert workers


@pytest.mark.parametrize("speed", [np.nan, np.inf, 1e200])
def test_a_wild_policy_stops_the_run_with_its_last_state_intact(speed):
    simulation = simulate(policy=Given(lambda t: np.full((30, 2), speed if t > 0.2 else 0.1)))
    before = simulation.frame(0.21)
    with pytest.raises(SimulationError, match=r"t = 0\.21: a herder's velocity is not finite"):
        simulation.frame(1)
    np.testing.assert_equal(simulation.observe(), before)


def test_wild_targets_stop_the_run():
    with pytest.raises(SimulationError, match="a target's position is not finite"):
        simulate(diffusion=1e300).frame(1)


def test_misuse_is_refused():
    with pytest.raises(ValueError, match="2 velocities for 30 herders"):
        simulate(policy=Given(lambda _: np.zeros((2, 2)))).frame(1)
    with pytest.raises(ValueError, match="step must be positive"):
        simulate(dt=0)
    with pytest.raises(ValueError, match="max_speed must be positive"):
        PointHerders(StandStill(), BOX, [[0, 0]], max_speed=-1)
