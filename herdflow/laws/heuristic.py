"""The rule of Lama and di Bernardo (2024): each herder goes behind a target that it sees."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.laws.law import Law

if TYPE_CHECKING:
    from herdflow.plan.plan import Plan
    from herdflow.scenario.schema import Tables
    from micro import Policy


class Heuristic(Law):
    needs_agents = True

    def policy(self, plan: Plan) -> Policy:
        from micro import HeuristicPolicy

        rule = plan.scenario.heuristic
        numbers = rule.sensing, rule.gain, rule.offset
        speed = plan.problem.top_speed if rule.published else None
        return HeuristicPolicy(plan.problem.region, plan.box, *numbers, rule.published, speed)

    def gain(self, scenario: Tables) -> tuple[str, float]:
        return "heuristic.gain", scenario.heuristic.gain
