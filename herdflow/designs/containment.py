"""The herders that hold the most targets in the goal, in the steady state."""

from collections.abc import Iterator
from typing import Any

from continuum import Design, design_for_containment
from herdflow.designs.method import Method
from herdflow.problem.problem import Problem


class ForContainment(Method):
    def design(self, problem: Problem, herders: int, rough: bool = False) -> Design:

        if herders > problem.most_herders:
            raise problem.scenario.refuse(
                f"{herders} herders do not fit into the box at a control.spacing of "
                f"{problem.spacing:g}; there is room for {problem.most_herders}, so lower that or "
                "herders.count"
            )
        mass = problem.mass_of(herders)
        cap = problem.densest(mass / herders)
        flock = problem.kernels(herders).flock
        # A flock's search is costly, and herders that roam have no use for one.
        starts = 1 if rough or flock or problem.law.roams else 5
        grid, kernel, diffusion = problem.physics(herders)
        known: dict[str, Any] = {"flock": flock, "initial": problem.initial, "rough": rough}
        return design_for_containment(
            grid, kernel, diffusion, problem.region, mass, cap, starts, **known
        )

    def rough_containment(self, problem: Problem, herders: int) -> float:
        return problem.containment(self.design(problem, herders, rough=True).steady_density)

    def advice(self, problem: Problem, design: Design) -> Iterator[str]:
        if problem.scenario.file("goal.density") or problem.scenario.goal.concentration:
            yield (
                "the containment design ignores goal.density and goal.concentration; to aim at "
                'them, set control.design = "deconvolution"'
            )
