"""The paper's design: the herders that hold a desired density of targets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from herdflow.designs.method import Method

if TYPE_CHECKING:
    from continuum import Design
    from herdflow.planning.problem import Problem

_ROUGH_BUDGET = 0.5  # the herder mass with which "auto" fits a density that no mass holds exactly


class ByDeconvolution(Method):
    aims_at_density = True

    def design(self, problem: Problem, herders: int) -> Design:
        return _aimed(problem, problem.mass_of(herders), problem.sharpness)

    def rough_containment(self, problem: Problem, herders: int) -> float:
        design = _aimed(problem, problem.mass_of(herders), _sharpest(problem, herders))
        return problem.containment(design.steady_density)

    def fewest(self, problem: Problem, percent: float | None) -> tuple[int | None, Design]:
        """Without a percentage, the fewest that hold the density itself. None if none do."""
        from continuum.designs.sizing import sharpness_for_containment

        if percent is None:
            return _enough_for(problem, problem.sharpness)
        if problem.rough_density is not None:
            return super().fewest(problem, percent)
        limit = _sharpest(problem, max(1, problem.most_herders))
        family = problem.containment, problem.log_target
        return _enough_for(problem, sharpness_for_containment(*family, percent, limit))

    def advice(self, problem: Problem, design: Design) -> Iterator[str]:
        scenario = problem.scenario
        if scenario.file("goal.density") and scenario.goal.concentration:
            yield "the file in goal.density takes the place of goal.concentration"
        densest = problem.densest(design.target_mass / scenario.targets.count)
        if scenario.control.spacing and design.herder_density.max() > densest:
            yield 'the design ignores control.spacing; control.design = "containment" heeds it'


def _aimed(problem: Problem, mass: float, sharpness: float) -> Design:
    """The design that aims at the scenario's desired density, made that sharp."""
    from continuum import design_by_deconvolution, design_for_density

    if problem.rough_density is not None and problem.scenario.targets.diffusion > 0:
        return design_for_density(*problem.physics, problem.rough_density, mass)
    return design_by_deconvolution(*problem.physics, problem.log_target(sharpness), mass)


def _sharpest(problem: Problem, herders: int) -> float:
    """The sharpest density that so many herders hold."""
    from continuum.designs.sizing import sharpness_for_mass

    physics = problem.containment, problem.kernel, problem.scenario.targets.diffusion
    return sharpness_for_mass(*physics, problem.log_target, problem.mass_of(herders))


def _enough_for(problem: Problem, sharpness: float) -> tuple[int | None, Design]:
    from continuum import least_count, least_mass

    if problem.rough_density is not None:
        needed = _aimed(problem, _ROUGH_BUDGET, sharpness).min_mass
    else:
        needed = least_mass(*problem.physics, problem.log_target(sharpness))
    targets = problem.scenario.targets.count
    count = least_count(needed, targets) if math.isfinite(needed) else None
    return count, _aimed(problem, problem.mass_of(count or targets), sharpness)
