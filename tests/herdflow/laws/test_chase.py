from pathlib import Path

import numpy as np
import pytest
import shapely
from pytest import approx

import herdflow
from herdflow.plan.simulation import simulation_of
from herdflow.planner.planning import make_plan

pytestmark = pytest.mark.filterwarnings(
    "error::herdflow.HerdflowWarning", "ignore:only .* was held"
)

LAMA = Path(__file__).parents[3] / "examples/lama_2024.toml"
FENCE = np.array([[-0.05, -4], [0.05, -4], [0.05, 1.5], [-0.05, 1.5]])


def yard(metre=1.0, second=1.0):
    """Three dogs and a fence with a gap at its top, in any units."""
    return {
        "domain": {"size": [12 * metre, 8 * metre], "obstacles": (FENCE * metre).tolist()},
        "targets": {"count": 24, "diffusion": 0.002 * metre**2 / second},
        "herders": {"count": 3, "max_speed": 2 * metre / second},
        "kernel": {"length": metre, "strength": 0.6 * metre / second, "scaling": "per-agent"},
        "goal": {"center": [3.5 * metre, -1.5 * metre], "radius": 1.5 * metre},
        "control": {"law": "chase"},
        "run": {"duration": 200 * second, "dt": 0.1 * second, "save_every": 5 * second},
    }


def in_the_open(changes):
    return herdflow.load(yard(), {"domain.obstacles": None, "domain.boundary": "walls"} | changes)


def test_the_paddock_is_herded_with_no_step_through_the_fence_or_too_fast():
    plan = make_plan(herdflow.load("paddock"))
    simulation, frames = simulation_of(plan), []
    while simulation.step(1100):
        frames.append(np.r_[simulation.herders.positions, simulation.targets])
    before, after = np.array(frames[:-1]), np.array(frames[1:])
    assert np.linalg.norm(after - before, axis=-1)[:, :6].max() <= 5 * 0.2 * (1 + 1e-9)
    beside_the_fence = abs(after[..., 1] - 40) > 20
    assert not (beside_the_fence & (abs(after[..., 0]) < 1)).any()
    crossings = before[..., 0] * after[..., 0] < 0
    assert crossings.sum() > 100 and not (crossings & beside_the_fence).any()
    assert (np.hypot(*(simulation.targets - (90, -40)).T) < 30).mean() >= 0.9


def test_other_units_give_the_same_outcome():
    metres, others = herdflow.run(yard()), herdflow.run(yard(metre=128, second=1 / 64))
    assert metres.containment[-1] >= 95
    assert others.containment[-1] >= 95
    assert herdflow.summary(others)["time_to_goal"] * 64 == approx(
        herdflow.summary(metres)["time_to_goal"], rel=0.25
    )


def test_where_no_walks_tie_other_units_give_the_same_positions():
    metres, others = (
        herdflow.run(herdflow.load(case, {"domain.obstacles": None})).target_position[1].values
        for case in (yard(), yard(metre=100, second=60))
    )
    assert others / 100 == approx(metres, abs=1e-3)


def test_it_beats_the_published_rule_in_that_rules_own_setting():
    rule, chase = (
        herdflow.run(herdflow.load(LAMA, {"control.law": law, "run.dt": 0.02})).containment[90:]
        for law in ("heuristic", "chase")
    )
    assert chase.mean() >= rule.mean() > 30


def test_the_published_rule_needs_a_top_speed():
    with pytest.raises(herdflow.InputError, match=r"give herders\.max_speed"):
        herdflow.run(herdflow.load(LAMA, {"herders.max_speed": None}))


def test_targets_are_walked_round_ground_to_avoid():
    start = {"targets.area": {"center": [-4, 0], "radius": 0.8}, "goal.center": [4, 0]}
    pond = {"center": [0, 0.2], "radius": 1.3}
    careless, careful = (
        herdflow.run(in_the_open(start | more)) for more in ({}, {"goal.avoid": pond})
    )
    wet = np.linalg.norm(careless.target_position - np.array(pond["center"]), axis=-1) < 1.3
    assert wet.mean(1).max() > 0.5
    assert careful.trespass.max() < 10
    assert careful.containment[-10:].mean() >= 95


def test_targets_follow_a_moving_goal():
    path = [[0, -4, -1], [20, -4, -1], [150, 4, 1.5]]
    area = {"center": [-4, -1], "radius": 1.2}
    result = herdflow.run(
        in_the_open({"goal.center": None, "goal.path": path, "targets.area": area})
    )
    assert result.containment.mean() >= 90
    assert result.target_position[-1].values.mean(0) == approx([4, 1.5], abs=1)


def test_a_target_that_is_sealed_off_does_not_hold_a_dog():
    cage = shapely.box(-5.5, -3.5, -3.5, -1.5).difference(shapely.box(-5.4, -3.4, -3.6, -1.6))
    changes = {"domain.obstacles": cage, "herders.count": 1, "targets.count": None}
    with pytest.warns(herdflow.HerdflowWarning, match="1 of 2 targets"):
        result = herdflow.run(in_the_open(changes | {"targets.start": [[-4.5, -2.5], [0, 2]]}))
    assert result.containment[-1] == 50


ROBOTS = {
    "control.law": "chase",
    "herders.count": 3,
    "targets": {"count": 10, "diffusion": 2e-5},
    "kernel": {"length": 0.25, "strength": 0.08, "scaling": "per-agent"},
    "domain": {"size": [3.2, 2.0], "boundary": "walls"},
    "goal.radius": 0.45,
    "run": {"level": "robots", "duration": 120},
}


def test_robots_chase_too():
    result = herdflow.run(ROBOTS)
    assert result.containment[0] <= 30
    assert result.containment[-1] >= 90


def test_the_controller_takes_a_robot_behind_a_stray():
    controller = herdflow.controller(herdflow.load(ROBOTS, {"herders.count": 1}))
    pose, stray = np.array([-0.5, 0.6, 0]), np.array([0.9, 0])
    for _ in range(600):
        speed, turn = controller.commands([pose], [stray])[0]
        pose += 0.033 * np.array([speed * np.cos(pose[2]), speed * np.sin(pose[2]), turn])
    assert 0.9 < pose[0] < 1.3 and abs(pose[1]) < 0.1
