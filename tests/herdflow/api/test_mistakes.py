"""Slips in a notebook are named, and change no result in silence."""

import numpy as np
import pytest

import herdflow
from continuum import GaussianKernel, Region
from herdflow import InputError
from micro import Policy

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.HerdflowWarning")

SMALL = {"herders.count": 8, "targets.count": 20, "run": {"duration": 2, "dt": 0.05, "cells": 32}}


class Given(Region):
    def __init__(self, function):
        self._function = function

    def contains(self, points, box):
        return self._function(points)


class Idle(Policy):
    def velocities(self, herders, targets, time):
        return 0 * herders


class Meddling(Policy):
    def velocities(self, herders, targets, time):
        targets -= 1
        herders *= 0
        return herders


class Mute(Policy):
    def velocities(self, herders, targets, time):
        pass


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ({"region": Given(lambda points: np.hypot(*points.T) - 1)}, "Given.contains must"),
        ({"region": Given(lambda points: np.linalg.norm(points) < 1)}, "Given.contains must"),
        ({"policy": Idle}, "policy= takes an instance"),
        ({"policy": lambda *given: 0}, "policy= takes an instance"),
        ({"policy": Mute()}, "Mute.velocities returned nothing"),
    ],
)
def test_a_faulty_object_is_named(own, cause):
    with pytest.raises(InputError, match=cause):
        herdflow.run(SMALL, **own)


def test_a_policy_cannot_move_the_agents_through_its_arguments():
    meddled, idle = (herdflow.run(SMALL, policy=policy()) for policy in (Meddling, Idle))
    assert meddled.target_position.equals(idle.target_position)


@pytest.mark.parametrize("study", [herdflow.sweep, herdflow.compare])
def test_seeds_are_a_count(study):
    with pytest.raises(InputError, match="seeds is how many"):
        study(SMALL, seeds=[1, 2], workers=1)


def test_a_result_is_repeated_from_its_scenario_text():
    result = herdflow.run(SMALL)
    assert herdflow.run(result.attrs["scenario"]).target_position.equals(result.target_position)
    with pytest.raises(InputError, match="this is a result"):
        herdflow.run(result)


def test_a_run_is_resumed_only_with_the_kernel_that_began_it(tmp_path):
    def stop(share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        herdflow.run(SMALL, kernel=GaussianKernel(1), out=tmp_path, progress=stop, plot=False)
    with pytest.raises(InputError, match="another kernel"):
        herdflow.resume(tmp_path, kernel=GaussianKernel(0.7))
    assert herdflow.resume(tmp_path, kernel=GaussianKernel(1)).time[-1] == 2
    assert "your own kernel" in (tmp_path / "scenario.toml").read_text().splitlines()[0]


def test_a_baseline_is_no_policy_for_another_run():
    env = herdflow.env(SMALL)
    with pytest.raises(InputError, match="a baseline reads"):
        env.policy(env.baseline("chase"))


def test_a_missed_deadline_shows_in_runs_and_sweeps():
    keys = SMALL | {"control.law": "none", "targets.diffusion": 1, "goal.deadline": 1}
    keys |= {"targets.area": {"center": [0, 0], "radius": 1}}
    keys |= {"goal.avoid": {"center": [2.5, 0], "radius": 0.6}}
    result = herdflow.run(keys)
    summary, (row,) = herdflow.summary(result), herdflow.summary(herdflow.sweep(keys))["rows"]
    at_deadline = result.containment.sel(time=1)
    assert summary["deadline_containment"] == row["deadline_containment_mean"] == at_deadline
    assert at_deadline != summary["containment"]
    assert row["max_trespass_mean"] == result.trespass.max() > 0


def test_tracks_from_imagej_give_one_frame(tmp_path):
    rows = [f"{track},{frame},{track},{frame / 4}" for track in (1, 2) for frame in (1, 2, 3)]
    (file := tmp_path / "tracks.csv").write_text(
        "\n".join(["Track n°,Slice n°,X,Y", *rows]), "utf-8"
    )
    assert herdflow.load({"targets.start": file}).targets.count == 2


def test_tracks_with_no_header_are_not_taken_for_agents_in_silence(tmp_path):
    (file := tmp_path / "mot.txt").write_text("1,1,0.5,1\n1,2,1,1\n2,1,0.6,1\n2,2,1.1,1\n")
    with pytest.warns(herdflow.HerdflowWarning, match="first column repeats"):
        herdflow.load({"targets": {"start": file, "columns": [3, 4]}})
