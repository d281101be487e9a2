"""control.law = "auto": rehearse the laws that could suit, and pick the best.

Each is rehearsed with targets as assumed, and with targets that drift and yield less, so that a
law which leans on its model loses to one which does as well without.
"""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from continuum import SimulationError, TargetModel
from continuum.physics.kernels import stronger
from herdflow.laws import LAWS
from herdflow.plan.plan import Plan
from herdflow.plan.rehearsal import rehearse_once
from herdflow.plan.trace import Trace
from herdflow.planner.drafting import draft
from herdflow.problem.problem import Problem
from herdflow.problem.user_objects import UserObjects
from herdflow.runtime.errors import InputError
from herdflow.runtime.progress import Report

_GOOD_ENOUGH = 98.5  # percent, from which costlier laws are not tried
_RUNS, _RUNS_OF_A_PLANNER = 6, 2
_HOPELESS = 8  # points behind the best, from which a law gets no more rehearsals
_FEW = 20  # herders
_WRONG_PUSH = 0.85
_WRONG_DRIFT = 0.25  # of the box, by the deadline


@dataclass
class _Entry:
    name: str
    keys: dict[str, Any]
    plan: Plan
    scores: list[float] = field(default_factory=list)

    @property
    def score(self) -> float:
        return statistics.fmean(self.scores)


def pick_law(
    problem: Problem, own: UserObjects, keys: dict[str, Any], reports: Iterator[Report]
) -> tuple[Plan, dict[str, Any]]:
    """The plan that rehearses best with some `keys` changed, and the keys that give its law."""
    entries: list[_Entry] = []
    errors: list[Exception] = []
    for name, settings in _candidates(
        problem, keys.get("herders.count", problem.scenario.herders.count)
    ):
        best = max(entries, key=lambda entry: entry.score, default=None)
        if best and best.score >= max(_GOOD_ENOUGH, problem.wanted_containment):
            break
        try:
            entry = _Entry(name, settings, draft(problem, own, keys | settings, next(reports)))
            _rehearse(entry, best, reports)
        except (InputError, SimulationError) as error:
            errors.append(error)
        else:
            entries.append(entry)
    if not entries:
        raise errors[-1]
    winner, *others = sorted(entries, key=lambda entry: -entry.score)
    rest = ", ".join(f"{entry.name} {entry.score:.1f}%" for entry in others)
    why = f"against {rest}" if others else "so that no other was tried"
    choice = f"{winner.name} held {winner.score:.1f}% in rehearsals, {why}"
    return replace(winner.plan, choice=choice), winner.keys


def _rehearse(entry: _Entry, best: _Entry | None, reports: Iterator[Report]) -> None:
    """The two models take turns. A law that fails one run in five shows it only in several."""
    plan, is_costly = entry.plan, entry.plan.scenario.control.replan
    models = _wrong_model(plan), plan.kernels.assumed
    for run in range(_RUNS_OF_A_PLANNER if is_costly else _RUNS):
        entry.scores.append(_score(plan, rehearse_once(plan, run, next(reports), models[run % 2])))
        least = max(best.score - _HOPELESS if best else 0, plan.problem.wanted_containment / 3)
        if run and entry.score < least:
            break
        if best and is_costly and entry.score < statistics.fmean(best.scores[::2]) - _HOPELESS:
            break  # against the other's scores with the wrong model


def _candidates(problem: Problem, herders: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """The cheapest to rehearse come first. Keys that the user has given stand, if they can."""
    scenario, dt = problem.scenario, problem.level.step(problem.scenario)[1]
    for name, law in LAWS.items():
        if law.roams:
            yield name, {"control.law": name, "control.replan": law.plans}
    if not problem.level.densities and herders < _FEW:
        return  # these are no density
    settings = {"control.gain": float(f"{0.2 / dt:.3g}"), "control.bandwidth": "auto"}
    settings |= {"run.cells": "auto"}
    given = {key: value for key, value in scenario.given.items() if key in settings}
    if scenario.control.gain * dt > 1:
        given.pop("control.gain", None)
    settings |= given | {"control.law": "continuification"}
    if scenario.goal.path is None and problem.avoid is None:
        standing = {"control.design": "containment", "control.replan": False}
        yield "the containment design", settings | standing
    yield "the deadline design", settings | {"control.design": "deadline", "control.replan": True}


def _wrong_model(plan: Plan) -> TargetModel:
    """A weaker push, and a drift away from the goal."""
    model, problem = plan.kernels.assumed, plan.problem
    is_central = np.hypot(*problem.disc.center) < 0.01 * plan.box.longer
    away = plan.box.size if is_central else -np.asarray(problem.disc.center)
    drift = away / np.hypot(*away) * _WRONG_DRIFT * plan.box.longer / problem.deadline
    return replace(model, kernel=stronger(model.kernel, _WRONG_PUSH), drift=tuple(drift.tolist()))


def _score(plan: Plan, trace: Trace) -> float:
    """What is held from the deadline on, or all along a path, less the rise of the trespass."""
    since = 0 if plan.scenario.goal.path else min(plan.problem.deadline, 0.9 * trace.time[-1])
    held = float(np.mean(trace.containment, where=trace.time >= since))
    return held - (max(trace.trespass) - trace.trespass[0])
