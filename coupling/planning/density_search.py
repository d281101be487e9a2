"""Better phases for a density of herders, from those that are left of a design.

The search lets herders change places at once, which slow ones cannot do. So the continuum's solver
runs the old phases and the new under the real law, and the new must do better there.
"""

import math
from dataclasses import replace

import numpy as np

from continuum.designs.constraints import Constraints
from continuum.designs.deadline import as_guess, optimise
from continuum.designs.forecast import containments
from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw
from continuum.physics.design import Phases
from continuum.physics.kernels import stronger
from coupling.planning.horizon import Horizon, Situation, Task, are_points, density_on
from coupling.planning.replanning import Course, Planner

_STEPS, _CELLS, _ITERATIONS = 128, 48, 25  # the steps are those until the deadline
_RATE = 0.25


class DensityPlanner(Planner):
    """Its orders are densities [phase, ix, iy] for a `law` whose design has phases."""

    def __init__(self, task: Task, law: ControlLaw, max_density: float = math.inf) -> None:
        design, self._law = law.design, replace(law, feedback=0.0)
        if design.phases is None:
            raise ValueError("only a design with phases can be planned again")
        phases = len(design.phases.densities)
        self.horizon = Horizon(task, phases, math.ceil(_STEPS / phases), fewest_cells=_CELLS)
        self.first = Course(0, np.array([*design.phases.densities, design.herder_density]))
        self.first = Course(0, self.first.since(0, self.horizon.longest))
        self._ground = ground = self.horizon.grid.for_herders
        self._constraints = Constraints(ground, ground.average(design.herder_density), max_density)

    def law_for(self, course: Course) -> ControlLaw:
        """The law that follows a course, with the time counted from the start of that."""
        phases = Phases(course.orders, len(course.orders) * self.horizon.phase)
        return replace(self._law, design=replace(self._law.design, phases=phases))

    def improved(self, course: Course, situation: Situation) -> Course:
        phase, ground, longest = situation.phase, self._ground, self.horizon.longest
        old = Course(phase, course.since(phase - course.phase, longest))
        left = old.orders[: self.horizon.covered_from(phase)]
        guess = as_guess(np.array([ground.masses(ground.average(each)) for each in left]))
        objective = self.horizon.objective(situation)
        masses = optimise(objective, self._constraints, guess, _ITERATIONS, rate=_RATE)[1]
        found = np.array([self._law.grid.average(each) for each in ground.densities(masses)])
        new = Course(phase, Course(phase, found).since(0, longest))
        return max(old, new, key=lambda each: self._forecast(each, situation))

    def _forecast(self, course: Course, situation: Situation) -> float:
        """The mean containment, at the times that count."""
        horizon, task, (strength, drift) = self.horizon, self.horizon.task, situation.mismatch
        model = replace(task.model, kernel=stronger(task.model.kernel, strength), drift=drift)
        targets = density_on(task.design.grid, situation.targets, task.design.target_mass)
        times, weights = horizon.counted(course.phase)
        times, weights = times[weights > 0], weights[weights > 0]
        goals = ((time - course.phase * horizon.phase, task.goal.at(time)) for time in times)
        start = self._density_of(situation.herders), targets
        return float(weights @ containments(self.law_for(course), model, start, goals))

    def _density_of(self, herders: Array) -> Array:
        """Separate herders as the law sees them, through its Gaussian."""
        law = self._law
        density = density_on(law.grid, herders, law.design.herder_mass)
        return (
            law.grid.smoothing(law.bandwidth)(density).clip(0) if are_points(herders) else density
        )
