"""Warnings about predicted figures that a run will not bear out."""

from collections.abc import Iterator

import numpy as np

from continuum import Containment, Design
from continuum.physics.kernels import scales
from continuum.physics.rates import grid_gap, relaxed, settling_time
from continuum.space.densities import from_log
from herdflow.planning.plan import FAR_SHORT, Plan

_UNSETTLED = (3, 2 * FAR_SHORT), (10, FAR_SHORT)  # after so many runs, still so many points off
_CELLS = 128
_MOST_CHANGE = 0.25  # of the push on a target, in one step
_GRAINY = 5  # times as stiff as the density's push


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
            f"a team of {plan.herders} is too small to act as a density: it holds {team:.1f}% "
            f"(team_containment), where the density would hold {held:.1f}%; use more herders, or "
            'let them move with control.law = "chase"'
        )
    with np.errstate(all="ignore"):
        yield from _on_settling(plan, plan.team if is_short and plan.team else plan.design)
        if plan.team and not is_short:
            yield from _on_grain(plan, plan.team)


def on_step(plan: Plan) -> Iterator[str]:
    """Whether a step carries a target so far that the push on it changes much."""
    if "targets" in plan.level.densities:
        return
    pushes = (scales(push) for push in (plan.model.kernel, plan.model.flock) if push)
    rate = max(peak / length for peak, length in pushes) / (plan.herders + plan.targets)
    if plan.law.follows_design and plan.team:
        rate = max(rate, _stiffness(plan.team))
    if rate * plan.dt > _MOST_CHANGE:
        key = plan.level.step(plan.scenario)[0]
        yield (
            f"the step {key} = {plan.dt:g} carries a target too far for the push's gradient, which "
            f"biases the run; give at most {_MOST_CHANGE / 2 / rate:.2g}"
        )


def _stiffness(design: Design) -> float:
    """The root mean square, over the targets, of the divergence of their velocity."""
    grid, density = design.grid, design.target_density
    with np.errstate(all="ignore"):
        curvature = grid.densities(grid.divergence(grid.gradient(design.log_target)))
        squares = np.nan_to_num(density * curvature**2)
    return design.diffusion * (grid.integrate(squares) / grid.integrate(density)) ** 0.5


def _on_grain(plan: Plan, team: Design) -> Iterator[str]:
    """Whether targets are caught between strong herders, where a density has no gaps."""
    if not plan.design.feasible or _stiffness(team) < _GRAINY * _stiffness(plan.design):
        return
    duration = plan.scenario.run.duration
    smooth, grainy = (_Course(plan, design).after(duration) for design in (plan.design, team))
    if grainy < smooth - FAR_SHORT:
        yield (
            f"each herder pushes so hard that targets are caught in the gaps: agents reach about "
            f"{grainy:.0f}% by the end, and densities {smooth:.0f}%; a shorter run.dt does not "
            "help, but more herders or a lower kernel.strength do"
        )


def _on_phases(plan: Plan) -> Iterator[str]:
    path, deadline = plan.scenario.goal.path, plan.problem.deadline
    if path and deadline < min(path[-1][0], plan.scenario.run.duration):
        yield "goal.path goes on past goal.deadline, from when herders hold the place where it ends"
    held, team = plan.steady_containment, plan.team_containment
    if held is not None and team is not None and team < held - 2 * FAR_SHORT:
        yield (
            f"a team of {plan.herders} is too small to act as a density, so it may fall short of "
            f"planned_containment: standing, it holds {team:.1f}% (team_containment) where the "
            f'density would hold {held:.1f}%; use more herders, or control.law = "chase"'
        )


class _Course:
    """Roughly, the containment in time under herders that stand in a design's places."""

    def __init__(self, plan: Plan, design: Design) -> None:
        grid = design.grid.coarsened(_CELLS)
        log_held = design.log_target
        if not (design.feasible or design is plan.team):
            log_held = np.log(np.maximum(design.steady_density, 1e-300))
        self._held = grid, design.diffusion, grid.resample(log_held)
        self._containment = Containment(plan.problem.region, grid)
        self._start = grid.average(plan.start.density("targets"))
        self.steady = self._containment(from_log(grid, self._held[2], 1.0))

    def after(self, time: float) -> float:
        return self._containment(relaxed(*self._held, self._start, time))

    @property
    def settling_time(self) -> float | None:
        return settling_time(grid_gap(*self._held))


def _on_settling(plan: Plan, design: Design) -> Iterator[str]:
    """Whether the targets are still far from their steady figure, long after the run has ended."""
    duration, course = plan.scenario.run.duration, _Course(plan, design)
    for runs, points in _UNSETTLED:
        gap = abs(course.after(runs * duration) - course.steady)
        if not gap > FAR_SHORT:
            return
        if gap > points:
            break
    time, steady = course.settling_time, course.steady
    takes = (
        f"about {time:.3g}, {time / duration:,.0f} times" if time else "immeasurably longer than"
    )
    yield (
        f"the steady {steady:.1f}% is far off: the settling time is {takes} run.duration; run for "
        'longer, or let herders move with control.design = "deadline"'
    )
