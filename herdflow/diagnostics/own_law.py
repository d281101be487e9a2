"""Warnings about a control law of the user's."""

from collections.abc import Iterator

from coupling.probes import fastest_rate, ignored_settings
from herdflow.plan.plan import Plan

_KEYS = {"feedback": "control.feedback has", "phases": "the phases of the deadline design have"}


def on_own_law(plan: Plan, runs: bool) -> Iterator[str]:
    law = plan.control_law if plan.own.law and plan.herders else None
    if law is None or law.is_stock:
        return
    name = type(law).__name__
    for setting in ignored_settings(law, plan.scenario.run.duration):
        yield (
            f"{_KEYS[setting]} no effect under {name}; build its reference on "
            "super().reference(...), and its flux on the reference that it is given"
        )
    if not runs and plan.steady_containment is None:
        yield f"the steady figures are of the design's places, where {name} does not rest"
    if "herders" not in plan.level.densities and (rate := fastest_rate(law)) * plan.dt > 1.001:
        yield (
            f"the step {plan.level.step(plan.scenario)[0]} = {plan.dt:g} is too long for {name}, "
            f"which acts at a rate of {rate:.3g}: give at most {0.5 / rate:.2g}"
        )
