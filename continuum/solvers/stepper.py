"""The coupled densities in time, on plain arrays."""

from functools import partial

from continuum.physics.model import DensityModel
from continuum.solvers.integrator import Fields, Integrator

LOOSE_FLOOR = 2e-6
"""For the integrator, where no rate of decay is promised and so there is none to preserve."""


class Stepper:
    def __init__(self, model: DensityModel, tolerance: float = 5e-3) -> None:
        self._model, grids = model, (model.grid.for_herders, model.grid)
        self.integrator = Integrator(grids, 0.02 / model.law.gain if model.law else 1e-3, tolerance)
        self._fine_floor = self.integrator.floor

    def step(
        self, fields: Fields, time: float, until: float, origin: float = 0.0
    ) -> tuple[Fields, float]:
        """One step of (ρᴴ, ρᵀ) toward `until`: the new fields and time, counted from `origin`.

        No step runs from one phase into the next.
        """
        law, now, loose = self._model.law, origin + time, False
        if law:
            until = min(until, law.design.next_change(now) - origin)
            loose = bool(law.feedback or law.design.phases or law.saturates(fields[0]))
        self.integrator.floor = LOOSE_FLOOR if loose else self._fine_floor
        return self.integrator.step(partial(self._model.substep, time=now), fields, time, until)
