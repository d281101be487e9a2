"""The paper's law: herders flow into the density of a design."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.laws.law import Law

if TYPE_CHECKING:
    from continuum import ControlLaw, Design
    from herdflow.plan.plan import Plan
    from herdflow.scenario.schema import Tables
    from micro import Policy


class Continuification(Law):
    follows_design = True

    def policy(self, plan: Plan) -> Policy:
        assert plan.tracking_policy is not None
        return plan.tracking_policy

    def for_densities(self, scenario: Tables, design: Design, width: float) -> ControlLaw:
        from continuum import ControlLaw

        control = scenario.control
        return ControlLaw(design, control.gain, control.feedback, width, scenario.herders.max_speed)

    def gain(self, scenario: Tables) -> tuple[str, float]:
        return "control.gain", scenario.control.gain
