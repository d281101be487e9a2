"""Herders that move in phases, to have the most targets in the goal by a deadline."""

import itertools
from dataclasses import replace
from functools import cache

from continuum import Design
from continuum.designs.deadline import DeadlineProblem, design_for_deadline
from continuum.designs.forecast import with_forecast
from continuum.designs.sizing import fewest_herders
from herdflow.designs.containment import ForContainment
from herdflow.designs.method import Method, ladder
from herdflow.problem.problem import Problem
from herdflow.runtime.progress import Report

_SHARE_LEFT = 0.8  # of the progress bar, after each of the plans that "auto" tries


class ForDeadline(ForContainment):
    has_phases = True

    @property
    def standing(self) -> Method:
        return ForContainment()

    def planned(self, problem: Problem, herders: int, report: Report) -> Design:

        scenario, steady = problem.scenario, self.design(problem, herders)
        start = problem.start("herders", steady), problem.start("targets", steady)
        cap = problem.densest(steady.herder_mass / herders)
        task = DeadlineProblem(
            steady, problem.region, start[1], problem.deadline, problem.avoid, cap
        )
        design = design_for_deadline(task, scenario.control.phases, report)
        law = problem.law.for_densities(scenario, design, problem.bandwidth(design, herders))
        assert law is not None
        law = replace(law, feedback=0.0, max_speed=problem.top_speed)
        # Standing herders take no heed of ground to avoid.
        return with_forecast(law, problem.region, start, may_stand=problem.avoid is None)

    def fewest(self, problem: Problem, percent: float | None, report: Report) -> tuple[int, Design]:

        assert percent is not None
        tries = itertools.count()

        @cache
        def design(herders: int) -> Design:
            left = _SHARE_LEFT ** next(tries)
            return self.planned(
                problem, herders, lambda share: report(1 - left * (1 - share * (1 - _SHARE_LEFT)))
            )

        def held(herders: int) -> float:
            phases = design(herders).phases
            return phases.expected if phases else 0.0

        first = problem.scenario.targets.count / 8
        count = fewest_herders(
            held, percent, ladder(problem), lambda n: percent * min(n / first, 1)
        )
        return count, design(count)
