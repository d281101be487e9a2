"""How each value of `control.design` finds the herders' places, and their number."""

from herdflow.designs.containment import ForContainment
from herdflow.designs.deadline import ForDeadline
from herdflow.designs.deconvolution import ByDeconvolution
from herdflow.designs.method import Method
from herdflow.problem.problem import Problem
from herdflow.scenario.schema import DESIGNS

METHODS = dict(zip(DESIGNS, (ByDeconvolution(), ForContainment(), ForDeadline()), strict=True))


def method_for(problem: Problem) -> Method:
    """Without diffusion there is no steady state to search for."""
    scenario = problem.scenario
    method = METHODS[scenario.control.design] if scenario.targets.diffusion else ByDeconvolution()
    return method if problem.law.follows_design else method.standing
