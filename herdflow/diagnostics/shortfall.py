"""Why a run fell short: the likeliest cause that its frames show, and what to change."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuum.numerics.arrays import Array
from continuum.physics.kernels import scales
from herdflow.designs import method_for
from herdflow.diagnostics.strays import Place, Strays
from herdflow.plan.plan import FAR_SHORT, Plan
from herdflow.plan.trace import Trace

_WELL_UNDER = 7  # points


class Shortfall(NamedTuple):
    sentence: str
    places: list[Place]
    """Where targets were left, and where herders were stuck."""


def diagnose(plan: Plan, trace: Trace) -> Shortfall | None:
    """None, unless the run ends well under its goal or its prediction."""
    missed = [(percent, words) for percent, words in _expected(plan) if trace.held < percent]
    if not missed:
        return None
    case = _Case(plan, trace, missed[0][0])
    cause, cure = next(case.causes())
    where = "".join(f"; {case.describe(place)}" for place in case.places[:2])
    sentence = f"only {trace.held:.1f}% was held, against {missed[0][1]}: {cause}{where}; {cure}"
    return Shortfall(sentence, case.places)


def _expected(plan: Plan) -> Iterator[tuple[float, str]]:
    """Percentages under which a run falls short, each with what it then misses."""
    problem, asked = plan.problem, plan.scenario.goal.containment
    aims_at_density = plan.law.follows_design and method_for(problem).aims_at_density
    if asked or (plan.law.steers and not aims_at_density):
        goal = problem.wanted_containment
        yield goal - np.clip(0.7 * (100 - goal), 3, _WELL_UNDER), f"a goal of {goal:g}%"
    phases = plan.design.phases
    predicted = phases.expected if phases else plan.steady_containment
    if predicted and plan.law.follows_design:
        count = math.inf if "targets" in plan.level.densities else plan.targets
        chance = math.sqrt(max(predicted * (100 - predicted), 0) / count)
        words = f"the {'planned' if phases else 'predicted'} {predicted:.1f}%"
        yield predicted - _WELL_UNDER - 2 * chance, words


class _Case:
    def __init__(self, plan: Plan, trace: Trace, enough: float) -> None:
        self._plan, self._trace, self._enough = plan, trace, enough
        self._time, self._curve = trace.time, np.array(trace.containment)
        self._range = min(scales(plan.design.kernel).range, plan.box.longer / 10)
        self._strays = Strays(plan, trace.frames[len(self._time) - 1])
        self.places = self._strays.places(max(self._range / 1.5, plan.box.longer / 50))

    def describe(self, place: Place) -> str:
        left = "pinned in the corner at" if place.is_corner else "left near"
        what = f"{place.percent:.0f}% are {left}" if place.percent else "one stands at"
        center = place.center[: self._plan.box.dimensions]
        return f"{what} {self._plan.problem.origin.spelled(center, place.radius)}"

    def causes(self) -> Iterator[tuple[str, str]]:
        """With a cure each. What the frames prove comes before what they only suggest."""
        plan = self._plan
        if self._strays.share_cut_off > 0.5:
            yield (
                "walls cut most of the rest off from the goal",
                "open a gate, or give targets.area",
            )
        if not plan.law.steers:
            yield "the herders stand still", self._try()
        yield from self._of_a_lost_hold()
        yield from self._of_stuck_herders()
        if plan.steady_containment is not None:
            yield from self._of_the_design()
        yield from self._of_a_rising_curve()
        if plan.law.follows_design and "herders" not in plan.level.densities:
            team, steady = plan.team_containment or 100, plan.steady_containment or 0
            if plan.design.phases or team < steady - FAR_SHORT:
                cause = "targets slip between the separate herders, who are too few to act as a density"
                yield cause, self._try("more and weaker herders")
        if self._strays.share_near_goal(self._range) > 0.6:
            cause = (
                "most of the rest are just outside the goal, where the herders cannot keep them in"
            )
            yield cause, self._try("a larger goal, more herders or a shorter kernel.length")
        if self.places:
            yield "the herders do not get the rest moving", self._try()
        yield (
            "the rest are scattered, and stray as fast as they are fetched",
            self._try("more herders"),
        )

    def _try(self, other: str = "") -> str:
        """On a ring, or once rehearsals have picked the law, only team or task can change."""
        if self._plan.choice or self._plan.box.dimensions == 1:
            return f"try {other or 'more or faster herders, or more time'}"
        return 'try control.law = "auto"' + f", or {other}" * bool(other)

    def _of_a_lost_hold(self) -> Iterator[tuple[str, str]]:
        curve, held = self._curve, self._trace.held
        later = curve[self._time >= self._time[-1] / 2]
        low, high = np.percentile(later, [5, 95])
        # Passages from the lowest third of its range to the highest, or back.
        sides = np.sign(np.trunc((later - (low + high) / 2) / ((high - low) / 6 or 1)))
        if high - low > 20 and np.count_nonzero(np.diff(sides[sides != 0])) >= 3:
            cause = (
                f"the curve swings between {low:.0f}% and {high:.0f}%, as targets pass in and out"
            )
            yield cause, self._try("a larger goal or a weaker push")
        if (peak := curve.max()) > held + 20 and curve[0] < peak - FAR_SHORT:
            cause = (
                f"{peak:.0f}% were in at t = {self._time[curve.argmax()]:.4g}, and were lost again"
            )
            yield cause + self._unknown_to_the_law(), self._try("a larger goal or more herders")

    def _unknown_to_the_law(self) -> str:
        keys = [f"actual.{name}" for name, value in self._plan.scenario.actual if value is not None]
        return f" under {' and '.join(keys)}, which the law was not told" if keys else ""

    def _herders(self, since: float, until: float) -> dict[int, Array]:
        return {
            index: frame["herder_position"]
            for index, frame in self._trace.frames.items()
            if "herder_position" in frame and since <= self._time[index] <= until
        }

    def _of_stuck_herders(self) -> Iterator[tuple[str, str]]:
        end, box = self._time[-1], self._plan.box
        late = np.array(list(self._herders(0.7 * end, end).values()))
        if self._plan.law.follows_design or len(late) < 4 or self._gain() > 2:
            return
        moved = np.hypot(*np.moveaxis(box.offset(late - late[-1]), -1, 0)).max(0)
        if (stuck := moved < self._range / 5).mean() >= 0.3:
            marks = [Place(at, self._range / 2, 0.0, False) for at in late[-1][stuck][:3]]
            self.places = [*self.places[:1], *marks, *self.places[1:]]
            yield f"{stuck.sum()} of {len(stuck)} herders have stopped for good", self._try()

    def _share_at_top_speed(self) -> float:
        """Of the herders, over the time until the deadline."""
        frames, top = self._herders(0, self._plan.problem.deadline), self._plan.problem.top_speed
        speeds = [
            np.hypot(*self._plan.box.offset(frames[k + 1] - frames[k]).T)
            / (self._time[k + 1] - self._time[k])
            for k in frames
            if k + 1 in frames
        ]
        return float(np.mean(np.array(speeds) > 0.7 * top)) if top and speeds else 0.0

    def _of_the_design(self) -> Iterator[tuple[str, str]]:
        plan, phases = self._plan, self._plan.design.phases
        expected = phases.expected if phases else plan.steady_containment or 0
        if self._share_at_top_speed() > 0.25:
            cause = (
                "the herders are too slow for the design, and spend much of the run at top speed"
            )
            yield cause, self._try("faster herders")
        if expected < self._enough and self._trace.held > expected - 3 * FAR_SHORT:
            more = "more herders or a later goal.deadline" if phases else "more herders"
            yield f"the design itself expects only {expected:.0f}%", self._try(more)
        if unknown := self._unknown_to_the_law():
            yield (
                f"the targets leave the design{unknown}",
                self._try("a model that is nearer to them"),
            )
        rate = (plan.control_law and plan.control_law.promised_rate) or plan.scenario.control.gain
        if not phases and rate * self._time[-1] / 2 < 3:
            yield "the herders are still on their way", "raise control.gain or run.duration"

    def _gain(self) -> float:
        """In points, from the tenth of the run that ends at seven tenths to the last."""
        time, curve = self._time, self._curve
        before = np.interp(np.linspace(0.6, 0.7, 9) * time[-1], time, curve).mean()
        return float(self._trace.held - before)

    def _of_a_rising_curve(self) -> Iterator[tuple[str, str]]:
        """A plan's curve rises until its deadline, however well the plan works."""
        plan, end, gain = self._plan, self._time[-1], self._gain()
        if plan.design.phases and plan.problem.deadline > 0.6 * end:
            return
        if gain > max(1.5, 0.1 * (self._enough - self._trace.held)):
            needed = end * (1 + 0.3 * (self._enough - self._trace.held) / gain)
            slow = ", with the herders at top speed" * (self._share_at_top_speed() > 0.6)
            cause = (
                f"the curve is still rising{slow}, and at this pace needs until t = {needed:.3g}"
            )
            yield cause, self._try("more time" + ", or more or faster herders" * plan.law.roams)
        if plan.law.follows_design and not plan.design.phases:
            team, steady = plan.team_containment or 100, plan.steady_containment or 0
            if team > steady - FAR_SHORT and not self._strays.share_near_goal(self._range) > 0.6:
                yield (
                    "standing herders leave the rest to diffusion, which is slow",
                    self._try("a longer run.duration"),
                )
