"""Keys that say "auto" are settled by rehearsal: the count, the law and the deadline."""

from dataclasses import replace
from functools import cache
from typing import Any

from continuum import SimulationError
from herdflow.plan.plan import Plan
from herdflow.plan.rehearsal import rehearse
from herdflow.planner.drafting import draft
from herdflow.planner.picking import pick_law
from herdflow.planner.searching import fewest_herders, soonest_deadline
from herdflow.problem.problem import Problem
from herdflow.problem.user_objects import UserObjects
from herdflow.runtime.errors import warn
from herdflow.runtime.progress import Report, open_ended
from herdflow.scenario.rules import counts_by_rehearsal


def settle(problem: Problem, own: UserObjects, report: Report) -> Plan:
    """The plan that rehearsed best. Its scenario has what was picked in place of each "auto"."""
    scenario, percent, reports = problem.scenario, problem.wanted_containment, open_ended(report)

    @cache
    def drafted(**keys: Any) -> Plan:
        if problem.law.picks:
            return pick_law(problem, own, keys, reports)
        return draft(problem, own, keys, next(reports))

    @cache
    def held(**keys: Any) -> float:
        try:
            plan = drafted(**keys)
            return rehearse(
                plan, next(reports), is_clear=lambda r: r.is_clearly_off(percent)
            ).containment
        except SimulationError:
            return 0.0

    keys: dict[str, Any] = {}
    found = []
    if counts_by_rehearsal(scenario, problem.law):
        keys["herders.count"] = count = fewest_herders(
            problem, lambda n: held(**{"herders.count": n})
        )
        reached = (
            f"{count} reach{'es' * (count == 1)} {held(**keys):.1f}% by t = {problem.deadline:g}"
        )
        if held(**keys) < percent:
            problem_is = (
                f"no number of herders reaches {percent:g}% in rehearsals; at best, {reached}"
            )
            if scenario.goal.containment:
                raise scenario.refuse(
                    f"goal.containment is out of reach: {problem_is}; ask for less, allow more "
                    "time, or widen the goal"
                )
            warn(f'{problem_is}, so herders.count = "auto" gives {count}')
        else:
            found.append(f"the fewest herders for {percent:g}%: {reached}")
    if scenario.given.get("goal.deadline") == "auto":
        if held(**keys) < percent:
            raise scenario.refuse(
                f'goal.deadline = "auto" finds no answer: rehearsals reach {held(**keys):.1f}% of '
                f"the {percent:g}% by run.duration; lengthen the run, or add herders"
            )
        keys["goal.deadline"] = soonest_deadline(
            scenario.run.duration, lambda time: held(**keys, **{"goal.deadline": time}) >= percent
        )
        found.append(f"the soonest deadline for {percent:g}% is t = {keys['goal.deadline']:g}")
    plan = drafted(**keys)
    return replace(plan, choice="; ".join(filter(None, [plan.choice, *found])) or None)
