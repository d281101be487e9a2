"""What both environments offer beside their libraries' methods."""

from collections.abc import Callable
from functools import cached_property
from typing import Any
from weakref import WeakSet

from continuum.numerics.arrays import Array
from herdflow.learning.episodes import Episodes
from herdflow.learning.rendering import Renderer
from herdflow.learning.trained import TrainedPolicy
from herdflow.runtime.errors import InputError
from micro import Policy
from micro.herders import ask
from micro.loops.points import limit_speed

_BASELINES: WeakSet[Callable[..., Any]] = WeakSet()


class BaseEnv:
    def __init__(self, episodes: Episodes, render_mode: str | None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f'render_mode is "rgb_array" or None, and not {render_mode!r}')
        self._episodes, self.render_mode = episodes, render_mode
        self.scenario = episodes.task.plan.scenario
        """With `herders.count` and `herders.max_speed` as the environment has them."""
        self.top_speed = episodes.task.top_speed

    def _for_agents(self, rows: Array) -> Any:
        """An action or an observation of the team, as this environment lays it out."""
        return rows

    def _of_agents(self, actions: Any) -> Any:
        return actions

    def baseline(self, law: str | None = None) -> Callable[..., Any]:
        """A function that gives a law's action for the present state, whatever it is passed.

        The law is a value of `control.law`, by default the scenario's.
        """
        policy = self._episodes.task.law(law)

        def act(observation: Any = None) -> Any:
            velocities = ask(policy, *self._episodes.places)
            return self._for_agents(limit_speed(velocities / self.top_speed, 1.0))

        _BASELINES.add(act)
        return act

    def policy(self, act: Callable[[Any], Any]) -> Policy:
        """A function from this environment's observations to its actions, for `herdflow.run`."""
        if not callable(act):
            raise InputError(f"give a function of an observation, and not {type(act).__name__}")
        if any(act is baseline for baseline in _BASELINES):
            raise InputError(
                "a baseline reads its environment's state, and so cannot steer another run; step "
                "the environment with it, or run the scenario with that control.law"
            )
        return TrainedPolicy(
            self._episodes, lambda seen: self._of_agents(act(self._for_agents(seen)))
        )

    @cached_property
    def _picture(self) -> Renderer:
        return Renderer(self._episodes.task.plan.problem)

    def render(self) -> Any:
        """Bytes (height, width, 3), or None without a `render_mode`."""
        return self._picture(*self._episodes.places) if self.render_mode else None
