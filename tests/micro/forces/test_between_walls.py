"""The push between walls, against a sum over pairs that has no images."""

import numpy as np
import pytest

from continuum import ExponentialKernel, Floor, GaussianKernel, LinearKernel
from micro import DirectForces, MeshForces

CASES = {
    "long": (Floor(3.2, 2.0), ExponentialKernel(5.0), lambda r: np.exp(-r / 5)),
    "short": (Floor(50.0, 32.0), ExponentialKernel(1.5), lambda r: np.exp(-r / 1.5)),
    "hall": (Floor(1.0, 9.0), GaussianKernel(2.0), lambda r: np.exp(-(r**2) / 4)),
    "linear": (Floor(12.0, 8.0), LinearKernel(3.0), lambda r: np.maximum(1 - r / 3, 0)),
}


@pytest.mark.parametrize("in_corners", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_forces_have_no_images(case, in_corners, rng):
    floor, kernel, push = CASES[case]
    places = rng.uniform(-1, 1, (1000, 2))
    if in_corners:
        places = np.sign(places) * (1 - 0.05 * places**2)
    places[-4:] = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    herders, targets = np.split(floor.onto(places * floor.size / 2), [280])
    offsets = targets[:, None] - herders
    distance = np.linalg.norm(offsets, axis=-1, keepdims=True)
    exact = (offsets * push(distance) / np.maximum(distance, 1e-300)).sum(1)
    for forces in (MeshForces(kernel, floor, 280), DirectForces(kernel, floor)):
        error = forces(herders, targets) - exact
        assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(exact)
        assert np.linalg.norm(error[-4:]) < 1e-3 * np.linalg.norm(exact[-4:])
