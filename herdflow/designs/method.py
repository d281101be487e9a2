"""What a method of design is."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from continuum import Design
from continuum.designs.sizing import fewest_herders
from herdflow.problem.problem import Problem
from herdflow.runtime.progress import Report

_SLACK = 0.002  # of a count: a search between walls cannot tell nearer ones apart


@dataclass(frozen=True)
class Method(ABC):
    aims_at_density = False
    """Whether it starts from a desired density of targets, and so can be infeasible."""
    has_phases = False

    @property
    def standing(self) -> Method:
        """What is left of it for a law that follows no design."""
        return self

    @abstractmethod
    def design(self, problem: Problem, herders: int) -> Design:
        """Where they stand in the end."""

    def planned(self, problem: Problem, herders: int, report: Report) -> Design:
        """With the phases that come before, if it has any."""
        return self.design(problem, herders)

    def strongest(self, problem: Problem, herders: int) -> Design:
        """The design by this method with which so many herders hold the most."""
        return self.design(problem, herders)

    @abstractmethod
    def rough_containment(self, problem: Problem, herders: int) -> float:
        """What that holds, cheaply."""

    def advice(self, problem: Problem, design: Design) -> Iterable[str]:
        """Warnings about keys that it does not heed."""
        return ()

    def fewest(
        self, problem: Problem, percent: float | None, report: Report
    ) -> tuple[int | None, Design]:
        """The fewest herders that hold a percentage, and their design. May raise `OutOfReach`."""

        assert percent is not None
        design = cache(lambda herders: self.design(problem, herders))
        count = fewest_herders(
            lambda herders: problem.containment(design(herders).steady_density),
            percent,
            ladder(problem),
            lambda herders: self.rough_containment(problem.coarse, herders),
            slack=0 if problem.grid.box.periodic else _SLACK,
        )
        return count, design(count)


def ladder(problem: Problem) -> list[int]:
    """Counts to try, from few to all that fit."""
    most = max(1, problem.most_herders)
    steps = (problem.scenario.targets.count * 2**k for k in (-6, -4, -3, -2, -1, 0, 2, 5))
    ladder = {min(most, math.ceil(count)) for count in steps} | {most}
    if problem.spacing:  # the best lies short of a full box
        ladder |= {math.ceil(most * k / 8) for k in range(1, 8)}
    return sorted(ladder)
