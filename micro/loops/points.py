"""Operations on arrays (n, 2) of positions and velocities."""

import math

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled


def as_points(points: Array) -> Array:
    """Positions in the form that the compiled loops rely on."""
    points = np.ascontiguousarray(points, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"positions and velocities have the shape (n, 2), not {points.shape}")
    return points


@compiled
def limit_speed(velocities: Array, max_speed: float) -> Array:
    """The velocities, with those faster than `max_speed` slowed to it."""
    out = np.empty(velocities.shape)
    for k in range(len(velocities)):
        square = velocities[k, 0] ** 2 + velocities[k, 1] ** 2
        factor = max_speed / math.sqrt(square) if square > max_speed**2 else 1.0
        out[k, 0], out[k, 1] = factor * velocities[k, 0], factor * velocities[k, 1]
    return out
