"""Warnings about a scenario that runs, but may not give what its author meant."""

import math
from collections.abc import Iterator

import numpy as np

from continuum.designs.deconvolution import Design, least_count
from continuum.designs.search import packing_density
from herdflow.planning.counting import maximises
from herdflow.planning.problem import Problem
from herdflow.scenario.rules import gain_per_step


def shortfall(problem: Problem, design: Design) -> str:
    """What an infeasible design lacks."""
    needed = least_count(design.min_mass, problem.scenario.targets.count)
    if needed is None:
        return (
            f"no number of herders suffices, since the least mass is {design.min_mass:.4g}, over 1"
        )
    return f"it needs {needed} herders"


def on_design(problem: Problem, design: Design, herders: int | None) -> Iterator[str]:
    scenario, grid = problem.scenario, problem.grid
    followed = scenario.control.law == "continuification"
    if followed and not design.feasible:
        held = problem.containment(design.steady_density)
        expect = f"; with {herders}, expect a steady containment of {held:.1f}%" if herders else ""
        yield f"the design is infeasible: {shortfall(problem, design)}{expect}"
    elif design.distance > 0.01 and followed:
        yield (
            "the desired density cannot be held exactly; the nearest that these herders reach is "
            f"at a distance of {design.distance:.1%} from it"
        )
    if not design.converged:
        yield "the search for the design stopped short of convergence, so a better one may exist"
    if maximises(problem) and (scenario.file("goal.density") or scenario.goal.concentration):
        yield (
            "the containment design ignores goal.density and goal.concentration; to aim at them, "
            'set control.design = "deconvolution"'
        )
    elif scenario.file("goal.density") and scenario.goal.concentration:
        yield "the file in goal.density takes the place of goal.concentration"
    if (abs(np.array(scenario.goal.center)) > grid.box.size / 2 * (1 + 1e-4)).any():
        yield "goal.center lies outside the box, and wraps; are the units right?"
    spacing = scenario.control.spacing
    cap = (
        packing_density(spacing, design.herder_mass / herders) if spacing and herders else math.inf
    )
    if design.herder_density.max() > cap and not maximises(problem):
        yield 'the design ignores control.spacing; control.design = "containment" heeds it'
    if cells := _cells_for(problem, problem.disc.radius / 2):
        yield f"the grid is too coarse for the goal, which needs run.cells = {cells:.6g} or more"
    elif design.target_density.max() * grid.cell_area > 0.15 * design.target_mass:
        yield "the grid is too coarse for the peak of the desired density; raise run.cells"
    if file := scenario.file("goal.mask"):
        (nx, ny), (width, height) = file.mask.shape, scenario.domain.size
        if abs(math.log(nx / ny * height / width)) > 0.05:
            yield f"{file.name}, {nx} by {ny} pixels, is stretched to {width:.4g} by {height:.4g}"


def on_run(problem: Problem, bandwidth: float) -> Iterator[str]:
    scenario, box = problem.scenario, problem.grid.box
    if (overshoot := gain_per_step(scenario)) and 1 < overshoot[0] < 2:
        yield overshoot[1]
    estimates = scenario.run.level != "continuum" or scenario.control.feedback
    if estimates and (cells := _cells_for(problem, bandwidth)):
        yield (
            f"the grid is too coarse for control.bandwidth = {bandwidth:.3g}; raise run.cells to "
            f"{cells} or more"
        )
    for kind in ("targets", "herders"):
        file = scenario.file(f"{kind}.start")
        if file is None or (kind == "herders" and scenario.run.level == "robots"):
            continue
        if outside := int((abs(file.positions) > box.size / 2 * (1 + 1e-4)).any(1).sum()):
            yield (
                f"{file.name}: {outside} of {len(file.positions)} positions lie outside the box, "
                f"±{box.width / 2:.4g} by ±{box.height / 2:.4g}, and wrap; are the units right?"
            )


def _cells_for(problem: Problem, length: float) -> int | None:
    """The run.cells that resolve a length, if the grid's do not."""
    grid = problem.grid
    return math.ceil(grid.box.longer / length) if grid.spacing.max() > length * 1.001 else None
