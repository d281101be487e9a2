"""Phases of herders that bring the most targets into a goal by a deadline.

The problem is not convex. Several first guesses optimise on coarse cells and few phases. Those cells
misjudge narrow doors, so each has a short trial on finer ones, before the best goes on there.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from continuum.designs.adjoint import AdjointProblem
from continuum.designs.constraints import Constraints, logarithm
from continuum.domain.grid import Grid
from continuum.domain.moving_regions import Moving
from continuum.domain.regions import Region
from continuum.domain.shortest_paths import ShortestPaths
from continuum.numerics.arrays import Array
from continuum.physics.design import Design, Phases
from continuum.physics.kernels import scales

_COARSE_CELLS, _COARSE_PHASES, _COARSE_STEPS, _COARSE_TURNS = 32, 8, 80, 100
_FINE_STEPS, _TRIAL_TURNS, _FINE_TURNS = 160, 8, 120
_STRIDE = 0.25
_LOSS = 20
_TRACE = 1e-2


@dataclass(frozen=True, eq=False)
class DeadlineProblem:
    """A `Moving` goal counts throughout. Targets that enter the ground to `avoid` are lost."""

    steady: Design
    """Its model holds, and its herders take over at the deadline."""
    region: Region
    start: Array
    deadline: float
    avoid: Region | None = None
    max_density: float = math.inf


class Resolution:
    """The task on some cells, in some phases."""

    def __init__(self, task: DeadlineProblem, grid: Grid, phases: int, steps: int) -> None:
        self._task, self.grid, self.phases = task, grid, phases
        self._start = grid.average(task.start)
        loss = None if task.avoid is None else _LOSS * grid.coverage(task.avoid)
        self._course = AdjointProblem(
            task.steady, grid, self._start, task.deadline, phases, steps, loss
        )
        herders = grid.for_herders.average(task.steady.herder_density)
        self._placements = Constraints(grid.for_herders, herders, task.max_density)

    @cached_property
    def in_goal(self) -> Array:
        region = self._task.region
        is_moving = isinstance(region, Moving)
        return self._course.rewards(lambda time: self.grid.coverage(region.at(time)), is_moving)

    @cached_property
    def _walk(self) -> Array:
        """From each cell to the goal. It is 0 where no walk leads."""
        task = self._task
        costs = ShortestPaths(self.grid, avoid=task.avoid).into(task.region.at(task.deadline))[0]
        return np.nan_to_num(costs, posinf=0).reshape(self.grid.shape)

    @cached_property
    def _farthest(self) -> float:
        masses = self.grid.masses(self._start)
        return float(np.quantile(self._walk, 0.98, weights=masses, method="inverted_cdf"))

    @cached_property
    def near_goal(self) -> Array:
        """A reward for each step of the way, which has a slope even where none arrive."""
        nearness = 1 - self._walk / max(2 * self._farthest, self.grid.spacing.max())
        return self._course.rewards(lambda time: nearness.clip(0), throughout=False)

    def even(self) -> Array:
        return np.zeros((self.phases, *self.grid.shape))

    def front(self) -> Array:
        """Herders that sweep from behind the last targets to the goal, along the walk."""
        length = max(scales(self._task.steady.kernel)[1] / 2, float(self.grid.spacing.max()))
        places = np.linspace(self._farthest, 0, self.phases) + length
        return np.maximum(-(((self._walk - places[:, None, None]) / length) ** 2) / 2, -4)

    def refined(self, coarse: "Resolution", masses: Array) -> Array:
        """The logarithms of another level's herders, with a trace everywhere that can grow."""
        ground, turns = self.grid.for_herders, (np.arange(self.phases) + 0.5) / self.phases
        densities = coarse.grid.for_herders.densities(masses[(turns * coarse.phases).astype(int)])
        fine = np.array([ground.masses(ground.average(density)) for density in densities])
        return logarithm(fine + _TRACE * fine.mean())

    def design(self, masses: Array) -> Design:
        """The steady design, with these herders before it."""
        steady, densities = self._task.steady, self.grid.for_herders.densities(masses)
        carried = np.array([steady.grid.for_herders.average(each) for each in densities])
        return replace(steady, phases=Phases(carried, self._task.deadline))

    def optimise(
        self, log_masses: Array, rewards: Array, iterations: int, count: Callable[[], None]
    ) -> tuple[float, Array]:
        """The best reward and masses that Adam meets, as it climbs the log of the odds."""
        best, mean, square = (-math.inf, log_masses), 0 * log_masses, 0 * log_masses
        for turn in range(1, iterations + 1):
            masses = np.array([self._placements.nearest(each) for each in log_masses])
            earned, gradient = self._course.reward(masses, rewards)
            if turn == 1 or earned > best[0]:
                best = earned, masses
            gradient = np.array(list(map(self._placements.centred, gradient, masses)))
            gradient /= max(earned * (1 - earned), 1e-100)
            if not np.isfinite(gradient).all():
                break
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            size = np.sqrt(square / (1 - 0.99**turn))
            step = mean / (1 - 0.9**turn) / (size + 1e-8 * size.max() + 1e-300)
            log_masses = logarithm(masses) + _STRIDE * step
            count()
        return best


def levels(task: DeadlineProblem, phases: int) -> tuple[Resolution, Resolution]:
    """The coarse one and the fine one."""
    grid, length = task.steady.grid, scales(task.steady.kernel)[1]
    cells = min(max(_COARSE_CELLS, math.ceil(grid.box.longer / length)), 64)
    coarse = Resolution(task, grid.coarsened(cells), min(phases, _COARSE_PHASES), _COARSE_STEPS)
    return coarse, Resolution(task, grid.coarsened(2 * cells), phases, _FINE_STEPS)


def design_for_deadline(
    task: DeadlineProblem, phases: int = 16, report: Callable[[float], None] = lambda share: None
) -> Design:
    """The task's steady design, with phases before it. `report` is told the share done."""
    coarse, fine = levels(task, phases)
    done, total = itertools.count(1), 4 * (_COARSE_TURNS + _TRIAL_TURNS) + _FINE_TURNS

    def count() -> None:
        report(next(done) / total)

    guesses = [fine.refined(coarse, masses) for _, masses in _first_climbs(coarse, count)]
    best = max(
        guesses, key=lambda guess: fine.optimise(guess, fine.in_goal, _TRIAL_TURNS, count)[0]
    )
    return fine.design(fine.optimise(best, fine.in_goal, _FINE_TURNS, count)[1])


def _first_climbs(level: Resolution, count: Callable[[], None]) -> Iterator[tuple[float, Array]]:
    half = _COARSE_TURNS // 2
    for guess in (level.even(), level.front()):
        yield level.optimise(guess, level.in_goal, _COARSE_TURNS, count)
        led = logarithm(level.optimise(guess, level.near_goal, half, count)[1])
        yield level.optimise(led, level.in_goal, half, count)
