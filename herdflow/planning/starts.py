"""Where each kind starts, as agents, as robots or as a density."""

from typing import Literal

import numpy as np

from continuum.space.box import Array
from coupling.estimate import deposit
from herdflow.planning.plan import Plan
from micro import starts
from micro.robots.controller import capacity, check_start, thin_out, with_headings
from micro.robots.unicycle import Robots

Kind = Literal["targets", "herders"]

MAX_ROBOTS = 500


def generator(plan: Plan, purpose: Literal["targets", "herders", "noise"]) -> np.random.Generator:
    """Each purpose has its own stream, so that changing the herders leaves the targets' start."""
    streams = np.random.SeedSequence(plan.scenario.run.seed).spawn(3)
    stream = streams[("targets", "herders", "noise").index(purpose)]
    return np.random.Generator(np.random.SFC64(stream))


def _desired(plan: Plan, kind: Kind) -> Array:
    return plan.design.target_density if kind == "targets" else plan.design.herder_density


def density(plan: Plan, kind: Kind) -> Array:
    design = plan.design
    mass = design.target_mass if kind == "targets" else design.herder_mass
    if file := plan.scenario.file(f"{kind}.start"):
        return deposit(design.grid, file.positions, mass)
    if getattr(plan.scenario, kind).start == "desired":
        return _desired(plan, kind).copy()
    return design.grid.uniform(mass)


def positions(plan: Plan, kind: Kind, count: int | None = None) -> Array:
    grid, start = plan.design.grid, getattr(plan.scenario, kind).start
    count, rng = count or getattr(plan, kind), generator(plan, kind)
    if file := plan.scenario.file(f"{kind}.start"):
        return np.array(file.positions)
    if start == "lattice":
        return starts.lattice(grid.box, count)
    if start == "desired":
        return starts.sample(grid, _desired(plan, kind), count, rng)
    return starts.uniform(grid.box, count, rng)


def robots_of(plan: Plan) -> Robots:
    return Robots(**dict(plan.scenario.robots))


def poses(plan: Plan) -> Array:
    """Random starts are thinned until no two robots overlap. Others are refused if any do."""
    scenario, robots = plan.scenario, robots_of(plan)
    if plan.herders > (most := min(capacity(robots), MAX_ROBOTS)):
        raise scenario.refuse(
            f"{plan.herders} robots are too many for the arena, where the limit is {most}; lower "
            "herders.count, or use the agents level"
        )
    try:
        if scenario.herders.start in ("uniform", "desired"):
            places = thin_out(robots, positions(plan, "herders", 200 * plan.herders), plan.herders)
        else:
            places = positions(plan, "herders")
        check_start(robots, places)
    except ValueError as error:
        raise scenario.refuse(
            f"herders.start: {error}; move them, or lower herders.count"
        ) from None
    return with_headings(robots, places, generator(plan, "herders").spawn(1)[0])
