"""Train two herders by PPO, and run them beside `chase` on the same seeds. Writes ppo.zip.

It needs the extra `rl` and `pip install stable-baselines3`, and trains for ten minutes on one core.
"""

import argparse
import time
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import herdflow

SIZE, HERDERS, TARGETS = np.array([10, 8]), 2, 6
SCENARIO = {
    "domain.size": SIZE,
    "targets": {"count": TARGETS, "diffusion": 0.005},
    "herders": {"count": HERDERS, "max_speed": 3},
    "kernel": {"length": 0.7, "strength": 2, "scaling": "per-agent"},
    "goal": {"center": [1, 0], "radius": 1.5},
    "control.law": "chase",
    "run": {"duration": 40, "dt": 0.04, "save_every": 1, "cells": 64},
}
STEPS = 8
SEEDS = range(1000, 1050)  # training begins with --seed and the 127 after it, then draws its own


def shortest(ways: np.ndarray) -> np.ndarray:
    return (ways + SIZE / 2) % SIZE - SIZE / 2


def features(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For all copies: what the network sees, and the sum of the targets' distances from the goal.

    It sees the ways from the goal to all, and from each herder to the targets, farthest first.
    """
    places = observations[:, :-1].reshape(len(observations), -1, 2) * SIZE.max() / 2
    from_goal = shortest(places[:, :-1] - places[:, -1:])
    herders, targets = from_goal[:, :HERDERS], from_goal[:, HERDERS:]
    distances = np.linalg.norm(targets, axis=2)
    targets = np.take_along_axis(targets, np.argsort(-distances)[..., None], 1)
    ways = [targets, herders, *(shortest(targets - herders[:, [k]]) for k in range(HERDERS))]
    return np.hstack(ways).reshape(len(places), -1).astype(np.float32) / 3, distances.sum(1)


class ForStableBaselines(VecEnv):
    """It takes an action as one row, and wants a copy reset within the step that ends it."""

    def __init__(self, envs: gymnasium.vector.VectorEnv) -> None:
        self.envs, seen = envs, features(envs.observation_space.sample())[0]
        seen_space = gymnasium.spaces.Box(-np.inf, np.inf, seen.shape[1:])
        row = gymnasium.spaces.flatten_space(envs.single_action_space)
        super().__init__(envs.num_envs, seen_space, row)

    def reset(self) -> np.ndarray:
        seen, self.distances = features(self.envs.reset(seed=self._seeds)[0])
        self._reset_seeds()
        return seen

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = actions.reshape(self.envs.action_space.shape)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, shares, terminated, truncated, _ = self.envs.step(self.actions)
        seen, distances = features(observations)
        rewards = self.distances - distances + shares / 10  # progress pays long before arrival
        ended, infos = terminated | truncated, [{} for _ in seen]
        for k in np.flatnonzero(ended):
            infos[k] = {"terminal_observation": seen[k], "TimeLimit.truncated": truncated[k]}
        if ended.any():
            seen, distances = features(self.envs.reset(options={"reset_mask": ended})[0])
        self.distances = distances
        return seen, rewards, ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs, name)] * self.num_envs

    def env_is_wrapped(self, wrapper: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def set_attr(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("the copies are rows of arrays, and have nothing of their own")

    env_method = set_attr


def train(minutes: float, seed: int) -> PPO:
    torch.set_num_threads(1)
    envs = ForStableBaselines(herdflow.vector_env(SCENARIO, 128, steps=STEPS))
    end = time.process_time() + 60 * minutes

    def share_left() -> float:
        return max(end - time.process_time(), 0) / (60 * minutes)

    model = PPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=0.97),
        learning_rate=lambda _: 1.5e-3 * share_left(),
        n_steps=64,
        batch_size=1024,
        n_epochs=4,
        gamma=0.97,
        gae_lambda=0.9,
        policy_kwargs={"net_arch": [128, 128], "log_std_init": -0.5},
        seed=seed,
    )
    return model.learn(10**10, lambda *_: share_left() > 0)


def compare(model: PPO) -> None:
    def act(observation: np.ndarray) -> np.ndarray:
        return model.predict(features(observation[None])[0], deterministic=True)[0].reshape(-1, 2)

    print(f"After {model.num_timesteps:,} actions, percent in the goal over {len(SEEDS)} seeds")
    for name, law, policy in [
        ("PPO", "chase", herdflow.env(SCENARIO, steps=STEPS).policy(act)),
        ("chase", "chase", None),
        ("standing still", "none", None),
    ]:
        scenario = herdflow.load(SCENARIO, {"control.law": law, "run.seed": SEEDS[0]})
        held = herdflow.sweep(scenario, seeds=len(SEEDS), policy=policy, workers=1).containment
        last, mean = held.isel(time=-1), held.mean("time")
        last, mean = (f"{x.mean():.1f} ± {x.std(ddof=1):.1f}" for x in (last, mean))
        print(f"{name}: {last} at the end, {mean} over the run")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time, to train for")
    parser.add_argument("--seed", type=int, default=0, help="of the training")
    options = parser.parse_args()
    model = train(options.minutes, options.seed)
    model.save("ppo.zip", exclude=["learning_rate", "lr_schedule"])
    compare(model)
