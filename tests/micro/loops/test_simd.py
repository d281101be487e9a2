import os
import subprocess
import sys

import numpy as np
from pytest import approx

CASE = """
import numpy as np
from continuum import Box, ExponentialKernel
from micro import DirectForces, MeshForces, uniform
from micro.forces.precise_sum import PreciseForces

box, kernel, rng = Box(3.2, 2.0), ExponentialKernel(0.2), np.random.default_rng(1)
herders, targets = uniform(box, 30, rng), uniform(box, 9, rng)
methods = MeshForces(kernel, box, 30), DirectForces(kernel, box), PreciseForces(kernel, box)
forces = np.array([method(herders, targets) for method in methods])
"""


def test_the_loops_give_the_same_forces_when_nothing_is_compiled(tmp_path):
    code = f"{CASE}\nnp.save({str(tmp_path / 'forces.npy')!r}, forces)"
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", code], env=env, check=True)
    exec(CASE, here := {})
    assert np.load(tmp_path / "forces.npy") == approx(here["forces"], abs=1e-5)
