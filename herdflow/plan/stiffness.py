"""How fast the push on a moving target changes, which limits the step. Rates are in 1/time."""

import numpy as np

from continuum import Design, TargetModel
from continuum.physics.kernels import scales
from herdflow.plan.plan import Plan


def push_rate(plan: Plan, model: TargetModel) -> float:
    """Near one other agent, or among herders that stand in their places."""
    pushes = (scales(push) for push in (model.kernel, model.flock) if push)
    rate = max(peak / length for peak, length in pushes) / (plan.herders + plan.targets)
    return max(rate, _stiffness(plan.team or plan.design)) if plan.law.follows_design else rate


def flock_rate(plan: Plan, model: TargetModel) -> tuple[float, float] | None:
    """The radius R of a flock that gathers by itself, and the rate at its edge.

    A target at the edge is pulled in at about v = Mᵀ push(R). That holds it where vR reaches 2D.
    """
    if model.flock is None:
        return None
    radii = plan.box.longer * np.geomspace(1e-7, 0.5, 2000)
    pull = -plan.design.target_mass * (1 - 1 / plan.targets) * model.flock.push(radii)
    pull = np.minimum(pull, model.max_speed or np.inf)
    if not len(holds := np.flatnonzero(pull * radii > 2 * model.diffusion)):
        return None
    edge = holds[0]
    return radii[edge], pull[edge] / radii[edge] + abs(np.gradient(pull, radii)[edge])


def _stiffness(design: Design) -> float:
    """The root mean square, over the targets, of the divergence of their velocity."""
    grid, density = design.grid, design.target_density
    with np.errstate(all="ignore"):
        curvature = grid.densities(grid.divergence(grid.gradient(design.log_target)))
        squares = np.nan_to_num(density * curvature**2)
    return design.diffusion * (grid.integrate(squares) / grid.integrate(density)) ** 0.5
