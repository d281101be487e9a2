"""Herders as bodies that move under a policy."""

from abc import ABC, abstractmethod

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.simulation import Arrays, SimulationError
from micro.loops.points import as_points, limit_speed
from micro.policies.policy import Policy

NOT_FINITE = "a herder's velocity is not finite; look at the policy, or lower the gain"


class Herders(ABC):
    """Whatever pushes the targets: points, robots, or bodies of your own."""

    positions: Array

    @abstractmethod
    def move(self, targets: Array, time: float, dt: float) -> None:
        """Replace `positions` with those after `dt`."""

    def get_state(self) -> Arrays:
        return {"herder_position": self.positions.copy()}

    def set_state(self, state: Arrays) -> None:
        self.positions = state["herder_position"].copy()


class PointHerders(Herders):
    """Single integrators, dHᵢ/dt = uᵢ, that wrap around the box or slide along walls."""

    def __init__(
        self, policy: Policy, box: Box, positions: Array, max_speed: float | None = None
    ) -> None:
        if max_speed is not None and not max_speed > 0:
            raise ValueError(f"max_speed must be positive, not {max_speed}")
        self.policy, self._box, self._max_speed = policy, box.for_herders, max_speed
        self.positions = as_points(box.wrap(positions))

    def move(self, targets: Array, time: float, dt: float) -> None:
        velocities = ask(self.policy, self.positions, targets, time)
        if self._max_speed is not None:
            velocities = limit_speed(velocities, self._max_speed)
        moved, finite = self._box.move(self.positions, velocities, dt, slide=True)
        if not finite:
            raise SimulationError(time, NOT_FINITE)
        self.positions = moved


def ask(policy: Policy, herders: Array, targets: Array, time: float) -> Array:
    """The policy's velocities, checked for shape."""
    velocities = as_points(policy.velocities(herders, targets, time))
    if len(velocities) != len(herders):
        raise ValueError(f"the policy gave {len(velocities)} velocities for {len(herders)} herders")
    return velocities
