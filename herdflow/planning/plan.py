"""A plan: all that a run needs, with the herders counted and placed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from continuum import Box, ControlLaw, Design, Simulation, TargetModel
from coupling import ContinuificationPolicy, DensityEstimate, auto_bandwidth
from herdflow.laws import Law
from herdflow.levels import LEVELS, Level
from herdflow.planning.planner import Own
from herdflow.planning.problem import Problem, actual_model
from herdflow.planning.schedule import Schedule
from herdflow.planning.starts import Start
from herdflow.scenario.loading import Scenario
from micro import RobotController, Robots


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    design: Design
    law: Law
    herders: int
    """Zero in a plan that is only looked at, if no number of herders suffices."""
    targets: int
    seed: int
    own: Own

    @property
    def scenario(self) -> Scenario:
        return self.problem.scenario

    @property
    def level(self) -> Level:
        return LEVELS[self.scenario.run.level]

    @property
    def box(self) -> Box:
        return self.design.grid.box

    @property
    def dt(self) -> float:
        return self.level.step(self.scenario)[1]

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.scenario.run.duration, self.scenario.run.save_every)

    @property
    def start(self) -> Start:
        return Start(self)

    @property
    def robots(self) -> Robots:
        return Robots(**dict(self.scenario.robots))

    @cached_property
    def model(self) -> TargetModel:
        return actual_model(self.scenario, self.own.kernel)

    @cached_property
    def bandwidth(self) -> float:
        """Of the density estimate. It is that of the scenario's own counts, at any scale."""
        given = self.scenario.control.bandwidth
        herders = self.herders * self.scenario.targets.count // self.targets
        return auto_bandwidth(self.design, herders) if given == "auto" else given

    @cached_property
    def estimate(self) -> DensityEstimate:
        return DensityEstimate(self.box, self.bandwidth, 1 / (self.herders + self.targets))

    @cached_property
    def control_law(self) -> ControlLaw | None:
        return self.law.for_densities(self.scenario, self.design, self.bandwidth)

    @property
    def tracking_policy(self) -> ContinuificationPolicy | None:
        """The law for densities, as agents follow it."""
        law, compensate = self.control_law, self.scenario.control.compensate
        return ContinuificationPolicy(law, compensate, self.dt) if law else None

    @property
    def steady_containment(self) -> float | None:
        """What the design predicts, if the herders follow it."""
        follows = self.law.follows_design
        return self.problem.containment(self.design.steady_density) if follows else None

    def simulation(self) -> Simulation:
        return self.level.simulation(self)

    def controller(self) -> RobotController:
        max_speed = self.scenario.herders.max_speed
        return RobotController(self.law.policy(self), self.box, self.robots, max_speed)

    def scaled(self, factor: int) -> Plan:
        """The same densities, made of `factor` times as many agents."""
        return replace(self, herders=factor * self.herders, targets=factor * self.targets)
