"""Second-order steps under error control, by extrapolating a first-order substep."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.simulation import SimulationError

Fields = tuple[Array, ...]
Trial = Callable[[Fields, float], tuple[Fields, Fields, float]]
"""(fields, dt) ↦ the fields after one first-order substep and after two of half the length, and
the norm of the targets' change over the step."""

_STALL = 1e-9  # of the time so far: steps this short would never reach the end


class Integrator:
    """Takes one whole and two half substeps, and returns twice the finer less the coarser.

    Their difference in the last field, the targets, estimates the error. It is held below
    `tolerance` times the change over the step, so that a decay keeps its rate however small it
    has become, or below `floor` times the density. The step does not depend on the cell size.
    """

    order = 2

    def __init__(
        self,
        grids: Sequence[Grid],
        first_step: float,
        tolerance: float = 5e-3,
        floor: float = 1e-13,
    ) -> None:
        self._grids = grids
        self.next_step, self.tolerance, self.floor = first_step, tolerance, floor
        self.steps = self.rejected = 0

    def step(self, trial: Trial, fields: Fields, time: float, until: float) -> tuple[Fields, float]:
        """One accepted step toward `until`: the new fields and the new time."""
        for _ in range(60):
            pieces = math.ceil((until - time) / self.next_step * (1 - 1e-9))
            dt = (until - time) / pieces
            coarse, fine, activity = trial(fields, dt)
            targets, error, size = _extrapolated(self._grids[-1], fine[-1], coarse[-1])
            if not math.isfinite(error) or self.next_step < _STALL * time:
                break
            ratio = error / (self.tolerance * activity + self.floor * size + 1e-300)
            growth = min(max(0.85 / max(ratio, 1e-9), 0.1), 3.0)
            if ratio <= 1:
                # A step cut short to land on `until` says nothing against the longer one.
                self.next_step = max(dt * growth, self.next_step if growth > 1 else 0)
                self.steps += 1
                others = (
                    a if a is b else _extrapolated(grid, a, b)[0]
                    for grid, a, b in zip(self._grids, fine[:-1], coarse[:-1], strict=False)
                )
                return (*others, targets), until if pieces == 1 else time + dt
            self.next_step = dt * growth
            self.rejected += 1
        raise SimulationError(time, "a density is no longer finite, or changes too fast to follow")


def _extrapolated(grid: Grid, fine: Array, coarse: Array) -> tuple[Array, float, float]:
    """2·fine − coarse, and the norms of their difference and of the finer.

    Where that undershoots zero, by less than the step's error, it is raised to zero and the mass
    that this adds is taken from all cells in proportion.
    """
    out, error, size, undershoots = _extrapolate(fine, coarse)
    return grid.rescaled(out, fine) if undershoots else out, error, size


@compiled
def _extrapolate(fine: Array, coarse: Array) -> tuple[Array, float, float, bool]:
    out, undershoots = np.empty(fine.shape), False
    error = size = 0.0
    for i in range(fine.shape[0]):
        for j in range(fine.shape[1]):
            difference = fine[i, j] - coarse[i, j]
            value = fine[i, j] + difference
            out[i, j] = max(value, 0.0)
            error += difference**2
            size += fine[i, j] ** 2
            undershoots |= value < 0
    return out, math.sqrt(error), math.sqrt(size), undershoots
