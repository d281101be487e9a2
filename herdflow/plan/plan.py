"""A plan: all that a run needs, with the herders counted and placed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from continuum import Box, Containment, ControlLaw, Design, TargetModel
from continuum.physics.kernels import stronger
from coupling import DensityEstimate
from coupling.probes import responses, rests_at_design
from herdflow.laws.law import ControlProblem, Law
from herdflow.plan.initial_state import InitialState
from herdflow.plan.schedule import Schedule
from herdflow.problem.kernels import Kernels
from herdflow.problem.problem import Problem
from herdflow.problem.user_objects import UserObjects
from herdflow.scenario.levels import Level
from herdflow.scenario.loading import Scenario

FAR_SHORT = 5
"""Points of containment by which a figure may be missed, before that is worth a word."""


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    design: Design
    herders: int
    """Zero in a plan that is only looked at, if no number of herders suffices."""
    targets: int
    seed: int
    own: UserObjects = UserObjects()  # noqa: RUF009
    team: Design | None = None
    """What this many separate herders hold, once they have come to rest."""
    choice: str | None = None
    """What was picked by rehearsal for the keys that say "auto", and why."""

    @property
    def scenario(self) -> Scenario:
        return self.problem.scenario

    @property
    def law(self) -> Law:
        return self.problem.law

    @property
    def is_infeasible(self) -> bool:
        """Whether too few herders follow the design. Its warning also stands for a shortfall."""
        return self.law.follows_design and not self.design.feasible

    @property
    def actual_keys(self) -> list[str]:
        """Those of [actual] that are set, of which the law is not told."""
        return [f"actual.{name}" for name, value in self.scenario.actual if value is not None]

    @property
    def law_name(self) -> str:
        return self.own.law_name(self.scenario)

    @property
    def level(self) -> Level:
        return self.problem.level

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
    def deadline(self) -> float | None:
        """That of the plan's phases, or else the scenario's, if it states one."""
        return self.design.phases.deadline if self.design.phases else self.scenario.goal.deadline

    @property
    def start(self) -> InitialState:
        return InitialState(self.problem, self.design, self.herders, self.targets, self.seed)

    @property
    def _own_herders(self) -> int:
        """Before any scaling."""
        return self.herders * self.scenario.targets.count // self.targets

    @property
    def kernels(self) -> Kernels:
        return self.problem.kernels(self._own_herders)

    @cached_property
    def model(self) -> TargetModel:
        return self.kernels.actual

    @cached_property
    def bandwidth(self) -> float:
        """Of the density estimate. It is that of the scenario's own counts, at any scale."""
        return self.problem.bandwidth(self.design, self._own_herders or self.targets)

    @cached_property
    def estimate(self) -> DensityEstimate:
        return DensityEstimate(
            self.box, self.bandwidth, 1 / (self.herders + self.targets), self.design.grid
        )

    @cached_property
    def control_law(self) -> ControlLaw | None:
        return self.law.for_densities(self.scenario, self.design, self.bandwidth)

    @property
    def control_problem(self) -> ControlProblem:
        problem = self.problem
        return ControlProblem(
            keys=self.scenario,
            design=self.design,
            goal=problem.region,
            avoid=problem.avoid,
            herders=self.herders,
            targets=self.targets,
            push=stronger(self.design.kernel, 1 / (self.herders + self.targets)),
            dt=self.dt,
            top_speed=problem.top_speed,
            deadline=problem.deadline,
            bandwidth=self.bandwidth,
            max_density=problem.densest(1 / (self.herders + self.targets)),
        )

    @cached_property
    def steady_containment(self) -> float | None:
        """What the design predicts, if the herders come to rest in its places."""
        law, duration = self.control_law, self.scenario.run.duration
        follows = self.law.follows_design and (law is None or rests_at_design(law, duration))
        return self.problem.containment(self.design.steady_density) if follows else None

    def held_by(self, team: Design) -> float:
        same = team.grid == self.design.grid
        measure = self.problem.containment if same else Containment(self.problem.region, team.grid)
        return measure(team.target_density)

    @cached_property
    def team_containment(self) -> float | None:
        return self.held_by(self.team) if self.team else None

    @property
    def predictions(self) -> dict[str, float | None]:
        """What a result says of the design, if the herders follow it."""
        phases, follows = self.design.phases, self.law.follows_design
        return {
            "steady_containment": self.steady_containment,
            "team_containment": self.team_containment if follows else None,
            "planned_containment": phases.expected if phases else None,
        }

    @property
    def own_marks(self) -> dict[str, Any]:
        """Enough of the user's objects to tell them from others, as JSON holds it."""
        kernel, region = self.own.kernel, self.own.region
        marks: dict[str, Any] = self.own.classes
        if kernel:
            pushes = kernel.push(self.box.longer * np.geomspace(1e-4, 1, 32))
            marks["kernel"] = [f"{push:.6g}" for push in pushes]
        if self.own.law and self.control_law:
            found = responses(self.control_law, self.scenario.run.duration)
            marks["law"] = [marks["law"], *(f"{response:.5g}" for response in found)]
        if region:
            inside = self.problem.region.coverage(self.problem.grid)
            marks["region"] = [f"{line.sum():.6g}" for line in (*inside, *inside.T)]
        return marks

    @property
    def stored_scenario(self) -> str:
        """As a result folder keeps it, with what the keys alone do not say."""
        choice = f"# Picked by rehearsal: {self.choice}.\n" if self.choice else ""
        return self.own.note + choice + self.scenario.to_toml(stored=True)

    def scaled(self, factor: int) -> Plan:
        """The same densities, made of `factor` times as many agents."""
        return replace(self, herders=factor * self.herders, targets=factor * self.targets)
