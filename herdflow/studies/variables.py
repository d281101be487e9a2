"""The variables of a run's result, and those that other results share with it."""

from typing import Any

import numpy as np
import xarray as xr

from continuum.designs.design import Design
from continuum.space.box import Array, Grid
from continuum.space.regions import Region
from herdflow.planning.plan import Plan
from herdflow.storage.netcdf import stamped, variable

_FRAMES = {
    "time": ("", "time"),
    "containment": ("", "targets in the goal"),
    "herder_error": ("", "L2 error of the herders' density"),
    "target_error": ("", "L2 error of the targets' density"),
    "herder_density": ("y x", "density of the herders"),
    "target_density": ("y x", "density of the targets"),
    "herder_position": ("herder axis", "position of each herder"),
    "target_position": ("target axis", "position of each target"),
    "herder_heading": ("herder", "heading of each robot"),
    "min_distance": ("", "least distance between two robots so far"),
    "qp_failures": ("", "periods so far in which all robots were stopped for safety"),
}
_UNITS = {"containment": "percent", "herder_heading": "radian"}
_GOAL_CELLS = 256


def over(dims: str, name: str, values: Any) -> xr.Variable:
    """A quantity of a frame, over time and any other leading `dims`."""
    own, long_name = _FRAMES[name]
    units = {"units": _UNITS[name]} if name in _UNITS else {}
    return variable(f"{dims} {own}", values, long_name, **units)


def seeds(first: int, count: int) -> xr.Variable:
    """Seeds beyond 64 bits are stored as text."""
    values = np.array(range(first, first + count), int if first + count <= 2**63 else object)
    return variable("seed", values.astype(str) if values.dtype == object else values, "random seed")


def axes(grid: Grid, prefix: str = "") -> dict[str, xr.Variable]:
    return {
        prefix + name: variable(prefix + name, centres, f"{name} at cell centres")
        for name, centres in zip("xy", grid.axes, strict=True)
    }


def goal(region: Region, grid: Grid) -> xr.Dataset:
    """The region as a raster, so that a file can be drawn without the scenario's input files."""
    fine = Grid.cover(grid.box, _GOAL_CELLS)
    return goal_raster(fine, region.coverage(fine))


def goal_raster(grid: Grid, share: Array) -> xr.Dataset:
    raster = variable("goal_y goal_x", share.T.astype("f4"), "share of each cell in the goal")
    raster.encoding["zlib"] = True
    return xr.Dataset({"goal": raster}, axes(grid, "goal_"))


def desired(grid: Grid, herders: Array, targets: Array) -> xr.Dataset:
    fields = {
        "desired_herder_density": variable("y x", herders.T, "desired density of the herders"),
        "desired_target_density": variable("y x", targets.T, "desired density of the targets"),
    }
    return xr.Dataset(fields, axes(grid))


def setting(design: Design, region: Region) -> xr.Dataset:
    densities = desired(design.grid, design.herder_density, design.target_density)
    return densities.merge(goal(region, design.grid))


def run_result(plan: Plan, frames: dict[str, Array], **attrs: Any) -> xr.Dataset:
    """The result of a run, from arrays over time that are laid out as the file has them."""
    scenario, design = plan.scenario, plan.design
    dataset = setting(design, plan.problem.region)
    dataset = dataset.assign({name: over("time", name, values) for name, values in frames.items()})
    if len(plan.level.densities) < 2:  # some kind has positions
        dataset = dataset.assign_coords(axis=variable("axis", np.array(["x", "y"]), "axis"))
    return stamped(
        dataset,
        "run",
        scenario,
        level=scenario.run.level,
        herders=plan.herders,
        targets=plan.targets,
        box=design.grid.box.size,
        bandwidth=plan.bandwidth,
        min_herder_mass=design.min_mass,
        steady_containment=plan.steady_containment,
        own=plan.own.names or None,
        **plan.level.attributes(scenario),
        **attrs,
    )
