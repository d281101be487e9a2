"""Train two herders by PPO, and run them beside `chase` on the same seeds. Writes ppo.zip.

It needs the extra `rl` and `pip install stable-baselines3`, and takes ten minutes on one core.
"""

import argparse

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import herdflow
from herdflow.learning.observations import State

SCENARIO = {
    "domain.size": [10, 8],
    "targets": {"count": 6, "diffusion": 0.005},
    "herders": {"count": 2, "max_speed": 3},
    "kernel": {"length": 0.7, "strength": 2, "scaling": "per-agent"},
    "goal": {"center": [1, 0], "radius": 1.5},
    "control.law": "chase",
    "run": {"duration": 40, "dt": 0.04, "save_every": 1, "cells": 64},
}
STEPS = 8
SEEDS = range(1000, 1050)  # training begins with --seed and the 31 after it, then draws its own


def distances(state: State) -> np.ndarray:
    return np.linalg.norm(state.offset(state.targets - state.goal), axis=1)


def observation(state: State) -> np.ndarray:
    """Ways from the goal to all, and from each herder to the targets, farthest strays first."""
    targets = state.targets[np.argsort(-distances(state))]
    ways = [targets - state.goal, state.herders - state.goal, *(targets - state.herders[:, None])]
    return state.offset(np.vstack(ways)).ravel() / 3


def reward(before: State, action: np.ndarray, after: State) -> float:
    """Progress toward the goal, which pays long before a target arrives, and containment."""
    return (distances(before) - distances(after)).sum() + after.containment / 1000


def herding() -> gymnasium.Env:
    return herdflow.env(SCENARIO, steps=STEPS, observation=observation, reward=reward)


def flattened() -> gymnasium.Env:
    """Stable-Baselines3 takes an action as one row."""
    env = herding()
    row = gymnasium.spaces.flatten_space(env.action_space)
    return gymnasium.wrappers.TransformAction(env, lambda action: action.reshape(-1, 2), row)


def train(actions: int, seed: int) -> PPO:
    torch.set_num_threads(1)
    envs = VecNormalize(make_vec_env(flattened, 32), norm_obs=False, gamma=0.97)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=lambda left: 1.5e-3 * left,
        n_steps=128,
        batch_size=512,
        n_epochs=6,
        gamma=0.97,
        gae_lambda=0.9,
        policy_kwargs={"net_arch": [128, 128], "log_std_init": -0.5},
        seed=seed,
    )
    return model.learn(actions)


def compare(model: PPO) -> None:
    trained = herding().policy(
        lambda seen: model.predict(seen, deterministic=True)[0].reshape(-1, 2)
    )
    print(f"Percent in the goal, as mean ± standard deviation of {len(SEEDS)} seeds")
    for name, law, policy in [
        ("PPO", "chase", trained),
        ("chase", "chase", None),
        ("standing still", "none", None),
    ]:
        scenarios = (herdflow.load(SCENARIO, {"control.law": law, "run.seed": s}) for s in SEEDS)
        held = np.array([herdflow.run(each, policy=policy).containment for each in scenarios])
        last, mean = (f"{x.mean():.1f} ± {x.std(ddof=1):.1f}" for x in (held[:, -1], held.mean(1)))
        print(f"{name}: {last} at the end, {mean} over the run")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--actions", type=int, default=1_000_000, help="to train for")
    parser.add_argument("--seed", type=int, default=0, help="of the training")
    options = parser.parse_args()
    model = train(options.actions, options.seed)
    model.save("ppo.zip")
    compare(model)
