"""Many steps of point herders and targets in one compiled call.

Each piece of a step is the compiled function that Python calls for a single one, in the same way.
So a run is the same to the last bit wherever it is cut into bursts and single steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import types

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from micro.forces.choice import Forces
from micro.loops.noise import fill_normal
from micro.loops.points import copy_points, limit_speed
from micro.loops.routines import POINTS, Routine, bind, call
from micro.policies.policy import CompiledPolicy
from micro.targets import TargetMotion, mean_velocities

# Why a burst ended. After the first three, the next step has not begun and can be taken in Python.
DONE, FORCES_DECLINED, POLICY_DECLINED, HERDER_NOT_FINITE, TARGET_NOT_FINITE = range(5)


class System(NamedTuple):
    """All of a simulation that no step changes, but for the policy. Many copies can share one."""

    forces: Routine
    flock: Routine | None
    move_herders: Routine
    move_targets: Routine
    herder_max_speed: float
    motion: TargetMotion


def bind_forces(forces: Forces, herders: int, targets: int) -> Routine | None:
    """None if the forces have no compiled form for so many agents."""
    form = forces.compiled_form(herders, targets) if hasattr(forces, "compiled_form") else None
    return bind(form[0], form[1], POINTS, POINTS, POINTS) if form else None


def bind_mover(box: Box) -> Routine:
    return bind(*box.mover, POINTS, POINTS, types.float64, types.boolean, POINTS, POINTS)


def bind_policy(form: CompiledPolicy) -> Routine:
    return bind(form.function, form.tables, POINTS, POINTS, types.float64)


@compiled
def take_steps(
    system: System,
    policy: Routine,
    herders: Array,
    targets: Array,
    velocities: Array,
    memory: Array,
    stream: Any,
    first: int,
    last: int,
    dt: float,
) -> tuple[int, int]:
    """Advance the four arrays in place, from step `first` to `last`. Compiled code may call this.

    They are contiguous floats (n, 2), like those of an `AgentSimulation`: `velocities` has no rows
    without inertia, and the forces' `memory` starts as zeros. The noise comes from `stream_of` a
    generator. Returns the step that was reached, and why it ended there.
    """
    forces, flock, move_herders, move_targets, herder_max_speed, motion = system
    next_herders, next_targets = np.empty(herders.shape), np.empty(targets.shape)
    noise, nothing = np.empty((len(targets) + len(velocities), 2)), np.empty((0, 2))
    for step in range(first, last):
        push = call(forces, (herders, targets, memory))
        if len(push) < len(targets) or not _add_flock(flock, targets, push):
            return step, FORCES_DECLINED
        wanted = call(policy, (herders, targets, step * dt))
        if wanted.shape != herders.shape:
            return step, POLICY_DECLINED
        if herder_max_speed < np.inf:
            wanted = limit_speed(wanted, herder_max_speed)
        moved = call(move_herders, (herders, wanted, dt, True, nothing, next_herders))
        if len(moved) < len(herders):
            return step, HERDER_NOT_FINITE
        fill_normal(stream, noise)
        mean = mean_velocities(motion, push, velocities, noise, dt)
        moved = call(move_targets, (targets, mean, dt, False, velocities, next_targets))
        if len(moved) < len(targets):
            return step, TARGET_NOT_FINITE
        copy_points(next_herders, herders)
        copy_points(next_targets, targets)
    return last, DONE


@inlined
def _add_flock(flock: Routine | None, targets: Array, push: Array) -> bool:
    """False if its forces declined."""
    if flock is None:
        return True
    more = call(flock, (targets, targets, targets[:0]))
    for k in range(len(more)):
        push[k, 0], push[k, 1] = push[k, 0] + more[k, 0], push[k, 1] + more[k, 1]
    return len(more) == len(targets)
