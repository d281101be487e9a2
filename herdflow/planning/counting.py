"""The design for a number of herders, and the fewest herders that do the job."""

import math
from dataclasses import replace
from functools import cache

from continuum.designs.deconvolution import Design, design_by_deconvolution, least_count, least_mass
from continuum.designs.search import (
    SEARCH_CELLS,
    design_for_containment,
    design_for_density,
    packing_density,
)
from continuum.designs.sizing import (
    OutOfReach,
    fewest_herders,
    sharpness_for_containment,
    sharpness_for_mass,
)
from herdflow.planning.problem import Problem
from herdflow.scenario.loading import Scenario
from herdflow.scenario.schema import MAX_AGENTS

DEFAULT_PERCENT = 90
_ROUGH_BUDGET = 0.5  # the herder mass with which "auto" fits a density that no mass holds exactly


def spacing_of(scenario: Scenario) -> float | None:
    robots = scenario.run.level == "robots"
    return scenario.control.spacing or (scenario.robots.safety_distance if robots else None)


def most_herders(problem: Problem) -> int:
    """As many as the limit on agents allows, and as fit into the box at their spacing."""
    spacing, most = spacing_of(problem.scenario), MAX_AGENTS - problem.scenario.targets.count
    return min(most, int(packing_density(spacing, 1) * problem.grid.box.area)) if spacing else most


def maximises(problem: Problem) -> bool:
    """Whether the design is for containment. Without diffusion there is nothing to maximise."""
    scenario = problem.scenario
    return scenario.control.design == "containment" and scenario.targets.diffusion > 0


def mass_of(problem: Problem, herders: int) -> float:
    return herders / (herders + problem.scenario.targets.count)


def for_containment(problem: Problem, herders: int, starts: int = 5) -> Design:
    scenario, mass = problem.scenario, mass_of(problem, herders)
    spacing = spacing_of(scenario)
    if herders > most_herders(problem):
        raise scenario.refuse(
            f"{herders} herders do not fit into the box at a control.spacing of {spacing:g}; "
            f"there is room for {most_herders(problem)}, so lower that or herders.count"
        )
    cap = packing_density(spacing, mass / herders) if spacing else math.inf
    model = problem.grid, problem.kernel, scenario.targets.diffusion
    return design_for_containment(*model, problem.region, mass, cap, starts)


def for_density(problem: Problem, mass: float, sharpness: float | None = None) -> Design:
    """The design that aims at the scenario's desired density, or at a sharper or flatter one."""
    model = problem.grid, problem.kernel, problem.scenario.targets.diffusion
    if problem.rough_density is not None and model[2] > 0:
        return design_for_density(*model, problem.rough_density, mass)
    log_target = problem.log_target(problem.sharpness if sharpness is None else sharpness)
    return design_by_deconvolution(*model, log_target, mass)


def sharpest(problem: Problem, herders: int) -> float:
    """The sharpest density that so many herders hold."""
    model = problem.containment, problem.kernel, problem.scenario.targets.diffusion
    return sharpness_for_mass(*model, problem.log_target, mass_of(problem, herders))


def design_for(problem: Problem, herders: int) -> Design:
    if maximises(problem):
        return for_containment(problem, herders)
    return for_density(problem, mass_of(problem, herders))


def choose(problem: Problem, notes: list[str]) -> tuple[int | None, Design]:
    """The number of herders and their design.

    The number is None where "auto" finds that none suffices; the design is then for as many
    herders as targets.
    """
    scenario = problem.scenario
    count, percent = scenario.herders.count, scenario.goal.containment
    if count != "auto":
        if percent is not None:
            notes.append(
                f'goal.containment acts only with herders.count = "auto", and it is {count}'
            )
        return count, design_for(problem, count)
    if scenario.targets.diffusion == 0:
        notes.append('without diffusion there is no design, so herders.count = "auto" gives 1')
    if scenario.targets.diffusion == 0 or (percent is None and not maximises(problem)):
        return _enough_for(problem, problem.sharpness)
    try:
        return _reaching(problem, percent or DEFAULT_PERCENT)
    except OutOfReach as error:
        if percent is not None:
            raise scenario.refuse(
                f"goal.containment = {percent:g} is out of reach with any number of herders: "
                f"{error}; ask for less, or widen the goal"
            ) from None
        fallback = DEFAULT_PERCENT / 100 * error.best
        notes.append(f'{error}, so herders.count = "auto" aims at {fallback:.1f}%')
        return _reaching(problem, fallback)


def _enough_for(problem: Problem, sharpness: float) -> tuple[int | None, Design]:
    scenario, targets = problem.scenario, problem.scenario.targets.count
    if problem.rough_density is not None:
        needed = for_density(problem, _ROUGH_BUDGET).min_mass
    else:
        log_target = problem.log_target(sharpness)
        needed = least_mass(problem.grid, problem.kernel, scenario.targets.diffusion, log_target)
    count = least_count(needed, targets) if math.isfinite(needed) else None
    if count is not None and count + targets > MAX_AGENTS:
        raise scenario.refuse(
            f'herders.count = "auto" gives {count:,} herders, which with targets.count is over the '
            f"limit of {MAX_AGENTS:,} agents; lower targets.count"
        )
    return count, for_density(problem, mass_of(problem, count or targets), sharpness)


def _reaching(problem: Problem, percent: float) -> tuple[int | None, Design]:
    targets, most = problem.scenario.targets.count, max(1, most_herders(problem))
    if not maximises(problem) and problem.rough_density is None:
        limit = sharpest(problem, most)
        family = problem.containment, problem.log_target
        return _enough_for(problem, sharpness_for_containment(*family, percent, limit))
    design = cache(lambda herders: design_for(problem, herders))
    coarse = replace(problem, grid=problem.grid.coarsened(SEARCH_CELLS))
    steps = (targets * 2**k for k in (-6, -4, -3, -2, -1, 0, 2, 5))
    ladder = {min(most, math.ceil(count)) for count in steps} | {most}
    if spacing_of(problem.scenario):  # the best lies short of a full box
        ladder |= {math.ceil(most * k / 8) for k in range(1, 8)}
    count = fewest_herders(
        lambda herders: problem.containment(design(herders).steady_density),
        percent,
        sorted(ladder),
        lambda herders: quick_containment(coarse, herders, maximises(problem)),
    )
    return count, design(count)


def quick_containment(problem: Problem, herders: int, maximised: bool) -> float:
    """The steady containment that so many herders reach under either design, from one start."""
    if maximised:
        design = for_containment(problem, herders, starts=1)
    else:
        design = for_density(problem, mass_of(problem, herders), sharpest(problem, herders))
    return problem.containment(design.steady_density)
