"""Warnings about predicted figures that a run will not bear out."""

import itertools
from collections.abc import Iterator

import numpy as np

from continuum.physics.kernels import scales
from herdflow.designs import method_for
from herdflow.diagnostics.settling import on_delays, stiffness
from herdflow.plan.plan import FAR_SHORT, Plan

_MOST_CHANGE = 0.25  # of the push on a target, in one step


def on_predictions(plan: Plan, runs: bool) -> Iterator[str]:
    if plan.law.roams and not runs:
        yield (
            "these figures are of herders that stand in a design's places, and say nothing of "
            f'control.law = "{plan.scenario.control.law}"; `run` shows what that does'
        )
    if not (plan.law.follows_design and plan.herders):
        return
    held, problem = plan.problem.containment(plan.design.steady_density), plan.problem
    if keys := [f"actual.{name}" for name, value in plan.scenario.actual if value is not None]:
        yield f"the predicted containment ignores [actual], where {' and '.join(keys)} is set"
    if plan.design.phases:
        yield from _on_phases(plan, held, plan.design.phases.expected)
        return
    idle = problem.containment(problem.initial_conditions["targets"].evened)
    aims_at_density = method_for(problem).aims_at_density
    if held < idle - 1 and (aims_at_density or plan.design.flock):
        cure = 'control.design = "containment" suits a goal of this shape'
        yield (
            f"this design holds {held:.1f}% in the goal, less than the {idle:.1f}% of doing "
            f"nothing; {cure if aims_at_density else 'the flock clumps elsewhere'}"
        )
    team = plan.team_containment
    is_short = team is not None and team < held - FAR_SHORT
    if is_short:
        yield (
            f"a team of {plan.herders} is too small to act as a density: it holds {team:.1f}% "
            f"(team_containment), where the density would hold {held:.1f}%; use more herders, or "
            'let them move with control.law = "chase"'
        )
    with np.errstate(all="ignore"):
        yield from itertools.islice(on_delays(plan, held, is_short), 1)


def on_step(plan: Plan) -> Iterator[str]:
    """Whether a step carries a target so far that the push on it changes much."""
    if "targets" in plan.level.densities:
        return
    pushes = (scales(push) for push in (plan.model.kernel, plan.model.flock) if push)
    rate = max(peak / length for peak, length in pushes) / (plan.herders + plan.targets)
    if plan.law.follows_design and plan.team:
        rate = max(rate, stiffness(plan.team))
    if rate * plan.dt > _MOST_CHANGE:
        key = plan.level.step(plan.scenario)[0]
        yield (
            f"the step {key} = {plan.dt:g} carries a target too far for the push's gradient, which "
            f"biases the run; give at most {_MOST_CHANGE / 2 / rate:.2g}"
        )


def _on_phases(plan: Plan, held: float, planned: float) -> Iterator[str]:
    path, deadline = plan.scenario.goal.path, plan.problem.deadline
    if path and deadline < min(path[-1][0], plan.scenario.run.duration):
        yield "goal.path goes on past goal.deadline, after which herders hold only the path's end"
    if not path and planned < held - 4 * FAR_SHORT:
        speed = ", a higher top speed" if plan.problem.top_speed else ""
        yield (
            f"the plan brings in {planned:.1f}% by the deadline, and the steady {held:.1f}% may "
            f"take far longer than the run; try more herders{speed} or a later goal.deadline"
        )
    team = plan.team_containment
    if team is not None and team < held - 2 * FAR_SHORT:
        yield (
            f"a team of {plan.herders} is too small to act as a density, so it may fall short of "
            f"planned_containment: standing, it holds {team:.1f}% (team_containment) where the "
            f'density would hold {held:.1f}%; use more herders, or control.law = "chase"'
        )
