"""The targets' course under phases of herders, and the gradient of its reward by the adjoint.

A step solves (1 − dt Qx) h = m and then (1 − dt Qy) m' = h. The costate goes back through the
transposes, and a rate from cell i to j has the gradient dt · mass(i) · (costate(j) − costate(i)).
The number of steps is fixed, so time and memory do not grow with the deadline.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from continuum.numerics.tridiagonal import Sweeps, solve, transposed
from continuum.physics.design import Design
from continuum.physics.fluxes import Transport

_FLOCK_STEPS = 2  # for which a flock's own potential is frozen


class _Stage(NamedTuple):
    """Steps that share their rates, and the masses after each of their two sweeps."""

    phase: int
    transport: Transport
    sweeps: Sweeps
    halfway: Array
    ends: Array


class AdjointProblem:
    """From the density `start`, on a grid, under a design's model, in about so many `steps`.

    In each sweep a cell loses `loss` times what it keeps, for good.
    """

    def __init__(
        self,
        design: Design,
        grid: Grid,
        start: Array,
        deadline: float,
        phases: int,
        steps: int,
        loss: Array | None = None,
    ) -> None:
        self.grid, self._diffusion, self._loss = grid, design.diffusion, loss
        self._start = np.ascontiguousarray(grid.masses(start))
        self._of_herders = grid.convolution(design.kernel)
        self._of_targets = grid.convolution(design.flock) if design.flock else None
        self._steps = _FLOCK_STEPS if design.flock else math.ceil(steps / phases)
        self._stages = math.ceil(steps / phases / self._steps)
        self.times = np.linspace(0, deadline, phases * self._stages * self._steps + 1)[1:]
        """At the end of each step."""

    def rewards(self, at: Callable[[float], Array], throughout: bool) -> Array:
        """What mass earns after each step, for the mean of a field at the end or `throughout`."""
        rewards = np.zeros((len(self.times), *self.grid.shape[::-1]))
        earning = self.times if throughout else self.times[-1:]
        rewards[-len(earning) :] = [at(time).T for time in earning]
        rewards /= len(earning) * self._start.sum()
        return rewards.reshape(-1, self._steps, *rewards.shape[1:])

    def reward(self, herders: Array, rewards: Array) -> tuple[float, Array]:
        """For the herders' masses [phase, ix, iy], and its gradient with respect to those."""
        stages = self._forward(herders)
        earned = sum(np.vdot(stage.ends, each) for stage, each in zip(stages, rewards, strict=True))
        by_potential, costate = np.zeros(herders.shape), np.zeros(self.grid.shape)
        for stage, each in zip(reversed(stages), rewards[::-1], strict=True):
            factors = stage.sweeps.x, stage.sweeps.y
            costate, by_x, by_y = _back(*factors, stage.halfway, stage.ends, each, costate)
            gradient = self.times[0] * stage.transport.pull_back(by_x, by_y)
            by_potential[stage.phase] += gradient
            if self._of_targets:
                costate += self._of_targets(gradient)
        return float(earned), np.array([self._of_herders(each) for each in by_potential])

    def _forward(self, herders: Array) -> list[_Stage]:
        stages, masses = [], self._start
        for phase, of_herders in enumerate(map(self._of_herders, herders)):
            for _ in range(self._stages):
                potential = (
                    of_herders + self._of_targets(masses) if self._of_targets else of_herders
                )
                transport = Transport(self.grid, potential, self._diffusion)
                sweeps = Sweeps(transport.along_x, transport.along_y, self.times[0], self._loss)
                masses, halfway, ends = _ahead(sweeps.x, sweeps.y, masses, self._steps)
                stages.append(_Stage(phase, transport, sweeps, halfway, ends))
        return stages


@compiled
def _ahead(along_x: Array, along_y: Array, masses: Array, steps: int) -> tuple[Array, Array, Array]:
    nx, ny = masses.shape
    halfway, ends = np.empty((steps, nx, ny)), np.empty((steps, ny, nx))
    for step in range(steps):
        first = solve(along_x, masses, False)
        second = solve(along_y, transposed(first), False)
        masses = transposed(second)
        _add(halfway[step], first, 0.0)
        _add(ends[step], second, 0.0)
    return masses, halfway, ends


@compiled
def _back(
    along_x: Array, along_y: Array, halfway: Array, ends: Array, rewards: Array, costate: Array
) -> tuple[Array, Array, Array]:
    """The costate before a stage, and the gradients with respect to dt times its rates."""
    nx, ny = costate.shape
    by_x, by_y = np.zeros((2, nx, ny)), np.zeros((2, ny, nx))
    for step in range(len(ends) - 1, -1, -1):
        costate = transposed(costate)
        _add(costate, rewards[step], 1.0)
        costate = solve(along_y, costate, True)
        _by_rates(by_y, ends[step], costate)
        costate = solve(along_x, transposed(costate), True)
        _by_rates(by_x, halfway[step], costate)
    return costate, by_x, by_y


@inlined
def _add(into: Array, field: Array, kept: float) -> None:
    for i in range(field.shape[0]):
        for j in range(field.shape[1]):
            into[i, j] = field[i, j] + into[i, j] if kept else field[i, j]


@inlined
def _by_rates(into: Array, masses: Array, costate: Array) -> None:
    n, lines = masses.shape
    for i in range(n):
        above = (i + 1) % n
        for j in range(lines):
            into[0, i, j] += masses[i, j] * (costate[above, j] - costate[i, j])
        for j in range(lines):
            into[1, i, j] += masses[above, j] * (costate[i, j] - costate[above, j])
