"""The simulation that a plan gives at each level."""

from __future__ import annotations

from typing import TYPE_CHECKING

from continuum.simulation import Simulation
from coupling.hybrid import HybridSimulation
from coupling.metrics import Metrics
from coupling.policy import ContinuificationPolicy
from herdflow.planning import starts
from herdflow.planning.plan import Plan
from herdflow.scenario.rules import step_of
from micro.agents import AgentSimulation
from micro.herders import Herders, PointHerders
from micro.policies.heuristic import HeuristicPolicy
from micro.policies.policy import Policy, StandStill
from micro.robots.controller import RobotController, RobotHerders

if TYPE_CHECKING:
    from continuum.solving.equation import ShepherdingPDE


def simulation_of(plan: Plan, level: str | None = None) -> Simulation:
    scenario, grid = plan.scenario, plan.design.grid
    level, dt = level or scenario.run.level, step_of(scenario)[1]
    if plan.own_policy and level in ("continuum", "hybrid"):
        raise scenario.refuse("a policy of your own needs the agents or the robots level")
    if level == "continuum":
        from continuum.solving.solver import ContinuumSimulation

        equation = equation_of(plan)
        fields = starts.density(plan, "herders"), starts.density(plan, "targets")
        return ContinuumSimulation(equation, equation.initial_state(*fields))
    if level == "hybrid":
        state = starts.positions(plan, "herders"), starts.density(plan, "targets")
        return HybridSimulation(grid, plan.model, continuification_of(plan), *state, dt)
    herders: Herders
    if level == "robots":
        herders = RobotHerders(controller_of(plan), starts.poses(plan))
    else:
        places = starts.positions(plan, "herders")
        herders = PointHerders(policy_of(plan), grid.box, places, scenario.herders.max_speed)
    targets, rng = starts.positions(plan, "targets"), starts.generator(plan, "noise")
    return AgentSimulation(grid.box, plan.model, herders, targets, rng, dt)


def equation_of(plan: Plan) -> ShepherdingPDE:
    from continuum.solving.equation import ShepherdingPDE

    return ShepherdingPDE(plan.design, plan.law, plan.model)


def continuification_of(plan: Plan) -> ContinuificationPolicy | None:
    compensate, dt = plan.scenario.control.compensate, step_of(plan.scenario)[1]
    return ContinuificationPolicy(plan.law, compensate, dt) if plan.law else None


def policy_of(plan: Plan) -> Policy:
    if plan.scenario.control.law == "heuristic" and not plan.own_policy:
        keys = dict(plan.scenario.heuristic)
        return HeuristicPolicy(plan.problem.region, plan.design.grid.box, **keys)
    return plan.own_policy or continuification_of(plan) or StandStill()


def controller_of(plan: Plan) -> RobotController:
    box, max_speed = plan.design.grid.box, plan.scenario.herders.max_speed
    return RobotController(policy_of(plan), box, starts.robots_of(plan), max_speed)


def metrics_of(plan: Plan) -> Metrics:
    agents, compensate = plan.herders + plan.targets, plan.scenario.control.compensate
    return Metrics(plan.design, plan.problem.region, agents, plan.bandwidth, compensate)
