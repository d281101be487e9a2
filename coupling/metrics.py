"""The numbers that every level reports for a frame."""

import numpy as np

from continuum.designs.design import Design
from continuum.simulation import Arrays
from continuum.space.fourier import resample
from continuum.space.regions import Containment, Region
from coupling.estimate import DensityEstimate


class Metrics:
    """Containment in percent, and each kind's L² distance from its desired density.

    Agents are seen through the Gaussian estimate, and compared with the desired density smoothed
    alike. Without `compensate`, herders are compared with ρ̄ᴴ itself, as their control law does.
    """

    def __init__(
        self, design: Design, region: Region, estimate: DensityEstimate, compensate: bool
    ) -> None:
        self._design, self._region = design, region
        self.containment = Containment(region, design.grid)
        self.estimate = estimate
        self._desired = {"herder": design.herder_density, "target": design.target_density}
        self._smoothed = {kind: estimate.expected(rho) for kind, rho in self._desired.items()}
        self._unseen = dict.fromkeys(self._desired, 0.0)
        if not compensate:
            self._smoothed["herder"] = held = resample(design.herder_density, estimate.mesh.shape)
            lost = design.herder_density - resample(held, design.grid.shape)
            self._unseen["herder"] = design.grid.norm(lost)

    def __call__(self, frame: Arrays) -> dict[str, float]:
        grid = self._design.grid
        if "target_density" in frame:
            values = {"containment": self.containment(frame["target_density"])}
        else:
            inside = self._region.contains(frame["target_position"], grid.box)
            values = {"containment": 100 * float(np.mean(inside))}
        for kind, desired in self._desired.items():
            if f"{kind}_density" in frame:
                error = grid.norm(frame[f"{kind}_density"] - desired)
            else:
                seen = self.estimate(frame[f"{kind}_position"]) - self._smoothed[kind]
                error = float(np.hypot(self.estimate.mesh.norm(seen), self._unseen[kind]))
            values[f"{kind}_error"] = error
        return values
