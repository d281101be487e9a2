"""A law of your own: verify its rate, and compare agents with its PDE. Writes own-law.png."""

import numpy as np

import continuum
import herdflow


class Diffusive(continuum.ControlLaw):
    """The paper's flux at half the gain, and a local one that evens out short waves sooner."""

    diffusion = 0.1

    @property
    def promised_rate(self) -> float:
        return self.gain / 2  # a wave q fades at this rate, plus diffusion × q²

    def flux(self, herder_density: np.ndarray, reference: np.ndarray) -> tuple:
        far = super().flux(herder_density, reference)
        near = self.grid.gradient(reference - herder_density)
        return tuple(a / 2 + self.diffusion * b for a, b in zip(far, near, strict=True))


if __name__ == "__main__":
    changes = {"herders.start": "uniform", "run.duration": 10, "run.cells": 32, "run.dt": 0.05}
    scenario = herdflow.load("gentle", changes)

    check = herdflow.verify(scenario, law=Diffusive).sel(check="herders")
    print(f"promised {check.rate:.2f}, measured {check.measured_rate:.2f}: {check.verdict.item()}")

    comparison = herdflow.compare(scenario, scale=(1, 4, 16), seeds=6, law=Diffusive)
    print(f"agents tend to the PDE with the slope {comparison.slope:.2f}")
    herdflow.plot(comparison).savefig("own-law.png")
