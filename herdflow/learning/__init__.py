"""Environments for reinforcement learning. Importing this registers them with Gymnasium."""

import gymnasium

TEAM_ID = "herdflow/Team-v0"

gymnasium.register(
    TEAM_ID,
    entry_point="herdflow.learning.gymnasium_env:TeamEnv",
    vector_entry_point="herdflow:vector_env",
    kwargs={"scenario": "paddock"},
)
