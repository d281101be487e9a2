"""The paper's design: the herders that hold a desired density of targets."""

import bisect
import math
from collections.abc import Iterator

from continuum import Design, design_by_deconvolution, design_for_density, least_count, least_mass
from continuum.designs.deconvolution import flock_exponent
from continuum.designs.sizing import sharpness_for_containment, sharpness_for_mass
from continuum.numerics.arrays import Array
from herdflow.designs.method import Method
from herdflow.problem.problem import Problem
from herdflow.runtime.progress import Report


class ByDeconvolution(Method):
    aims_at_density = True

    def design(self, problem: Problem, herders: int) -> Design:
        return _aimed(problem, herders, problem.sharpness)

    def strongest(self, problem: Problem, herders: int) -> Design:
        is_fixed = problem.rough_density is not None
        return _aimed(
            problem, herders, problem.sharpness if is_fixed else _sharpest(problem, herders)
        )

    def rough_containment(self, problem: Problem, herders: int) -> float:
        return problem.containment(self.strongest(problem, herders).steady_density)

    def fewest(
        self, problem: Problem, percent: float | None, report: Report
    ) -> tuple[int | None, Design]:
        """Without a percentage, the fewest that hold the density itself. None if none do."""

        if percent is None:
            return _enough_for(problem, problem.sharpness)
        if problem.rough_density is not None:
            return super().fewest(problem, percent, report)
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


def _aimed(problem: Problem, herders: int, sharpness: float) -> Design:
    """The design that aims at the scenario's desired density, made that sharp."""

    (grid, kernel, diffusion), mass = problem.physics(herders), problem.mass_of(herders)
    flock, rough = problem.kernels(herders).flock, problem.rough_density
    if rough is not None and diffusion > 0:
        model, initial = (grid, kernel, diffusion), problem.initial
        return design_for_density(*model, rough, mass, flock=flock, initial=initial)
    log_target = problem.log_target(sharpness)
    if grid.box.periodic:
        return design_by_deconvolution(grid, kernel, diffusion, log_target, mass, flock=flock)
    even = problem.initial_conditions["herders"].density * mass
    return Design(grid, kernel, diffusion, mass, even, log_target, 0.0, flock=flock)


def _sharpest(problem: Problem, herders: int) -> float:
    """The sharpest density that so many herders hold."""

    physics, flock = problem.physics(herders)[1:], problem.kernels(herders).flock
    family = problem.log_target, problem.mass_of(herders)
    return sharpness_for_mass(problem.containment, *physics, *family, flock)


def _enough_for(problem: Problem, sharpness: float) -> tuple[int | None, Design]:
    """A density that no mass holds exactly is fitted with up to as many herders as targets."""
    targets = problem.scenario.targets.count
    if problem.rough_density is None:
        count = least_herders(problem, problem.log_target(sharpness))
    else:
        count = herders_for(
            problem, ByDeconvolution(), _aimed(problem, targets, sharpness), targets
        )
    return count, _aimed(problem, count or targets, sharpness)


def herders_for(problem: Problem, method: Method, design: Design, herders: int) -> int | None:
    """The fewest that hold the targets which a design for so many `herders` aims at."""

    scenario, needed = problem.scenario, design.min_mass
    if design.flock and method.aims_at_density and problem.rough_density is None:
        return least_herders(problem, design.log_target)
    if not math.isfinite(needed):
        return None
    if scenario.kernel.scaling == "per-agent":
        return max(1, math.ceil(needed * (herders + scenario.targets.count) * (1 - 1e-13)))
    return least_count(needed, scenario.targets.count)


def least_herders(problem: Problem, log_target: Array) -> int | None:
    """The fewest that hold a density. The mass that it takes may itself depend on their number."""

    def needed(herders: int) -> float:
        grid, kernel, diffusion = problem.physics(herders)
        flock, mass = problem.kernels(herders).flock, problem.mass_of(herders)
        of_flock = flock_exponent(grid, flock, diffusion, log_target, mass)
        return least_mass(grid, kernel, diffusion, log_target + of_flock)

    scenario = problem.scenario
    if scenario.kernel.scaling == "mean-field" and not problem.kernels(1).flock:
        mass = needed(1)
        return least_count(mass, scenario.targets.count) if math.isfinite(mass) else None
    counts = range(1, 10**7)
    first = bisect.bisect_left(counts, True, key=lambda n: needed(n) <= problem.mass_of(n))
    return counts[first] if first < len(counts) else None
