"""Herders and targets as points."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.levels.level import Level

if TYPE_CHECKING:
    from continuum import Simulation
    from herdflow.plan.plan import Plan
    from micro.herders import Herders


class Agents(Level):
    def herders(self, plan: Plan) -> Herders:
        from micro import PointHerders

        policy, max_speed = plan.law.policy(plan), plan.scenario.herders.max_speed
        return PointHerders(policy, plan.box, plan.start.positions("herders"), max_speed)

    def simulation(self, plan: Plan) -> Simulation:
        from micro import AgentSimulation

        targets, noise = plan.start.positions("targets"), plan.start.generator("noise")
        return AgentSimulation(plan.box, plan.model, self.herders(plan), targets, noise, plan.dt)
