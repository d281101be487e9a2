"""Where the "herders" and the "targets" start: as agents, as robots or as a density."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from continuum.space.box import Array
from coupling.estimate import deposit
from micro import lattice, sample, uniform
from micro.robots.placing import capacity, check_start, thin_out, with_headings

if TYPE_CHECKING:
    from herdflow.planning.plan import Plan

MAX_ROBOTS = 500
_STREAMS = "targets", "herders", "noise"


@dataclass(frozen=True)
class Start:
    plan: Plan

    def generator(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own stream, so that other herders leave the targets' start."""
        streams = np.random.SeedSequence(self.plan.seed).spawn(len(_STREAMS))
        return np.random.Generator(np.random.SFC64(streams[_STREAMS.index(purpose)]))

    def _desired(self, kind: str) -> Array:
        design = self.plan.design
        return design.target_density if kind == "targets" else design.herder_density

    def density(self, kind: str) -> Array:
        scenario, design = self.plan.scenario, self.plan.design
        mass = design.target_mass if kind == "targets" else design.herder_mass
        if (given := scenario.positions(kind)) is not None:
            return deposit(design.grid, given, mass)
        if getattr(scenario, kind).start == "desired":
            return self._desired(kind).copy()
        return design.grid.uniform(mass)

    def positions(self, kind: str, count: int | None = None) -> Array:
        plan, start = self.plan, getattr(self.plan.scenario, kind).start
        count = count or getattr(plan, kind)
        if (given := plan.scenario.positions(kind)) is not None:
            return np.array(given)
        if start == "lattice":
            return lattice(plan.box, count)
        if start == "desired":
            return sample(plan.design.grid, self._desired(kind), count, self.generator(kind))
        return uniform(plan.box, count, self.generator(kind))

    def poses(self) -> Array:
        """Random starts are thinned until no two robots overlap. Others are refused if any do."""
        scenario, robots, count = self.plan.scenario, self.plan.robots, self.plan.herders
        if count > (most := min(capacity(robots), MAX_ROBOTS)):
            raise scenario.refuse(
                f"{count} robots are too many for the arena, where the limit is {most}; lower "
                "herders.count, or use the agents level"
            )
        try:
            if scenario.herders.start in ("uniform", "desired"):
                places = thin_out(robots, self.positions("herders", 200 * count), count)
            else:
                places = self.positions("herders")
            check_start(robots, places)
        except ValueError as error:
            raise scenario.refuse(
                f"herders.start: {error}; move them, or lower herders.count"
            ) from None
        return with_headings(robots, places, self.generator("herders").spawn(1)[0])
