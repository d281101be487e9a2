"""Agents against the continuum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from continuum.simulation import Arrays
from continuum.space.box import Array
from coupling.decay import decay_rate
from coupling.estimate import DensityEstimate

KINDS = "herder", "target"


@dataclass(frozen=True)
class Deviation:
    """How far one run of agents is from the continuum. The last axes follow `KINDS`."""

    errors: Array
    """L² distances [frame, kind]."""
    last: Array
    """The estimates at the last frame, [kind, ix, iy] on the estimate's mesh."""


def smoothed(estimate: DensityEstimate, frame: Arrays) -> Array:
    """A frame of densities as the estimate would see it: [kind, ix, iy] on its mesh."""
    return np.stack([estimate.expected(frame[f"{kind}_density"]) for kind in KINDS])


def deviation(
    estimate: DensityEstimate, frames: Iterable[Arrays], continuum: Iterable[Array]
) -> Deviation:
    """Compare frames of agents with the `smoothed` frames of the continuum at the same times.

    Both sides pass through the same Gaussian, so its blur is no part of the error.
    """
    errors = []
    for frame, expected in zip(frames, continuum, strict=True):
        seen = np.stack([estimate(frame[f"{kind}_position"]) for kind in KINDS])
        errors.append([estimate.mesh.norm(difference) for difference in seen - expected])
    return Deviation(np.array(errors), seen)


def fitted_slope(agents: Sequence[int], errors: Sequence[float]) -> float | None:
    """p in error ∝ agentsᵖ. Independent agents give −1/2. None for a single count."""
    if len(set(agents)) < 2 or min(errors) <= 0:
        return None
    return float(np.polyfit(np.log(agents), np.log(errors), 1)[0])


def rate_and_floor(time: Array, error: Array) -> tuple[float | None, float]:
    """The rate at which the herders' error first falls, and the level at which it then stays.

    The floor is the median over the last quarter of the run. The rate is fitted from the start
    until the error has fallen tenfold, or has come within twice the floor.
    """
    floor = float(np.median(error[time >= 0.75 * time[-1]]))
    falling = np.logical_and.accumulate(error > max(2 * floor, error[0] / 10))
    return decay_rate(time[falling], error[falling]), floor
