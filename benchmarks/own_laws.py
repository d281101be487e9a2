"""Agents against the PDE under two laws that are not the paper's; and herders that see nearby."""

import numpy as np

import continuum
import herdflow
from benchmarks.common import table

SCALES, SEEDS = (1, 4, 16), 8
SHORT = {"herders.start": "uniform", "run.duration": 10, "run.dt": 0.05, "control.bandwidth": 0.3}
FENCE = [[0.9, -3.2], [1.1, -3.2], [1.1, 0.5], [0.9, 0.5]]
PLACES = {
    "torus": {"domain.size": [6.0, 5.0]},
    "walls": {"domain.size": [6.0, 5.0], "domain.obstacles": [FENCE]},
}


class Spreading(continuum.ControlLaw):
    """The paper's flux and a diffusion, so that herders rest in a blur of their reference."""

    def flux(self, herder_density: np.ndarray, reference: np.ndarray) -> tuple:
        toward, slopes = super().flux(herder_density, reference), self.grid.gradient(herder_density)
        return tuple(w - 0.2 * slope for w, slope in zip(toward, slopes, strict=True))


class Sweeping(continuum.ControlLaw):
    """Herders mix with the targets, in a wave that travels along x."""

    def reference(self, target_density: np.ndarray, time: float = 0.0) -> np.ndarray:
        angle = 2 * np.pi * self.grid.points[..., 0] / self.grid.box.width - time / 4
        planned = (1 + 0.8 * np.cos(angle)) * super().reference(target_density, time)
        return self.project(0.7 * planned + target_density / 5)


def slope(law: type[continuum.ControlLaw], place: dict) -> str:
    scenario = herdflow.load("gentle", SHORT | place)
    return f"{herdflow.compare(scenario, SCALES, SEEDS, law=law).slope:.2f}"


def held(radius: float | None) -> str:
    scenario = herdflow.load("optimal", {"control.sensing": radius} if radius else {})
    return f"{herdflow.summary(herdflow.run(scenario, 'agents'))['held_containment']:.1f}%"


if __name__ == "__main__":
    table(
        f"Slopes from 1,000 to 16,000 agents, over {SEEDS} seeds",
        ["law", *PLACES],
        (
            [law.__name__, *(slope(law, p) for p in PLACES.values())]
            for law in (Spreading, Sweeping)
        ),
    )
    rows = ([f"{radius or 'no limit'}", held(radius)] for radius in (None, 2, 1, 0.5))
    table("`optimal`, over the last tenth of one run", ["R", "containment"], rows)
