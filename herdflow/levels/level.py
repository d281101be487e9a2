"""What a level is. Numerical libraries are imported in methods, so that a refusal comes at once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuum import Simulation
    from herdflow.plan.plan import Plan
    from herdflow.scenario.schema import Tables


class Level(ABC):
    densities: tuple[str, ...] = ()
    """Which of "herders" and "targets" are densities. The others are agents."""
    herder_numbers = 2
    """What a frame stores of each herder that is an agent."""
    wraps_herders = True

    @abstractmethod
    def simulation(self, plan: Plan) -> Simulation: ...

    def step(self, scenario: Tables) -> tuple[str, float]:
        """The key that sets the agents' step, and its value."""
        return "run.dt", scenario.run.dt

    def spacing(self, scenario: Tables) -> float | None:
        """The least distance between herders that a design must allow for."""
        return scenario.control.spacing

    def top_speed(self, scenario: Tables) -> float | None:
        return scenario.herders.max_speed

    def conflicts(self, scenario: Tables) -> Iterable[str]:
        """What stands in the way of a run."""
        return ()

    def check_start(self, plan: Plan) -> None:  # noqa: B027
        """Refuse herders that cannot start."""

    def attributes(self, scenario: Tables) -> dict[str, Any]:
        """What a result says of this level."""
        return {}
