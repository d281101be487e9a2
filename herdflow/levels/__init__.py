"""The values of `run.level`. A new one is a file here, and a row in the table."""

from herdflow.levels.agents import Agents
from herdflow.levels.densities import Densities
from herdflow.levels.hybrid import Hybrid
from herdflow.levels.level import Level
from herdflow.levels.robots import Robots

LEVELS: dict[str, Level] = {
    "agents": Agents(),
    "continuum": Densities(),
    "hybrid": Hybrid(),
    "robots": Robots(),
}
