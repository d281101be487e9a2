"""How many herders there are, and their design."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from continuum import Design
from continuum.designs.sizing import OutOfReach, fewest_herders
from herdflow.designs import method_for
from herdflow.plan.plan import FAR_SHORT, Plan
from herdflow.plan.resting import resting_team
from herdflow.problem.problem import Problem
from herdflow.runtime.errors import warn
from herdflow.runtime.progress import Report
from herdflow.scenario.schema import DEFAULT_PERCENT


def choose(problem: Problem, report: Report, by_team: bool = True) -> tuple[int | None, Design]:
    """The number of herders and their design.

    The number is None where "auto" finds that none suffices; the design is then for as many
    herders as targets.
    """
    with np.errstate(all="ignore"):
        try:
            herders, design = _counted(problem, report, by_team)
            if np.isfinite(design.min_mass) and np.isfinite(design.steady_density).all():
                return herders, design
        except ArithmeticError:
            pass
    raise problem.scenario.refuse(
        "the design overflows; look for a mistyped exponent in targets.diffusion, "
        "kernel.strength, kernel.length or goal.concentration"
    )


def undesigned(problem: Problem) -> tuple[int, Design] | None:
    """The given count, with herders left where they start. None if the scenario needs a design."""
    scenario, count = problem.scenario, problem.scenario.herders.count
    if count == "auto" or "desired" in (scenario.herders.start, scenario.targets.start):
        return None
    mass, flat = problem.mass_of(count), np.zeros(problem.grid.shape)
    herders = problem.initial_conditions["herders"].density * mass
    return count, Design(
        *problem.physics(count), mass, herders, flat, 0.0, flock=problem.kernels(count).flock
    )


def _counted(problem: Problem, report: Report, by_team: bool) -> tuple[int | None, Design]:
    scenario, method = problem.scenario, method_for(problem)
    count, percent = scenario.herders.count, scenario.goal.containment
    if count != "auto":
        return count, method.planned(problem, count, report)
    if scenario.targets.diffusion == 0:
        warn('without diffusion there is no design, so herders.count = "auto" gives 1')
        return method.fewest(problem, None, report)
    if percent is None and method.aims_at_density:
        return method.fewest(problem, None, report)

    def fewest(percent: float) -> tuple[int | None, Design]:
        count, design = method.fewest(problem, percent, report)
        if count and by_team and problem.law.follows_design and not method.has_phases:
            return _as_a_team(problem, count, design, percent)
        return count, design

    try:
        return fewest(percent or DEFAULT_PERCENT)
    except OutOfReach as error:
        if percent is not None:
            raise scenario.refuse(
                f"goal.containment = {percent:g} is out of reach with any number of herders: "
                f"{error}; ask for less, or widen the goal"
            ) from None
        fallback = DEFAULT_PERCENT / 100 * error.best
        cure = "a stronger push or a wider goal would raise that"
        warn(f'{error}, so herders.count = "auto" aims at {fallback:.1f}%; {cure}')
        return fewest(fallback)


def _as_a_team(problem: Problem, count: int, design: Design, percent: float) -> tuple[int, Design]:
    """The count and its design, or more if separate herders fall far short of their density."""
    designs = {count: design}

    @cache
    def held(herders: int) -> float:
        if herders < count:
            return 0.0
        if herders not in designs:
            designs[herders] = method_for(problem).strongest(problem, herders)
        plan = Plan(problem, designs[herders], herders, problem.scenario.targets.count, seed=0)
        found = replace(plan, team=resting_team(plan)).team_containment
        return problem.containment(designs[herders].steady_density) if found is None else found

    if held(count) >= min(percent, problem.containment(design.steady_density) - FAR_SHORT):
        return count, design
    ladder = sorted({min(math.ceil(count * 1.5**k), problem.most_herders) for k in range(15)})
    enough = fewest_herders(held, percent, ladder, lambda herders: percent)
    return enough, designs[enough]
