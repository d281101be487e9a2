"""How targets answer a push: dT = V dt and τ dV = (F − V) dt + √(2D) dB.

F is the push and the drift, cut to the top speed. At τ = 0 this is dT = F dt + √(2D) dB.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.physics.model import TargetModel
from micro.inertia import exact_step
from micro.loops.points import within_speed


class TargetMotion(NamedTuple):
    """The numbers of a `TargetModel` for compiled code, and the weight α of one agent's push."""

    alpha: float
    drift_x: float
    drift_y: float
    max_speed: float
    diffusion: float
    relaxation_time: float


def motion_of(model: TargetModel, agents: int) -> TargetMotion:
    numbers = *model.drift, model.max_speed or math.inf, model.diffusion, model.relaxation_time
    return TargetMotion(1 / agents, *map(float, numbers))


def free_velocities(motion: TargetMotion, count: int, rng: np.random.Generator) -> Array:
    """V of targets that nothing has pushed for long: about the drift, with the variance D/τ.

    Without inertia there is no V, and this has no rows.
    """
    if not motion.relaxation_time:
        return np.empty((0, 2))
    drift = np.array([motion.drift_x, motion.drift_y])
    mean = drift / max(1.0, math.hypot(*drift) / motion.max_speed)
    return rng.normal(mean, math.sqrt(motion.diffusion / motion.relaxation_time), (count, 2))


@compiled
def mean_velocities(
    motion: TargetMotion, push: Array, velocities: Array, noise: Array, dt: float
) -> Array:
    """Each target's ΔT/dt over a step in which F stays as it is. It advances `velocities` too.

    `noise` holds standard normal numbers, a row for each target and then one for each velocity.
    Its first rows are overwritten with the result.
    """
    carried, kept, kick, with_kick, spread = exact_step(
        dt, motion.relaxation_time, motion.diffusion
    )
    count, per_time, alpha = len(push), 1 / dt, motion.alpha
    pushes, normal = push.ravel(), noise.ravel()  # flat indices let the loop be vectorised
    for k in range(count):
        x, y = alpha * pushes[2 * k] + motion.drift_x, alpha * pushes[2 * k + 1] + motion.drift_y
        wanted = within_speed(x, y, motion.max_speed) if motion.max_speed < math.inf else (x, y)
        for axis in range(2):
            way = spread * normal[2 * k + axis]
            if len(velocities):
                excess, jolt = velocities[k, axis] - wanted[axis], kick * noise[count + k, axis]
                velocities[k, axis] = wanted[axis] + kept * excess + jolt
                way += carried * excess + with_kick * jolt
            normal[2 * k + axis] = wanted[axis] + way * per_time
    return noise[:count]
