"""Warnings about predicted figures that a run will not bear out."""

from collections.abc import Iterator

import numpy as np

from continuum import Containment, Design, spectral_gap
from continuum.physics.rates import relaxed, settling_time
from continuum.space.densities import from_log
from herdflow.planning.plan import FAR_SHORT, Plan

_FAR_LONGER = 10  # times the run
_CELLS = 64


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
        yield from _on_phases(plan)
        return
    idle = problem.containment(problem.grounds["targets"].evened)
    if held < idle - 1 and problem.method.aims_at_density:
        yield (
            f"this design holds {held:.1f}% in the goal, less than the {idle:.1f}% of doing "
            'nothing; control.design = "containment" suits a goal of this shape'
        )
    team = plan.team_containment
    is_short = team is not None and team < held - FAR_SHORT
    if is_short:
        yield (
            f"{plan.herders} herders are too few to act as a density: they hold {team:.1f}% "
            f"(team_containment), where the density would hold {held:.1f}%; use more, or let them "
            'move with control.law = "chase"'
        )
    with np.errstate(all="ignore"):
        yield from _on_settling(plan, plan.team if is_short and plan.team else plan.design)


def _on_phases(plan: Plan) -> Iterator[str]:
    path, deadline = plan.scenario.goal.path, plan.problem.deadline
    if path and deadline < min(path[-1][0], plan.scenario.run.duration):
        yield "goal.path goes on past goal.deadline, from when herders hold the place where it ends"
    held, team = plan.steady_containment, plan.team_containment
    if held is not None and team is not None and team < held - 2 * FAR_SHORT:
        yield (
            f"{plan.herders} herders are too few to act as a density, so they may fall short of "
            f"planned_containment: standing, they hold {team:.1f}% (team_containment) where the "
            f'density would hold {held:.1f}%; use more, or control.law = "chase"'
        )


def _on_settling(plan: Plan, design: Design) -> Iterator[str]:
    """Whether the targets are still far from their steady figure, long after the run has ended."""
    duration, grid = plan.scenario.run.duration, design.grid.coarsened(2 * _CELLS)
    is_own = design.feasible or design is plan.team
    log_held = design.log_target if is_own else np.log(np.maximum(design.steady_density, 1e-300))
    log_held = grid.resample(log_held)
    containment, start = Containment(plan.problem.region, grid), plan.start.density("targets")
    late = relaxed(grid, design.diffusion, log_held, grid.average(start), _FAR_LONGER * duration)
    steady = containment(from_log(grid, log_held, 1.0))
    if not abs(containment(late) - steady) > FAR_SHORT:
        return
    time = settling_time(spectral_gap(grid, design.diffusion, log_held))
    takes = (
        f"about {time:.3g}, {time / duration:,.0f} times" if time else "immeasurably longer than"
    )
    yield (
        f"the steady {steady:.1f}% is far off: the settling time is {takes} run.duration; run for "
        'longer, or let herders move with control.design = "deadline"'
    )
