"""The simulation that runs a plan at its level, and the controller of its robots."""

from typing import Any

import continuum
from continuum import Simulation
from coupling import HybridSimulation
from herdflow.plan.plan import Plan
from micro import AgentSimulation, PointHerders, RobotController, RobotHerders


def simulation_of(plan: Plan) -> Simulation:
    if "herders" in plan.level.densities:
        return continuum_simulation(plan)
    return _hybrid_simulation(plan) if plan.level.densities else _agent_simulation(plan)


def continuum_simulation(plan: Plan) -> Simulation:
    equation = continuum.ShepherdingPDE(plan.design, plan.control_law, plan.model)
    state = equation.initial_state(plan.start.density("herders"), plan.start.density("targets"))
    return continuum.ContinuumSimulation(equation, state)


def _hybrid_simulation(plan: Plan) -> Simulation:
    policy: Any = plan.law.policy(plan.control_problem) if plan.law.steers else None
    herders, targets = plan.start.positions("herders"), plan.start.density("targets")
    return HybridSimulation(plan.design.grid, plan.model, policy, herders, targets, plan.dt)


def _agent_simulation(plan: Plan) -> Simulation:
    start, max_speed = plan.start, plan.scenario.herders.max_speed
    herders = (
        RobotHerders(controller_of(plan), start.poses())
        if plan.level.has_robots
        else PointHerders(
            plan.law.policy(plan.control_problem), plan.box, start.positions("herders"), max_speed
        )
    )
    targets, noise = start.positions("targets"), start.generator("noise")
    return AgentSimulation(plan.box, plan.model, herders, targets, noise, plan.dt)


def controller_of(plan: Plan) -> RobotController:
    problem, max_speed = plan.problem, plan.scenario.herders.max_speed
    policy = plan.law.policy(plan.control_problem)
    return RobotController(policy, plan.box, problem.robots, max_speed, problem.origin.center)
