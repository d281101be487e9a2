"""The best paths for separate herders, against a density of targets.

The adjoint gives what a herder gains at any place in any phase. Knots climb the slope of that by
Adam. A slope leads round no wall, so now and then a few herders try the paths that gain the most
of all, and keep them if the whole plan gains.
"""

import math
from collections.abc import Callable

import numpy as np

from continuum.numerics.arrays import Array
from coupling.planning.horizon import Horizon, Situation, Task
from coupling.planning.paths import Paths
from coupling.planning.replanning import Course, Planner

_PHASES, _MOST_PHASES, _CELLS = 32, 64, 32
_PHASE = 2.0  # at most, of the time in which one herder drives a target over the push's range
_LEG, _LONGEST_LEG = 1.5, 3.0  # ranges of the push
_MOST_LEGS, _KNOTS = 6, 200  # in a phase, for one herder and for the team
_FIRST, _TRIAL, _AGAIN = 80, 20, 10  # iterations
_FIRST_STRIDE, _STRIDE = 0.5, 0.15  # ranges of the push
_REROUTING = 4  # iterations from one to the next
_REROUTED = 1 / 16  # of the team, at most
_GROUPS = 24  # in which herders are sent to a front
_RIVAL = 0
_B1 = 0.6
_EPS = 0.03

Worth = Callable[[Array], tuple[float, Array]]
"""From knots to their reward, and what one more herder gains [phase, ix, iy]."""


class PathPlanner(Planner):
    """Its orders are knots [time, herder, axis]."""

    def __init__(self, task: Task, herders: int, speed: float) -> None:
        crossings = task.deadline * task.push / task.length
        phases = np.clip(crossings / herders / _PHASE, min(_PHASES, crossings), _MOST_PHASES)
        self.horizon = horizon = Horizon(task, math.ceil(phases), _CELLS)
        way = speed * horizon.phase / task.length
        legs = min(math.ceil(way / _LEG), _MOST_LEGS, max(1, _KNOTS // herders))
        leg = min(way / legs, _LONGEST_LEG) * task.length
        self.paths = Paths(horizon.grid.for_herders, legs, leg)
        self.first = Course(-1, np.zeros((horizon.longest * legs + 1, herders, 2)))
        self._mass = task.design.herder_mass / herders / horizon.grid.cell_area
        self._again = max(4, round(_AGAIN * (_PHASES / max(phases, _PHASES)) ** 0.7))

    def improved(self, course: Course, situation: Situation) -> Course:
        horizon, paths, start = self.horizon, self.paths, situation.herders
        objective, rng = horizon.objective(situation), np.random.default_rng(situation.phase)

        def worth(knots: Array) -> tuple[float, Array]:
            return objective(self._mass * paths.masses(knots))

        count = horizon.covered_from(situation.phase) * paths.legs + 1
        if course.phase < 0 or course.orders.shape[1] != len(start):
            guesses = np.repeat(start[None], count, 0), self._front(situation, rng)
            trials = (
                self._climb(worth, self._parted(each, rng), _TRIAL, _FIRST_STRIDE, rng)
                for each in guesses
            )
            best = max(trials, key=lambda trial: trial[0])[1]
            knots = self._climb(worth, best, _FIRST, _FIRST_STRIDE, rng)[1]
        else:
            passed = (situation.phase - course.phase) * paths.legs
            wishes = course.since(passed, count)
            earned, knots = self._climb(
                worth, paths.following(start, wishes), self._again, _STRIDE, rng
            )
            if _RIVAL and situation.phase % _RIVAL == 0:
                other = self._climb(
                    worth, self._parted(self._front(situation, rng), rng), 30, _FIRST_STRIDE, rng
                )
                knots = other[1] if other[0] > earned else knots
        return Course(situation.phase, Course(0, knots).since(0, len(self.first.orders)))

    def _parted(self, knots: Array, rng: np.random.Generator) -> Array:
        """Herders on one spot have one gradient, and would never part by it."""
        return self.paths.shifted(knots, rng.normal(0, 0.1 * self.horizon.task.length, knots.shape))

    def _front(self, situation: Situation, rng: np.random.Generator) -> Array:
        """Group by group, herders take the paths on which a closing front still lacks the most."""
        horizon, paths, start = self.horizon, self.paths, situation.herders
        wanted = horizon.potentials(horizon.front(situation))
        sign = np.sign(horizon.task.design.kernel.push(np.array([horizon.task.length / 2])))
        knots = np.empty((len(wanted) * paths.legs + 1, len(start), 2))
        lacking = np.zeros(wanted.shape)
        for group in np.array_split(rng.permutation(len(start)), min(len(start), _GROUPS)):
            lacking += len(group) * wanted
            knots[:, group] = found = paths.best(start[group], sign * lacking)
            lacking -= horizon.potentials(paths.masses(found))
        return knots

    def _climb(
        self, worth: Worth, knots: Array, iterations: int, stride: float, rng: np.random.Generator
    ) -> tuple[float, Array]:
        """The best reward and knots that are met. The stride shrinks to a fifth."""
        earned, gains = worth(knots)
        best, steps = (earned, knots), 0
        mean, square = np.zeros(knots.shape), np.zeros((*knots.shape[:2], 1))
        for iteration in range(iterations):
            if iteration % _REROUTING == 0:
                moved, trial = self._rerouted(knots, gains, rng)
                if (tried := worth(trial))[0] > earned:
                    knots, (earned, gains), mean[:, moved] = trial, tried, 0
            else:
                slopes, steps = self.paths.slopes(knots, gains), steps + 1
                mean += (1 - _B1) * (slopes - mean)
                square += 0.1 * ((slopes**2).sum(2, keepdims=True) - square)
                size = np.sqrt(square / (1 - 0.9**steps))
                direction = mean / (1 - _B1**steps) / (size + _EPS * size.mean() + 1e-300)
                length = stride * self.horizon.task.length * (1 - 0.8 * iteration / iterations)
                knots = self.paths.shifted(knots, length * direction)
                earned, gains = worth(knots)
            if earned > best[0]:
                best = earned, knots
        return best

    def _rerouted(
        self, knots: Array, gains: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """A few herders, mostly from those that gain least, and all knots with theirs replaced."""
        gathered = self.paths.gathered(knots, gains)
        regret = gathered.max() + gathered.std() - gathered
        count = 1 + int(rng.random() * _REROUTED * len(regret))
        moved, trial = np.argsort(-regret * rng.random(len(regret)))[:count], knots.copy()
        trial[:, moved] = self.paths.best(knots[0, moved], gains)
        return moved, trial
