"""How many herders there are, and their design."""

import numpy as np

from continuum import Design
from continuum.designs.sizing import OutOfReach
from herdflow.errors import warn
from herdflow.planning.problem import Problem

DEFAULT_PERCENT = 90


def choose(problem: Problem) -> tuple[int | None, Design]:
    """The number of herders and their design.

    The number is None where "auto" finds that none suffices; the design is then for as many
    herders as targets.
    """
    with np.errstate(all="ignore"):
        try:
            herders, design = _counted(problem)
            if np.isfinite(design.min_mass) and np.isfinite(design.steady_density).all():
                return herders, design
        except ArithmeticError:
            pass
    raise problem.scenario.refuse(
        "the design overflows; look for a mistyped exponent in targets.diffusion, "
        "kernel.strength, kernel.length or goal.concentration"
    )


def _counted(problem: Problem) -> tuple[int | None, Design]:
    scenario, method = problem.scenario, problem.method
    count, percent = scenario.herders.count, scenario.goal.containment
    if count != "auto":
        if percent is not None:
            warn(f'goal.containment acts only with herders.count = "auto", and it is {count}')
        return count, method.design(problem, count)
    if scenario.targets.diffusion == 0:
        warn('without diffusion there is no design, so herders.count = "auto" gives 1')
        return method.fewest(problem, None)
    if percent is None and method.aims_at_density:
        return method.fewest(problem, None)
    try:
        return method.fewest(problem, percent or DEFAULT_PERCENT)
    except OutOfReach as error:
        if percent is not None:
            raise scenario.refuse(
                f"goal.containment = {percent:g} is out of reach with any number of herders: "
                f"{error}; ask for less, or widen the goal"
            ) from None
        fallback = DEFAULT_PERCENT / 100 * error.best
        warn(f'{error}, so herders.count = "auto" aims at {fallback:.1f}%')
        return method.fewest(problem, fallback)
