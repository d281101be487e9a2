"""The one way from a scenario to a checked plan."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from herdflow.diagnostics.resources import check_design, check_run
from herdflow.laws.law import GivenPolicy, Law
from herdflow.problem.user_objects import UserObjects
from herdflow.runtime.blas import reproducibly
from herdflow.runtime.errors import collected, warn
from herdflow.runtime.progress import Report, reporting
from herdflow.scenario.loading import Scenario
from herdflow.scenario.rules import run_conflicts

if TYPE_CHECKING:
    from herdflow.plan.plan import Plan


class Earlier(NamedTuple):
    """What work that is resumed had settled when it began."""

    plan: Path | None = None
    """The folder that may hold its phases."""
    by_team: bool = True
    """Whether "auto" counts separate herders, and not only their density."""


def check_possible(
    scenario: Scenario, law: Law, scale: int = 1, frames: Path | bool = False
) -> None:
    """Refuse a run for what its keys alone show."""
    for message in run_conflicts(scenario, law):
        raise scenario.refuse(message)
    check_run(scenario, None, scale, frames)


def split_progress(
    progress: bool | Report, scenario: Scenario
) -> tuple[bool | Report, bool | Report]:
    """For the plan, and for the work after it. A function hears of each as half of the whole."""
    if isinstance(progress, bool) or not scenario.control.has_phases:
        return progress, progress
    report = progress
    return lambda share: report(share / 2), lambda share: report(0.5 + share / 2)


def make_plan(
    scenario: Scenario,
    own: UserObjects = UserObjects(),  # noqa: B008
    *,
    runs: bool = True,
    starts: bool = True,
    designs: bool = True,
    scale: int = 1,
    frames: Path | bool = False,
    progress: bool | Report = False,
    earlier: Earlier = Earlier(),  # noqa: B008
) -> Plan:
    """Refuse what cannot work or fit; count the herders and design their places; warn of doubts.

    Unless it `runs`, the plan is only looked at. Unless it `starts`, the user places the herders.
    It will be run with up to `scale` times the agents. Its `frames` go to a folder, or are kept
    in memory (True), or are dropped (False). Planning phases shows its `progress`.
    Unless it `designs`, a design is searched for only if the count or a start depends on it.
    """
    law = own.law_for(scenario)
    if runs:
        check_possible(scenario, law, scale, frames)
    else:
        check_design(scenario)

    # The numerical libraries load only now, so that the refusals above come at once.
    from herdflow.designs import method_for
    from herdflow.diagnostics import predictions, setup
    from herdflow.plan.plan import Plan
    from herdflow.plan.resting import resting_designs
    from herdflow.planner.counting import choose, undesigned
    from herdflow.planner.stored_plans import restore
    from herdflow.problem.coordinates import Coordinates
    from herdflow.problem.problem import problem_of

    with reproducibly(), collected() as notes:
        if own.policy:
            law = GivenPolicy(Coordinates.of(scenario).policy(own.policy).afresh)
        problem = problem_of(scenario, own.kernel, own.region, law)
        with reporting(method_for(problem).has_phases and progress, "plan") as report:
            known = restore(earlier.plan, problem) if designs else undesigned(problem)
            herders, design = known or choose(problem, report, earlier.by_team)
        plan = Plan(problem, design, herders or 0, scenario.targets.count, scenario.run.seed, own)
        notes += setup.on_design(plan)
        if runs:
            if herders is None:
                raise scenario.refuse(setup.no_count_suffices(plan))
            check_run(scenario, herders, scale, frames)
        if law.follows_design or not runs:
            plan = replace(plan, rests=resting_designs(plan))
        if runs:
            notes += [*setup.on_run(plan), *predictions.on_step(plan)]
        if runs and starts and plan.level.has_robots:
            plan.scaled(scale).start.poses()  # refuses robots that cannot start
        notes += predictions.on_predictions(plan, runs)
    for note in notes:
        warn(note)
    return plan
