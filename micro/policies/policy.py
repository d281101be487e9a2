"""What steers the herders."""

from abc import ABC, abstractmethod

import numpy as np

from continuum.numerics.arrays import Array


class Policy(ABC):
    """A control law for agents. A policy of your own needs only `velocities`.

    It may be asked twice for one instant, and is not part of a checkpoint, so it should keep
    no state of its own.
    """

    @abstractmethod
    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        """uᵢ of shape (herders, 2), from positions (n, 2) that must not be changed."""


class StandStill(Policy):
    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        return np.zeros(herders.shape)
