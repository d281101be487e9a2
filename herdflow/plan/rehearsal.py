"""Rehearsals: runs of a plan's own team under its own law, with targets as the design assumes.

They never see [actual], and take seeds that no run can have. A large crowd is thinned, and each
agent that is left stands for several, so that the push on a target stays the same.
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from continuum import Simulation, TargetModel
from continuum.physics.kernels import scales, stronger
from coupling.metrics import PercentInside
from herdflow.plan.plan import Plan
from herdflow.plan.simulation import agent_simulation
from herdflow.plan.stiffness import push_rate
from herdflow.plan.trace import Trace, time_to_goal
from herdflow.runtime.progress import Report, part_of

MOST_RUNS = 8
_FIRST_SEED = 2**130
_MOST_HERDERS, _MOST_TARGETS = 1000, 1000
_FRAMES = 200
_ENOUGH_STEPS = 4000
_PRECISION = 1.5  # points: the standard error at which the mean is clear


@dataclass(frozen=True)
class Rehearsal:
    plan: Plan
    traces: tuple[Trace, ...]

    @property
    def at_deadline(self) -> list[float]:
        """Each run's containment at the deadline, or else at the end."""
        return [trace.at(self.plan.problem.deadline) for trace in self.traces]

    @property
    def containment(self) -> float:
        return statistics.fmean(self.at_deadline)

    @property
    def spread(self) -> float | None:
        return statistics.stdev(self.at_deadline) if len(self.traces) > 1 else None

    @property
    def time_to_goal(self) -> float | None:
        """The median, if most runs get there."""
        percent = self.plan.problem.wanted_containment
        times = (time_to_goal(trace.time, trace.containment, percent) for trace in self.traces)
        median = statistics.median(math.inf if time is None else time for time in times)
        return median if math.isfinite(median) else None

    def is_precise(self) -> bool:
        runs = len(self.traces)
        return runs >= 3 and (self.spread or 0) < _PRECISION * math.sqrt(runs)

    def is_clearly_off(self, percent: float) -> bool:
        """Whether more runs are unlikely to carry the mean across a percentage."""
        runs = len(self.traces)
        spread = 10 if self.spread is None else max(self.spread, 4 / runs)
        return abs(self.containment - percent) > 2.5 * spread / math.sqrt(runs)


def rehearse(
    plan: Plan,
    report: Report,
    runs: int = MOST_RUNS,
    is_clear: Callable[[Rehearsal], bool] = Rehearsal.is_precise,
) -> Rehearsal:
    """Up to so many `runs`, and fewer once the answer `is_clear`."""
    rehearsal = Rehearsal(plan, ())
    for run in range(runs):
        trace = rehearse_once(plan, run, part_of(report, run / runs, (run + 1) / runs))
        if is_clear(rehearsal := Rehearsal(plan, (*rehearsal.traces, trace))):
            break
    return rehearsal


def rehearse_once(plan: Plan, run: int, report: Report, model: TargetModel | None = None) -> Trace:
    """The rehearsal of this number. Another `model` tries the team against a wrong one."""
    problem, dt, duration = plan.problem, _step(plan), plan.scenario.run.duration
    steps = np.rint(np.linspace(0, duration, _FRAMES + 1) / dt)
    times = np.union1d((dt * steps)[dt * steps < duration - dt / 2], [problem.deadline, duration])
    regions = {"containment": problem.region, "trespass": problem.avoid}
    measures = {name: PercentInside(each, problem.grid) for name, each in regions.items() if each}
    simulation = _simulation(plan, model or plan.kernels.assumed, dt, _FIRST_SEED + run)
    trace = Trace(times.tolist())
    for time in trace.times:
        with np.errstate(all="ignore"):
            while simulation.advance(time):
                report(simulation.time / duration)
            frame = simulation.frame(time)
        trace.add(
            frame | {name: np.array(inside(frame, time)) for name, inside in measures.items()}
        )
    return trace


def saving(plan: Plan) -> float:
    """About how many rehearsals cost as much as the run itself."""
    return (plan.herders + plan.targets) / sum(_thinned(plan)) * _step(plan) / plan.dt


def _thinned(plan: Plan) -> tuple[int, int]:
    return min(plan.herders, _MOST_HERDERS), min(plan.targets, _MOST_TARGETS)


def _simulation(plan: Plan, model: TargetModel, dt: float, seed: int) -> Simulation:
    (herders, targets), design = _thinned(plan), plan.design
    # A simulation divides each push by its own number of agents.
    per_herder, per_target = design.herder_mass / herders, design.target_mass / targets
    if (herders, targets) != (plan.herders, plan.targets):
        kernel = stronger(model.kernel, per_herder * (herders + targets))
        flock = model.flock and stronger(model.flock, per_target * (herders + targets))
        model = replace(model, kernel=kernel, flock=flock)
    told = replace(plan.control_problem, targets=targets, dt=dt)
    if herders != plan.herders:
        push, bandwidth = (
            stronger(design.kernel, per_herder),
            plan.problem.bandwidth(design, herders),
        )
        told = replace(told, herders=herders, push=push, bandwidth=bandwidth)
    start = replace(plan.start, herders=herders, targets=targets, seed=seed)
    return agent_simulation(plan.problem, told, model, start)


def _step(plan: Plan) -> float:
    """The run's own, but for herders that follow a design in many steps that are far too short."""
    scenario, rate = plan.scenario, plan.law.gain(plan.scenario)
    if plan.level.has_robots or rate is None or not plan.law.follows_design:
        return plan.dt
    stable = 0.5 / rate[1]
    if "herders" in plan.level.densities and plan.dt > stable:  # a run of densities has no step
        return stable
    length = min(scales(plan.design.kernel).range, plan.bandwidth)
    longest = min(
        stable,
        scenario.run.duration / _ENOUGH_STEPS,
        0.05 / (push_rate(plan, plan.kernels.assumed) or 1e-300),
        0.01 * length**2 / (plan.design.diffusion or 1e-300),
    )
    return plan.dt * max(1, math.floor(longest / plan.dt + 1e-9))
