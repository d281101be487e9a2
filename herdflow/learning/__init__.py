"""Environments for reinforcement learning, which `herdflow.env` and `parallel_env` make."""
