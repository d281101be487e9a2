"""Herders as points, and targets as a density."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.levels.level import Level

if TYPE_CHECKING:
    from continuum import Simulation
    from herdflow.plan.plan import Plan


class Hybrid(Level):
    densities = ("targets",)

    def simulation(self, plan: Plan) -> Simulation:
        from coupling import HybridSimulation

        policy = plan.tracking_policy
        herders, targets = plan.start.positions("herders"), plan.start.density("targets")
        return HybridSimulation(plan.design.grid, plan.model, policy, herders, targets, plan.dt)
