"""On the ring: the cost and the error of forces, and agents against the continuum."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import herdflow
from benchmarks.common import seconds_each, table
from continuum import ExponentialKernel, GaussianKernel, LinearKernel, Ring
from micro import default_forces, uniform

KERNELS = {
    "exponential, L = π": ExponentialKernel(),
    "Gaussian, L = 0.5": GaussianKernel(0.5),
    "linear, L = 1": LinearKernel(1),
}
COUNTS = 10**4, 10**5, 10**6


def force_rows() -> Iterator[list[str]]:
    ring, rng = Ring(), np.random.default_rng(0)
    crowds = [np.split(uniform(ring, count, rng), [2 * count // 5]) for count in COUNTS]
    for label, kernel in KERNELS.items():
        forces = default_forces(kernel, ring, len(crowds[0][0]))
        herders, targets = crowds[0][0], crowds[0][1][:100]
        exact = kernel.force(targets[:, None] - herders, ring).sum(1)
        error = abs(forces(herders, targets) - exact).max() / abs(exact).max()
        times = seconds_each(*(partial(forces, *crowd) for crowd in crowds))
        yield [label, *(f"{1e3 * time:.3g}" for time in times), f"{error:.1e}"]


if __name__ == "__main__":
    header = ["kernel", "10⁴ agents", "10⁵", "10⁶", "largest error at 10⁴"]
    table("Milliseconds for the forces", header, force_rows())
    scenario = herdflow.load("ring", {"run.dt": 0.05})
    found = herdflow.summary(herdflow.compare(scenario, scale=(1, 4, 16), seeds=8))
    rows = ([f"{row['agents']:,}", f"{row['density_error']:.4f}"] for row in found["rows"])
    table(f"`ring`, over 8 seeds. Slope {found['slope']:.3f}", ["agents", "targets' error"], rows)
