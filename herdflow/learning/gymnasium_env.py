"""The Gymnasium environment, in which one agent steers all herders."""

from typing import Any

import gymnasium
import numpy as np

from continuum.numerics.arrays import Array
from herdflow.learning.base_env import BaseEnv
from herdflow.learning.episodes import Episodes, Rules
from herdflow.learning.rendering import METADATA
from herdflow.learning.task import EnvironmentPlan


class TeamEnv(BaseEnv, gymnasium.Env[Array, Array]):
    metadata = METADATA

    def __init__(self, task: EnvironmentPlan, rules: Rules, render_mode: str | None) -> None:
        super().__init__(Episodes(task, rules, each=False), render_mode)
        self.action_space = gymnasium.spaces.Box(-1, 1, (task.plan.herders, 2), np.float32)
        self.observation_space = self._episodes.observation_space

        def again(**kwargs: Any) -> TeamEnv:
            return TeamEnv(task, rules, **kwargs)

        self.spec = gymnasium.envs.registration.EnvSpec(
            "herdflow/Team-v0", again, kwargs={"render_mode": render_mode}
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        seed = self._episodes.first_seed(seed)
        super().reset(seed=seed)
        return self._episodes.reset(seed, self.np_random)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        return self._episodes.step(action)
