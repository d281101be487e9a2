"""Herders as agents, targets as a density."""

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.physics.model import TargetDensity, TargetModel
from continuum.simulation import Arrays
from continuum.solvers.integrator import Fields, Integrator
from continuum.solvers.stepper import LOOSE_FLOOR
from coupling.density_estimate import PointPotential
from coupling.policy import ContinuificationPolicy
from micro.agents import FixedStepSimulation
from micro.herders import PointHerders
from micro.policies.policy import Policy, StandStill

_HERDER_STEPS = 10


class _SeesDensity(Policy):
    def __init__(self, policy: ContinuificationPolicy) -> None:
        self._policy = policy

    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        return self._policy.against_density(herders, targets, time)


class HybridSimulation(FixedStepSimulation):
    """dHᵢ/dt = uᵢ and ∂ρᵀ/∂t + ∇·(ρᵀ α Σⱼ f(x − Hⱼ)) = D∇²ρᵀ, from one herder up.

    The herders have the mass that `targets` leaves to 1, and stand still without a policy. They
    take ten steps of `dt` to each of the density, which feels their mean push over those ten.
    """

    def __init__(
        self,
        grid: Grid,
        model: TargetModel,
        policy: ContinuificationPolicy | None,
        herders: Array,
        targets: Array,
        dt: float = 0.01,
    ) -> None:
        steering = _SeesDensity(policy) if policy else StandStill()
        super().__init__(PointHerders(steering, grid.box, herders), _HERDER_STEPS * dt)
        self.targets, self._density = np.array(targets, dtype=float), TargetDensity(grid, model)
        self._potential = PointPotential(grid, model.kernel, 1 - grid.integrate(targets))
        self._integrator = Integrator([grid], self.dt, floor=LOOSE_FLOOR)

    def _advance(self, dt: float) -> None:
        visited = []
        for k in range(_HERDER_STEPS):
            visited.append(self.herders.positions)
            self.herders.move(self.targets, self.time + k * dt / _HERDER_STEPS, dt / _HERDER_STEPS)
        potential = self._potential(np.concatenate(visited))

        def substep(fields: Fields, span: float) -> tuple[Fields, float]:
            transport = self._density.transport(potential, fields[0])
            density, activity = transport.implicit_step(fields[0], span)
            return (density,), activity

        time, until = self.time, self.time + dt
        while time < until:
            (self.targets,), time = self._integrator.step(substep, (self.targets,), time, until)

    def observe(self) -> Arrays:
        return self.herders.get_state() | {"target_density": self.targets.copy()}

    def get_state(self) -> Arrays:
        next_step = {"next_step": np.array(self._integrator.next_step)}
        return super().get_state() | self.observe() | next_step

    def set_state(self, state: Arrays) -> None:
        super().set_state(state)
        self.targets = state["target_density"].copy()
        self._integrator.next_step = float(state["next_step"])
