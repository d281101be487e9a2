"""The one way in which every level advances, reports, saves and resumes."""

from abc import ABC, abstractmethod

from continuum.numerics.arrays import Array

Arrays = dict[str, Array]


class SimulationError(RuntimeError):
    """A run cannot go on."""

    def __init__(self, time: float, cause: str) -> None:
        super().__init__(time, cause)
        self.time, self.cause = time, cause

    def __str__(self) -> str:
        return f"the run failed at t = {self.time:g}: {self.cause}"


class Simulation(ABC):
    """A system in time, at any level."""

    time: float = 0.0

    @abstractmethod
    def step(self, until: float) -> bool:
        """Take one step toward `until`. Return False, and do nothing, if none is left to take."""

    @abstractmethod
    def observe(self) -> Arrays:
        """The present positions or densities, by name. They are copies."""

    @abstractmethod
    def get_state(self) -> Arrays:
        """Plain arrays from which `set_state` continues the run to the last bit."""

    @abstractmethod
    def set_state(self, state: Arrays) -> None:
        """Go back to what `get_state` returned, in this or an equally built simulation."""

    def frame(self, time: float) -> Arrays:
        """Advance to `time` and observe."""
        while self.step(time):
            pass
        return self.observe()
