"""Herders as differential-drive robots in an arena, and targets as points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from herdflow.levels.agents import Agents

if TYPE_CHECKING:
    from herdflow.plan.plan import Plan
    from herdflow.scenario.schema import Tables
    from micro.herders import Herders


class Robots(Agents):
    herder_numbers = 3
    wraps_herders = False

    def herders(self, plan: Plan) -> Herders:
        from micro import RobotHerders

        return RobotHerders(plan.controller(), plan.start.poses())

    def step(self, scenario: Tables) -> tuple[str, float]:
        return "robots.period", scenario.robots.period

    def spacing(self, scenario: Tables) -> float:
        return scenario.control.spacing or scenario.robots.safety_distance

    def top_speed(self, scenario: Tables) -> float:
        return min(scenario.herders.max_speed or math.inf, scenario.robots.max_speed)

    def conflicts(self, scenario: Tables) -> Iterator[str]:
        robots, size = scenario.robots, scenario.domain.size
        if any(side > room * (1 + 1e-12) for side, room in zip(size, robots.arena, strict=True)):
            yield (
                "domain.size is {:g} by {:g} m, larger than the {:g} by {:g} m of robots.arena; "
                "shrink the square or start from the built-in robotarium"
            ).format(*size, *robots.arena)
        if not robots.diameter <= robots.collision_distance < robots.safety_distance:
            yield (
                "robots.diameter, robots.collision_distance and robots.safety_distance must rise "
                "in that order, or the barriers cannot prevent a collision"
            )
        if robots.barrier_rate * robots.period > 1:
            yield "robots.barrier_rate times robots.period is over 1; lower one of them"

    def check_start(self, plan: Plan) -> None:
        plan.start.poses()

    def attributes(self, scenario: Tables) -> dict[str, Any]:
        import numpy as np

        return {"arena": np.array(scenario.robots.arena)}
