"""The control law for agents: estimate the density, solve for the flux, sample the velocity."""

import numpy as np

from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw
from coupling.steering import PeriodicSteering, Steering, WalledSteering
from micro.loops.points import as_points
from micro.policies.policy import Policy


class ContinuificationPolicy(Policy):
    """uᵢ = w(Hᵢ)/ρ̂ᴴ(Hᵢ), with ρ̂ᴴ the Gaussian estimate at the law's bandwidth.

    The loop drives the estimate to the reference, so the herders themselves overshoot it, however
    many they are. `compensate` smooths the reference by the same Gaussian, which removes the bias.

    A herder far from all others sees a tiny density and a huge velocity. Given the step `dt`, none
    is sent farther than one bandwidth in a step, beyond which the estimate says nothing.
    """

    def __init__(self, law: ControlLaw, compensate: bool = True, dt: float | None = None) -> None:
        self.law, self.compensate = law, compensate
        self.max_speed = min(law.bandwidth / dt if dt else np.inf, law.max_speed or np.inf)
        side = PeriodicSteering if law.grid.box.periodic else WalledSteering
        self._steering: Steering = side(law, compensate)
        self.mesh = self._steering.mesh
        self._last: tuple[int | None, Array] | None = None

    def velocities(self, herders: Array, targets: Array, time: float = 0.0) -> Array:
        phase, steering = self.law.design.phase_at(time), self._steering
        if phase is not None or not self.law.feedback:
            return steering.steer(as_points(herders), self._wanted_in(phase), self.max_speed)
        if not len(targets):
            raise ValueError("feedback needs the targets' positions")
        wanted = steering.wanted(self.law.project(steering.corrected(as_points(targets))))
        return steering.steer(as_points(herders), wanted, self.max_speed)

    def against_density(self, herders: Array, target_density: Array, time: float = 0.0) -> Array:
        """The same velocities, where the targets are a density on the design's grid."""
        if self.law.design.phase_at(time) is not None or not self.law.feedback:
            return self.velocities(herders, target_density, time)
        wanted = self._steering.wanted(self.law.reference(target_density, time))
        return self._steering.steer(as_points(herders), wanted, self.max_speed)

    def _wanted_in(self, phase: int | None) -> Array:
        if self._last is None or self._last[0] != phase:
            self._last = phase, self._steering.wanted(self.law.design.herders_in(phase))
        return self._last[1]
