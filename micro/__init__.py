"""Shepherding agent by agent: forces, stepping and robots, under any herder policy.

Positions and velocities are arrays (n, 2). Random numbers come from a generator passed in.
"""

from micro.agents import AgentSimulation
from micro.forces.choice import default_forces
from micro.forces.direct import DirectForces
from micro.forces.mesh import MeshForces
from micro.herders import PointHerders
from micro.initial_conditions import lattice, sample, uniform
from micro.policies.chase import ChasePolicy
from micro.policies.heuristic import HeuristicPolicy
from micro.policies.policy import Policy, StandStill
from micro.robots.controller import RobotController, RobotHerders
from micro.robots.unicycle import Robots

__all__ = [
    "AgentSimulation",
    "ChasePolicy",
    "DirectForces",
    "HeuristicPolicy",
    "MeshForces",
    "PointHerders",
    "Policy",
    "RobotController",
    "RobotHerders",
    "Robots",
    "StandStill",
    "default_forces",
    "lattice",
    "sample",
    "uniform",
]
