"""Environments for reinforcement learning. They need the extra `rl`."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from numbers import Integral
from typing import TYPE_CHECKING, Any

from herdflow.problem.user_objects import UserObjects
from herdflow.runtime.errors import InputError
from herdflow.scenario.levels import LEVELS
from herdflow.scenario.loading import Source, load
from herdflow.scenario.ring import needs_the_plane

if TYPE_CHECKING:
    from continuum import Kernel, Region
    from continuum.numerics.arrays import Array
    from herdflow.learning.episodes import Rules
    from herdflow.learning.gymnasium_env import TeamEnv
    from herdflow.learning.observations import State
    from herdflow.learning.pettingzoo_env import HerdersEnv
    from herdflow.learning.task import EnvironmentPlan


def env(
    scenario: Source,
    *,
    steps: int = 1,
    observation: Callable[[State], Any] | None = None,
    reward: Callable[[State, Array, State], Any] | None = None,
    terminate: Callable[[State], Any] | None = None,
    render_mode: str | None = None,
    kernel: Kernel | None = None,
    region: Region | None = None,
) -> TeamEnv:
    """Make a Gymnasium environment in which one agent steers all herders.

    Args:
        scenario: A built-in's name, a path, TOML text, a dict or a `Scenario`, as for `load`.
        steps: For how many steps of the simulation an action is held.
        observation: `observation(state)`, in place of the scaled positions.
        reward: `reward(before, action, after)`, in place of the share of targets in the goal.
        terminate: `terminate(state)`, which ends an episode early when it is true.
        render_mode: "rgb_array" for pictures, or None.
        kernel: A `continuum.Kernel` of your own, in place of the [kernel] table's push.
        region: A `continuum.Region` of your own, in place of the goal.

    Returns:
        The environment. An action (herders, 2) is their velocities, as shares of the top speed.

    Raises:
        InputError: If the scenario's level has densities.
        ModuleNotFoundError: Without the extra `rl`.
    """
    _require("gymnasium")
    rules = _rules(observation=observation, reward=reward, terminate=terminate)
    task = _task(scenario, UserObjects(kernel, region), steps)
    from herdflow.learning.gymnasium_env import TeamEnv

    return TeamEnv(task, rules, render_mode)


def parallel_env(
    scenario: Source,
    *,
    steps: int = 1,
    observation: Callable[[State], Any] | None = None,
    reward: Callable[[State, Array, State], Any] | None = None,
    terminate: Callable[[State], Any] | None = None,
    render_mode: str | None = None,
    kernel: Kernel | None = None,
    region: Region | None = None,
) -> HerdersEnv:
    """Make a PettingZoo environment with an agent for each herder.

    An `observation` gives a row for each herder, and a `reward` one number for all or one for each.

    Args:
        scenario: A built-in's name, a path, TOML text, a dict or a `Scenario`, as for `load`.
        steps: For how many steps of the simulation an action is held.
        observation: `observation(state)`, in place of the scaled positions.
        reward: `reward(before, action, after)`, in place of the share of targets in the goal.
        terminate: `terminate(state)`, which ends an episode early when it is true.
        render_mode: "rgb_array" for pictures, or None.
        kernel: A `continuum.Kernel` of your own, in place of the [kernel] table's push.
        region: A `continuum.Region` of your own, in place of the goal.

    Returns:
        The environment. An action (2,) is a herder's velocity, as a share of the top speed.

    Raises:
        InputError: If the scenario's level has densities.
        ModuleNotFoundError: Without the extra `rl`.
    """
    _require("gymnasium", "pettingzoo")
    rules = _rules(observation=observation, reward=reward, terminate=terminate)
    task = _task(scenario, UserObjects(kernel, region), steps)
    from herdflow.learning.pettingzoo_env import HerdersEnv

    return HerdersEnv(task, rules, render_mode)


def _require(*libraries: str) -> None:
    for library in libraries:
        try:
            import_module(library)
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(
                f"the environments need {library}, which comes with the extra herdflow[rl]; run "
                'pip install ".[rl]" in the folder of herdflow',
                name=library,
            ) from error


def _rules(**functions: Any) -> Rules:
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise InputError(f"{name} must be a function, and not {type(function).__name__}")
    from herdflow.learning.episodes import Rules

    return Rules(**functions)


def _task(source: Source, own: UserObjects, steps: Any) -> EnvironmentPlan:
    if not isinstance(steps, Integral) or steps < 1:
        raise InputError(f"steps, for each action, is a whole number from 1 up, and not {steps!r}")
    scenario = load(source)
    if scenario.domain.dimensions == 1:
        raise scenario.refuse(needs_the_plane("a learning environment"))
    if LEVELS[scenario.run.level].densities:
        raise scenario.refuse(
            f'run.level = "{scenario.run.level}" has densities, and an environment needs single '
            'herders and targets; give "agents" or "robots"'
        )
    from herdflow.learning.task import EnvironmentPlan

    return EnvironmentPlan.of(scenario, own, int(steps))
