"""Herders and targets as densities: the continuum level."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.levels.level import Level

if TYPE_CHECKING:
    from continuum import Simulation
    from herdflow.plan.plan import Plan


class Densities(Level):
    densities = "herders", "targets"

    def simulation(self, plan: Plan) -> Simulation:
        from continuum import ContinuumSimulation, ShepherdingPDE

        equation = ShepherdingPDE(plan.design, plan.control_law, plan.model)
        state = equation.initial_state(*map(plan.start.density, self.densities))
        return ContinuumSimulation(equation, state)
