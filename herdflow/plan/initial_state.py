"""Where the "herders" and the "targets" start: as agents, as robots or as a density."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from continuum import Box, Design
from continuum.numerics.arrays import Array
from herdflow.problem.problem import Problem
from micro import lattice, sample, uniform
from micro.robots.placing import capacity, check_start, thin_out, with_headings

MAX_ROBOTS = 500
_STEP_ASIDE = 1e-3  # of the box
_STREAMS = "targets", "herders", "noise"


@dataclass(frozen=True)
class InitialState:
    problem: Problem
    design: Design
    herders: int
    targets: int
    seed: int

    def generator(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own stream, so that other herders leave the targets' start."""
        streams = np.random.SeedSequence(self.seed).spawn(len(_STREAMS))
        return np.random.Generator(np.random.SFC64(streams[_STREAMS.index(purpose)]))

    def density(self, kind: str) -> Array:
        return self.problem.start(kind, self.design)

    def positions(self, kind: str, count: int | None = None, box: Box | None = None) -> Array:
        """Positions that are given are thinned, if fewer are asked for."""
        start = getattr(self.problem.scenario, kind).start
        initial, count = self.problem.initial_conditions[kind], count or getattr(self, kind)
        if initial.given is not None:
            given = self._parted(initial.given) if kind == "herders" else initial.given
            return given[np.linspace(0, len(given) - 1, min(count, len(given))).round().astype(int)]
        if start == "lattice":
            return lattice(box or initial.box, count)
        if start == "desired":
            return sample(initial.grid, self.density(kind), count, self.generator(kind))
        return uniform(box or initial.box, count, self.generator(kind))

    def _parted(self, herders: Array) -> Array:
        """Herders at one point would get one velocity for ever, so all but the first step aside."""
        box, parted = self.design.grid.box.for_herders, herders.copy()
        first = np.unique(herders, axis=0, return_index=True)[1]
        others = np.setdiff1d(np.arange(len(herders)), first)
        steps = self.generator("herders").standard_normal((len(others), herders.shape[1]))
        parted[others] = box.move(herders[others], steps, _STEP_ASIDE * box.longer)[0]
        return parted

    def _for_robots(self, count: int) -> Array:
        """Between walls, a start is laid where a robot has room."""
        floor: Any = self.design.grid.box.for_herders
        if floor.periodic or self.problem.scenario.file("herders.start"):
            return self.positions("herders", count)
        start: Any = self.problem.initial_conditions["herders"].box
        room = start.within(floor.ground.buffer(-self.problem.robots.diameter))
        places = self.positions("herders", count, room)
        return places[room.holds(places)]

    def poses(self) -> Array:
        """Random starts are thinned until no two robots overlap. Others are refused if any do."""
        scenario, robots, count = self.problem.scenario, self.problem.robots, self.herders
        if count > (most := min(capacity(robots), MAX_ROBOTS)):
            raise scenario.refuse(
                f"{count} robots are too many for the arena, where the limit is {most}; lower "
                "herders.count, or use the agents level"
            )
        try:
            if scenario.herders.start in ("uniform", "desired"):
                places = thin_out(robots, self._for_robots(200 * count), count)
            else:
                places = self._for_robots(count)
            check_start(robots, places, self.design.grid.box.for_herders)
        except ValueError as error:
            raise scenario.refuse(
                f"herders.start: {error}; move them, or lower herders.count"
            ) from None
        return with_headings(robots, places, self.generator("herders").spawn(1)[0])
