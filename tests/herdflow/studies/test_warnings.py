"""What the runs of a sweep or a comparison warn of reaches the caller, and only once."""

import warnings

import pytest

import herdflow
from continuum.numerics.notices import ComputationWarning
from herdflow.studies import comparing, running

QUICK = {"run.duration": 0.1, "run.cells": 24, "targets.start": "desired"}


def heard(study, scenario=QUICK, **options):
    """The result, and every warning under a filter that hides no repeat."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = study(scenario, workers=1, **options)
    ours = herdflow.HerdflowWarning, ComputationWarning
    return result, [str(each.message) for each in caught if each.category in ours]


def notice(message):
    warnings.warn(message, ComputationWarning, stacklevel=1)


@pytest.fixture
def before_each_run(monkeypatch):
    """Has each run first call a function with its seed."""

    def arrange(action, frames=running.frames):
        def preceded(plan, *arguments):
            action(plan.seed)
            return frames(plan, *arguments)

        monkeypatch.setattr(running, "frames", preceded)
        monkeypatch.setattr(comparing, "frames", preceded)

    return arrange


@pytest.mark.parametrize("study", [herdflow.sweep, herdflow.compare])
def test_a_warning_of_the_scenario_comes_once_in_each_call(study):
    for _ in range(2):
        _, said = heard(study, QUICK | {"targets.frame": 1}, seeds=2)
        assert said == ["targets.frame has no effect, since targets.start is not a file"]


@pytest.mark.parametrize("study", [herdflow.sweep, herdflow.compare])
def test_a_notice_is_not_repeated_beside_another(study, before_each_run):
    before_each_run(lambda seed: [notice(words) for words in ("slow", "rough")[: seed + 1]])
    assert heard(study, seeds=3)[1] == ["slow", "rough"]


def test_a_cell_that_fails_keeps_its_warning(before_each_run):
    def break_down(seed):
        if seed == 1:
            notice("rough")
            raise herdflow.InputError("broke down")

    before_each_run(break_down)
    result, said = heard(herdflow.sweep, seeds=2)
    assert said == ["rough", "1 of 2 runs failed, the first with: broke down"]
    assert result.warning.values.tolist() == ["", "rough"]


def test_many_of_one_kind_do_not_bury_another(before_each_run):
    before_each_run(lambda seed: notice(f"off by {seed}.5%" if seed < 7 else "slow"))
    result, said = heard(herdflow.sweep, seeds=8)
    first = [f"off by {seed}.5%" for seed in range(4)]
    assert said == [*first, "off by 4.5% (no more of this kind are shown)", "slow"]
    assert result.warning[6] == "off by 6.5%"
