"""The control law for agents: estimate the density, solve for the flux, sample the velocity."""

import numpy as np

from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw
from coupling.steering import PeriodicSteering, Steering, WalledSteering
from micro.loops.points import as_points
from micro.policies.policy import Policy


class ContinuificationPolicy(Policy):
    """uᵢ = w(Hᵢ)/ρ̂ᴴ(Hᵢ), with ρ̂ᴴ the Gaussian estimate at the law's bandwidth and w its flux.

    Args:
        law: The control law for densities.
        compensate: Whether to smooth the reference by the same Gaussian. Without that the loop
            drives the estimate to the reference, so the herders themselves overshoot it, however
            many they are.
        dt: The herders' step, a time. One far from all others sees a tiny density and a huge
            velocity. Given `dt`, none is sent farther than one bandwidth in a step.

    Example:
        >>> import numpy as np
        >>> import continuum as c
        >>> import coupling
        >>> grid = c.Grid(c.Box(6.0, 5.0), (24, 20))
        >>> goal = c.log_von_mises(grid, 0.5)
        >>> design = c.design_by_deconvolution(grid, c.ExponentialKernel(2.5), 0.05, goal, 0.4)
        >>> policy = coupling.ContinuificationPolicy(c.ControlLaw(design, max_speed=0.5))
        >>> herders = np.array([[0.2, 0.0], [-0.2, 0.0]])
        >>> policy.velocities(herders, np.empty((0, 2)))[:, 0].round(3).tolist()
        [0.5, -0.5]
    """

    def __init__(self, law: ControlLaw, compensate: bool = True, dt: float | None = None) -> None:
        self.law, self.compensate = law, compensate
        self.max_speed = min(law.bandwidth / dt if dt else np.inf, law.max_speed or np.inf)
        side = PeriodicSteering if law.grid.box.periodic else WalledSteering
        self._steering: Steering = side(law, compensate)
        self.mesh = self._steering.mesh
        self._last: tuple[int | None, Array] | None = None

    def velocities(self, herders: Array, targets: Array, time: float = 0.0) -> Array:
        """The herders' velocities, among targets that are agents.

        Args:
            herders: Their positions, (n, 2).
            targets: The targets' positions, (m, 2).
            time: Since the start of the run.

        Returns:
            uᵢ, (n, 2), in length/time.

        Raises:
            ValueError: If the law has feedback and there are no targets.
        """
        phase, steering = self.law.design.phase_at(time), self._steering
        if phase is not None or not self.law.feedback:
            return steering.steer(as_points(herders), self._prepared_for(phase), self.max_speed)
        if not len(targets):
            raise ValueError("feedback needs the targets' positions")
        prepared = steering.prepare(self.law.project(steering.with_feedback(as_points(targets))))
        return steering.steer(as_points(herders), prepared, self.max_speed)

    def against_density(self, herders: Array, target_density: Array, time: float = 0.0) -> Array:
        """The herders' velocities, among targets that are a density.

        Args:
            herders: Their positions, (n, 2).
            target_density: ρᵀ on the design's grid, [ix, iy].
            time: Since the start of the run.

        Returns:
            uᵢ, (n, 2), in length/time.
        """
        if self.law.design.phase_at(time) is not None or not self.law.feedback:
            return self.velocities(herders, target_density, time)
        prepared = self._steering.prepare(self.law.reference(target_density, time))
        return self._steering.steer(as_points(herders), prepared, self.max_speed)

    def _prepared_for(self, phase: int | None) -> Array:
        if self._last is None or self._last[0] != phase:
            self._last = phase, self._steering.prepare(self.law.design.herders_in(phase))
        return self._last[1]
