"""Actions: checked, turned into velocities, and held."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from herdflow.runtime.errors import InputError
from micro import Policy
from micro.policies.policy import CompiledPolicy

_NATIVE = np.dtype(np.float32), np.dtype(float)


class HeldAction(Policy):
    """The velocities of the last action."""

    def __init__(self, herders: int, top_speed: float) -> None:
        self.held, self._top_speed = np.zeros((herders, 2)), top_speed
        self._form = CompiledPolicy(_held, (self.held,))

    def take(self, action: Any) -> None:
        """An action that is refused changes nothing."""
        if type(action) is not np.ndarray or action.dtype not in _NATIVE:
            action = as_numbers(action, "the action")
        if action.shape != self.held.shape:
            raise InputError(
                f"the action has the shape {action.shape}, and must have {self.held.shape}: a "
                "row (x, y) for each herder"
            )
        if (herder := to_velocities(action, self._top_speed, self.held)) >= 0:
            raise InputError(
                f"the action of {name_of(herder)} is not finite: {action[herder].tolist()}"
            )

    def velocities(self, herders: Array, targets: Array, time: float) -> Array:
        return self.held

    def compiled_form(self, herders: Array, targets: Array, time: float) -> CompiledPolicy:
        return self._form


def name_of(herder: int) -> str:
    return f"herder_{herder}"


def joined(actions: Any, names: Sequence[str]) -> Array:
    """The team's action, from one for each name."""
    try:
        action = np.array([actions[name] for name in names])
        if action.shape == (len(actions), 2) and action.dtype in _NATIVE:
            return action
    except (LookupError, TypeError, ValueError):
        pass  # the slow way says what is wrong
    if not isinstance(actions, Mapping):
        raise InputError(f"the actions are a dict by agent, and not {type(actions).__name__}")
    if strangers := actions.keys() - set(names):
        raise InputError(
            f"there is an action for {min(map(repr, strangers))}, and the agents are {names[0]} "
            f"to {names[-1]}"
        )
    return np.array([_of_one(actions, name) for name in names])


def _of_one(actions: Mapping[str, Any], name: str) -> Array:
    if name not in actions:
        raise InputError(f"the action of {name} is missing; every agent acts in each step")
    action = as_numbers(actions[name], f"the action of {name}")
    if action.shape != (2,):
        raise InputError(f"the action of {name} has the shape {action.shape}, and must have (2,)")
    return action


def as_numbers(action: Any, what: str) -> Array:
    try:
        return np.asarray(action).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{what} is not an array of real numbers: {action!r:.60}") from None


@compiled
def _held(tables: tuple, herders: Array, targets: Array, time: float) -> Array:
    return tables[0].copy()


@compiled
def to_velocities(action: Array, top_speed: float, out: Array) -> int:
    """Shares longer than 1 are cut to it. Returns the first row that is not finite, or -1."""
    for h in range(len(action)):
        if not (math.isfinite(action[h, 0]) and math.isfinite(action[h, 1])):
            return h
    for h in range(len(action)):
        x, y = np.float64(action[h, 0]), np.float64(action[h, 1])
        larger = max(abs(x), abs(y), 1.0)  # so that no square overflows
        x, y = x / larger, y / larger
        speed = top_speed / max(math.sqrt(x * x + y * y), 1.0)
        out[h, 0], out[h, 1] = speed * x, speed * y
    return -1
