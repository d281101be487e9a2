"""What the bounds take for granted. Each function names the first assumption that is not met."""

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw
from continuum.physics.design import Design
from continuum.physics.model import TargetModel

NOISE = 1e-9


def unmet_by_herders(design: Design, law: ControlLaw | None, herders: Array) -> str | None:
    """What keeps the herders from following the law. |u| only falls, so the start decides."""
    if law is None:
        return "it needs the continuification law, and these herders stand still"
    if law.feedback:
        return "it needs a fixed reference for the herders, and feedback moves it"
    if design.phases:
        return "it needs a fixed reference for the herders, and the deadline design moves it"
    if not _same_masses(law.grid, herders, design.herder_density):
        return "it needs herders that start with the design's mass, on each piece of the floor"
    if law.saturates(herders):
        return "it needs an unsaturated law, and the speed limit binds"
    return None


def unmet_by_targets(design: Design, model: TargetModel | None, targets: Array) -> str | None:
    grid, desired = design.grid, design.target_density
    if design.flock or (model and model.flock):
        return "it does not apply to a flock, whose targets push each other"
    if not design.feasible:
        return (
            f"it needs a feasible design, and the herder mass {design.herder_mass:.4g} is below "
            f"the least, {design.min_mass:.4g}"
        )
    if design.diffusion == 0:
        return "it needs diffusion, and D = 0"
    if min(desired[piece].min() for piece in grid.pieces(desired)) < 1e-290 * desired.max():
        return "it needs a desired density above zero, and this one underflows in places"
    if model and (
        any(model.drift)
        or model.diffusion != design.diffusion
        or not np.array_equal(model.kernel.symbol(grid), design.kernel.symbol(grid))
    ):
        return "it needs targets that obey the design's model, and the actual one differs"
    if not _same_masses(grid, targets, desired):
        return "it needs targets that start with the design's mass, on each piece of the floor"
    return None


def _same_masses(grid: Grid, density: Array, desired: Array) -> bool:
    pieces = grid.pieces(abs(density) + desired)
    excess = sum(abs(grid.integrate(piece * (density - desired))) for piece in pieces)
    return excess <= NOISE * grid.integrate(desired)
