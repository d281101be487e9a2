"""A kernel and a herder policy of your own. Writes fence.png."""

import numpy as np

import herdflow
from continuum import Kernel
from micro import Policy


class Gaussian(Kernel):
    def push(self, distance: np.ndarray) -> np.ndarray:
        return np.exp(-((distance / 2) ** 2))


class Fence(Policy):
    """Herders spread out along the edge of the box."""

    def velocities(self, herders: np.ndarray, targets: np.ndarray, time: float) -> np.ndarray:
        along = np.linspace(-np.pi, np.pi, len(herders), endpoint=False)
        posts = np.column_stack([along, np.full_like(along, np.pi)])
        posts[::2] = posts[::2, ::-1]
        return (posts - herders + np.pi) % (2 * np.pi) - np.pi


scenario = herdflow.load("optimal", {"run.duration": 60})
designed = herdflow.run(scenario, kernel=Gaussian())
fenced = herdflow.run(scenario, kernel=Gaussian(), policy=Fence())
print(f"containment design: {designed.containment[-1]:.1f}%")
print(f"fence: {fenced.containment[-1]:.1f}%")
herdflow.plot(fenced).savefig("fence.png")
