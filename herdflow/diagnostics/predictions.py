"""Warnings about what a plan predicts, and before a long run that is likely to fall short."""

from collections.abc import Iterator

import numpy as np

from continuum.physics.kernels import scales
from herdflow.designs import method_for
from herdflow.diagnostics.settling import on_settling
from herdflow.diagnostics.shortfall import diagnose
from herdflow.plan.plan import Plan
from herdflow.plan.rehearsal import Rehearsal, rehearse, saving
from herdflow.runtime.progress import Report

_LONG_RUN = 5e7  # agents times steps
_WORTH_REHEARSING = 20  # times as long as a rehearsal


def on_figures(plan: Plan) -> Iterator[str]:
    """What the figures of `design` leave out."""
    if keys := plan.actual_keys:
        yield f"the predicted containment ignores [actual], where {' and '.join(keys)} is set"


def on_inertia(plan: Plan, runs: bool) -> Iterator[str]:
    """Densities and designs have neither inertia nor a top speed. Say so where that matters."""
    is_density = runs and "targets" in plan.level.densities
    if not (is_density or plan.design.phases or (plan.law.follows_design and not runs)):
        return
    model, (peak, length) = plan.model, scales(plan.model.kernel)
    push = peak * plan.design.herder_mass
    moving = (plan.problem.top_speed or 0) * bool(plan.design.phases or plan.law.roams)
    who = "the targets' density" if is_density else "the design"
    cure = "agents have it, and so do the rehearsals of `design`"
    if model.relaxation_time * max(push, moving) > 0.2 * length:
        yield (
            f"{who} ignores targets.relaxation_time = {model.relaxation_time:g}, though the push "
            f"on a target changes within about {length / max(push, moving):.2g}; {cure}"
        )
    if model.max_speed and model.max_speed < push:
        yield (
            f"{who} ignores targets.max_speed = {model.max_speed:g}, though the herders can push "
            f"at up to {push:.3g}; {cure}"
        )


def on_rehearsal(rehearsal: Rehearsal) -> Iterator[str]:
    """The diagnosis of the run in the middle."""
    traces = sorted(rehearsal.traces, key=lambda trace: trace.held)
    shortfall = diagnose(rehearsal.plan, traces[len(traces) // 2])
    if shortfall and not rehearsal.plan.is_infeasible:
        yield f"in a rehearsal, {shortfall.sentence}"


def on_long_run(plan: Plan, report: Report) -> Iterator[str]:
    """A short run is its own best test. A long one is rehearsed, where that costs little."""
    work = (plan.herders + plan.targets) * plan.scenario.run.duration / plan.dt
    if plan.level.densities or not plan.law.steers or work < _LONG_RUN:
        return
    if saving(plan) > _WORTH_REHEARSING and plan.own.policy is None:
        yield from on_rehearsal(rehearse(plan, report, runs=1))
    elif plan.steady_containment is not None and not plan.design.phases:
        with np.errstate(all="ignore"):
            yield from on_settling(plan)


def on_aim(plan: Plan) -> Iterator[str]:
    """Whether a design that is followed aims at what the user means."""
    problem, path = plan.problem, plan.scenario.goal.path
    if not (plan.law.follows_design and plan.herders):
        return
    if plan.design.phases:
        if path and problem.deadline < min(path[-1][0], plan.scenario.run.duration):
            yield "goal.path goes on past goal.deadline, after which herders hold only its end"
        return
    held, aims_at_density = plan.steady_containment, method_for(problem).aims_at_density
    idle = problem.containment(problem.initial_conditions["targets"].evened)
    if held is not None and held < idle - 1 and (aims_at_density or plan.design.flock):
        cure = 'control.design = "containment" suits a goal of this shape'
        yield (
            f"this design holds {held:.1f}% in the goal, less than the {idle:.1f}% of doing "
            f"nothing; {cure if aims_at_density else 'the flock clumps elsewhere'}"
        )
