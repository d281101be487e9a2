"""The coupled densities in time, on plain arrays."""

from functools import partial

from continuum.numerics.arrays import Array
from continuum.physics.control_law import has_own_reference
from continuum.physics.model import DensityModel, reference_of
from continuum.solvers.herder_flow import adaptive_flow, flow
from continuum.solvers.integrator import Fields, Integrator

LOOSE_FLOOR = 2e-6
"""For the integrator, where no rate of decay is promised and so there is none to preserve."""
_OWN_FLOOR = 1e-11  # above the noise of the adaptive steps that herders take under another law


class Stepper:
    """Moves (ρᴴ, ρᵀ) under a model, with the `tolerance` of an `Integrator`."""

    def __init__(self, model: DensityModel, tolerance: float = 5e-3) -> None:
        self._model, grids = model, (model.grid.for_herders, model.grid)
        self.integrator = Integrator(grids, 0.02 / model.law.gain if model.law else 1e-3, tolerance)
        law = model.law
        self._fine_floor = _OWN_FLOOR if law and not law.is_stock else self.integrator.floor
        # Whether the herders' way is dear to find, and the same whatever the targets do.
        self._finds_way_once = bool(
            law
            and (law.max_speed or not law.is_stock)
            and not (law.feedback or has_own_reference(law))
        )

    def step(
        self, fields: Fields, time: float, until: float, origin: float = 0.0
    ) -> tuple[Fields, float]:
        """One step of (ρᴴ, ρᵀ) toward `until`: the new fields and time, counted from `origin`.

        No step runs from one phase into the next.
        """
        law, now, loose = self._model.law, origin + time, False
        if law:
            until = min(until, law.design.next_change(now) - origin)
            loose = bool(
                law.feedback
                or law.design.phases
                or (law.saturates(fields[0]) if law.is_stock else law.max_speed)
            )
        self.integrator.floor = LOOSE_FLOOR if loose else self._fine_floor
        return self.integrator.step(partial(self.trial, time=now), fields, time, until)

    def trial(self, fields: Fields, dt: float, time: float = 0.0) -> tuple[Fields, Fields, float]:
        """A first-order step, whole and in two halves. Targets feel the herders' mean over each."""
        herders, targets = fields
        halfway, early_mean = self._move_herders(herders, targets, dt / 2, time)
        targets_halfway, _ = self._move_targets(early_mean, targets, dt / 2)
        end, late_mean = self._move_herders(halfway, targets_halfway, dt / 2, time + dt / 2)
        fine = end, self._move_targets(late_mean, targets_halfway, dt / 2)[0]
        if self._finds_way_once:
            mean = (early_mean + late_mean) / 2
        else:
            end, mean = self._move_herders(herders, targets, dt, time)
        coarse_targets, activity = self._move_targets(mean, targets, dt)
        return (end, coarse_targets), fine, activity

    def _move_targets(self, herders: Array, targets: Array, dt: float) -> tuple[Array, float]:
        return self._model.transport(herders, targets).implicit_step(targets, dt)

    def _move_herders(
        self, herders: Array, targets: Array, dt: float, time: float
    ) -> tuple[Array, Array]:
        """The herders after `dt`, and their mean over it."""
        if (law := self._model.law) is None:
            return herders, herders
        if has_own_reference(law):
            last = law.design.next_change(time) * (1 - 1e-6)  # a step's end is still of its phase
            return adaptive_flow(
                law, herders, lambda t: reference_of(law, targets, min(t, last)), dt, time
            )
        return flow(law, herders, reference_of(law, targets, time), dt, time)
