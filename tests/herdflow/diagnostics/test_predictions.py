"""A predicted figure that a run will not bear out comes with a warning, and no other does."""

import re
import warnings

import pytest
import shapely
from pytest import approx

import herdflow
from herdflow.plan.simulation import simulation_of
from herdflow.planner.planning import make_plan

DOGS = {
    "domain.size": [300, 200],
    "targets": {"count": 200, "diffusion": 0.5},
    "herders.count": 4,
    "kernel": {"length": 20, "strength": 306},
    "goal": {"center": [80, 40], "radius": 30},
    "control": {"design": "containment", "gain": 1},
    "run": {"duration": 3000, "dt": 0.2, "save_every": 20},
}


YARD = {
    "domain.size": [60, 40],
    "targets": {"count": 200, "diffusion": 0.5},
    "herders.count": 12,
    "kernel": {"length": 10, "strength": 0.6, "scaling": "per-agent"},
    "goal.radius": 10,
    "control": {"design": "containment", "gain": 1},
    "run": {"duration": 1500, "dt": 0.2, "cells": 48},
}
CLUMP = {
    "domain": {"size": [6, 4], "boundary": "walls"},
    "targets": {"count": 200, "diffusion": 0.02, "area": {"center": [2.6, 1.6], "radius": 0.4}},
    "herders.count": 60,
    "kernel": {"length": 1, "strength": 2},
    "flock": {"length": 0.5, "strength": -2},
    "goal.radius": 1,
    "run.cells": 24,
}
ROOM = {"domain.size": [6, 4], "control.law": "chase", "herders.count": 2, "goal.center": [2, 0]}


def planned(source, overrides=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan = make_plan(herdflow.load(source, overrides))
    return plan, "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize("name", ["paper", "optimal", "gentle", "paddock"])
def test_the_built_ins_cry_no_wolf(name):
    assert planned(name)[1] == ""


def test_the_robotarium_is_only_infeasible():
    (said,) = planned("robotarium")[1].splitlines()
    assert "infeasible" in said


def test_four_dogs_hold_what_their_team_figure_says():
    plan, said = planned(DOGS)
    assert plan.steady_containment > 75
    assert "too small to act as a density" in said and "chase" in said
    simulation, region = simulation_of(plan), plan.problem.region
    frames = [simulation.frame(time)["target_position"] for time in range(2000, 5000, 100)]
    held = 100 * sum(region.contains(frame, plan.box).mean() for frame in frames) / len(frames)
    assert plan.team_containment == approx(held, abs=4)


@pytest.mark.parametrize(
    ("source", "overrides", "words"),
    [
        (DOGS, {"herders.count": 30}, ["settling time", '"deadline"']),
        ("paper", {"targets.diffusion": 1e-4}, ["settling time"]),
        ("paper", {"actual.drift": [0.05, 0]}, ["ignores [actual]", "actual.drift"]),
        ("paper", {"kernel.strength": 1000}, ["caught in the gaps", "about 67%"]),
        ("paddock", {"run.dt": 5}, ["too far for the push's gradient"]),
        ("paper", {"control.law": "chase", "herders.count": "auto"}, ["stand still"]),
        (YARD, {}, ["the steady 97.9%", "settling time"]),
        (YARD, {"domain.boundary": "walls", "herders.count": 20}, ["may pause", "only 31"]),
        ("paper", {"control.gain": 0.001}, ["in their places", "raise control.gain"]),
        ("paper", {"herders.max_speed": 0.001}, ["in their places", "raise the top speed"]),
        (CLUMP, {}, ["the steady 100.0%", "clump elsewhere, with 0.0%"]),
        ("robotarium", {"herders.max_speed": 20}, ["robots.max_speed = 0.2 overrides"]),
        (ROOM, {"kernel.strength": -1}, ["attracts"]),
        (ROOM, {"domain.obstacles": "LINESTRING (0 -2, 0 2)"}, ["cut 50% of the floor off"]),
        (
            ROOM,
            {"domain.obstacles": {"center": [2, 0], "radius": 0.95}},
            ["goal lies on the floor"],
        ),
        (ROOM, {"domain.obstacles": "MULTILINESTRING ((0 0, 0 1), (9 0, 9 1))"}, ["1 of the 2"]),
        (ROOM, {"domain.size": None, "domain.obstacles": "LINESTRING (0 0, 0 7)"}, ["crops"]),
    ],
)
def test_a_premise_that_fails_is_named(source, overrides, words):
    said = planned(source, overrides)[1]
    assert all(word in said for word in words), said


def test_obstacles_in_other_coordinates_are_refused():
    with pytest.raises(herdflow.InputError, match=r"domain\.obstacles lies outside.* from 500 to"):
        planned(ROOM, {"domain.obstacles": "LINESTRING (500 0, 500 1)"})


def test_the_step_that_it_offers_would_do():
    stiff = {"kernel.strength": 100, "control.gain": 1, "run.dt": 0.2}
    said = planned("optimal", stiff)[1]
    step = float(re.search(r"run\.dt = 0\.2 carries .* at most (\S+)", said)[1])
    assert "carries" not in planned("optimal", stiff | {"run.dt": step})[1]


def test_a_ring_is_not_herded_into_its_hole_in_silence():
    ring = shapely.Point(0, 0).buffer(2).difference(shapely.Point(0, 0).buffer(1.6))
    said = planned("paper", {"goal.shape": ring, "control.design": "deconvolution"})[1]
    assert "doing nothing" in said and '"containment"' in said


def test_an_empty_file_is_the_defaults_with_a_note(here):
    (here / "empty.toml").write_text("# nothing yet\n")
    with pytest.warns(herdflow.HerdflowWarning, match="sets no key"):
        assert herdflow.load("empty.toml").targets.count == 720
