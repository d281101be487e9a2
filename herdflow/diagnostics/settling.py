"""Why a run may end far from the steady figures that it predicts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuum import Containment, Design
from continuum.domain.densities import from_log
from continuum.physics.convergence_rates import grid_gap, relaxed, settling_time
from herdflow.plan.plan import FAR_SHORT, Plan

_UNSETTLED = (3, 2 * FAR_SHORT), (10, FAR_SHORT)  # after so many runs, still so many points off
_CELLS = 128
_GRAINY = 5  # times as stiff as the density's push


def on_delays(plan: Plan, held: float, is_short: bool) -> Iterator[str]:
    """The likeliest reason first."""
    yield from _on_flock(plan, held)
    if not is_short:
        yield from _on_settling(plan, plan.design)
    if abs(held - plan.problem.containment(plan.start.density("targets"))) > 2 * FAR_SHORT:
        yield from _on_arrival(plan)
    if plan.team is None or ("herders" in plan.level.densities and not is_short):
        return
    if not is_short:
        yield from _on_grain(plan, plan.team)
    if (paused := plan.held_by(plan.rests[0])) < plan.held_by(plan.team) - 2 * FAR_SHORT:
        yield (
            f"from this symmetric start the herders may pause for long where they hold only "
            f'{paused:.1f}%; herders.start = "uniform" avoids that'
        )
    yield from _on_settling(plan, plan.team)


def _on_flock(plan: Plan, held: float) -> Iterator[str]:
    """Whether a flock may settle elsewhere than in the design's steady state."""
    design = plan.design
    if design.flock:
        start = np.log(np.maximum(plan.start.density("targets"), 1e-300))
        found = plan.problem.containment(replace(design, log_target=start).steady_density)
        if found < held - 2 * FAR_SHORT:
            yield (
                f"the steady {held:.1f}% is that of a flock that is already gathered; from its "
                f"start it may clump elsewhere, with {found:.1f}% in the goal. Fetch it with "
                'control.design = "deadline"'
            )


def _on_arrival(plan: Plan) -> Iterator[str]:
    """Whether the herders take most of the run to reach their places."""
    design, gain, speed = plan.design, plan.scenario.control.gain, plan.problem.top_speed
    assert plan.control_law is not None
    law = replace(plan.control_law, gain=1.0, feedback=0.0, max_speed=None)
    flux = law.flux(plan.start.density("herders"), design.herder_density)
    way = float(np.hypot(*flux).sum()) * law.grid.cell_area / design.herder_mass
    times = {"control.gain": 3 / gain, "the top speed": way / speed if speed else 0.0}
    if way > 1e-3 * plan.box.shorter and sum(times.values()) > plan.scenario.run.duration / 2:
        yield (
            f"the predicted containment is that of herders in their places, which they take about "
            f"{sum(times.values()):.3g} to reach; raise {max(times, key=times.__getitem__)} or "
            "run.duration"
        )


def stiffness(design: Design) -> float:
    """The root mean square, over the targets, of the divergence of their velocity."""
    grid, density = design.grid, design.target_density
    with np.errstate(all="ignore"):
        curvature = grid.densities(grid.divergence(grid.gradient(design.log_target)))
        squares = np.nan_to_num(density * curvature**2)
    return design.diffusion * (grid.integrate(squares) / grid.integrate(density)) ** 0.5


def _on_grain(plan: Plan, team: Design) -> Iterator[str]:
    """Whether targets are caught between strong herders, where a density has no gaps."""
    if not plan.design.feasible or stiffness(team) < _GRAINY * stiffness(plan.design):
        return
    duration = plan.scenario.run.duration
    smooth, grainy = (_Relaxation(plan, design).after(duration) for design in (plan.design, team))
    if grainy < smooth - FAR_SHORT:
        yield (
            f"each herder pushes so hard that targets are caught in the gaps: agents reach about "
            f"{grainy:.0f}% by the end, and densities {smooth:.0f}%; a shorter run.dt does not "
            "help, but more herders or a lower kernel.strength do"
        )


class _Relaxation:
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
    duration, relaxation = plan.scenario.run.duration, _Relaxation(plan, design)
    for runs, points in _UNSETTLED:
        gap = abs(relaxation.after(runs * duration) - relaxation.steady)
        if not gap > FAR_SHORT:
            return
        if gap > points:
            break
    time, steady = relaxation.settling_time, relaxation.steady
    takes = (
        f"about {time:.3g}, {time / duration:,.0f} times" if time else "immeasurably longer than"
    )
    yield (
        f"the steady {steady:.1f}% is far off: the settling time is {takes} run.duration; run for "
        'longer, or let herders move with control.design = "deadline"'
    )
