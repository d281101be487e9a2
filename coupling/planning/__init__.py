"""Planning on the way: for separate herders, and again from the targets as they are seen."""

from coupling.planning.densities import ReplannedSimulation
from coupling.planning.horizon import Task
from coupling.planning.policy import PathPolicy, ReplannedPolicy

__all__ = ["PathPolicy", "ReplannedPolicy", "ReplannedSimulation", "Task"]
