"""How many herders, where, how well and how fast; and the map of what is feasible."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from continuum.designs.deconvolution import (
    Design,
    feasibility_map,
    least_count,
    least_length,
    least_mass,
)
from continuum.designs.search import SEARCH_CELLS
from continuum.physics.rates import feedforward_rate, g_norm, settling_time, spectral_gap
from continuum.space.fourier import resample
from herdflow.errors import InputError, warn
from herdflow.planning.counting import mass_of, maximises, most_herders, quick_containment
from herdflow.planning.plan import draft
from herdflow.planning.problem import Problem, kernel_of
from herdflow.storage.netcdf import stamped, variable
from herdflow.studies.layout import setting

_FIGURES = {
    "min_herder_mass": "least herder mass that holds the desired density",
    "min_herders": "least number of herders",
    "herders": "number of herders",
    "feasible": "whether the herders suffice",
    "steady_containment": "percentage of targets in the goal, in the steady state",
    "min_length": "least sensing length for these herders",
    "g_norm": "largest absolute Laplacian of the log of the desired density",
    "kff": "rate of Theorem 2",
    "spectral_gap": "slowest decay rate of the targets' error",
    "settling_time": "time in which the slowest error falls to 1%",
    "density_distance": "relative L2 distance from the asked density to the steady one",
}
_CURVE = 0.125, 0.25, 0.4, 0.6, 0.8, 1, 1.3, 1.7, 2.2, 3
_SMOOTH_CELLS = 256  # the grid that suffices for figures which need many deconvolutions


def design_study(problem: Problem, own_kernel: bool = False) -> xr.Dataset:
    herders, design, notes = draft(problem)
    for note in notes:
        warn(note)
    scenario, grid, diffusion = problem.scenario, design.grid, design.diffusion
    gap = spectral_gap(grid, diffusion, design.log_target)
    held = herders and diffusion > 0
    figures = {
        "min_herder_mass": design.min_mass,
        "min_herders": least_count(design.min_mass, scenario.targets.count),
        "herders": herders,
        "feasible": design.feasible,
        "steady_containment": problem.containment(design.steady_density) if held else None,
        "min_length": _least_length(problem, design) if herders and not own_kernel else None,
        "g_norm": g_norm(grid, design.log_target),
        "kff": feedforward_rate(grid, diffusion, design.log_target) or 0.0,
        "spectral_gap": gap,
        "settling_time": settling_time(gap),
        "density_distance": design.distance if held else None,
    }
    dataset = setting(design, problem.region)
    dataset = dataset.assign({k: variable("", v, _FIGURES[k]) for k, v in figures.items()})
    dataset = dataset.merge(_curves(problem, herders or scenario.targets.count))
    return stamped(dataset, "design", scenario, box=grid.box.size)


def _least_length(problem: Problem, design: Design) -> float | None:
    """For a kernel of several terms, all lengths stretch together and the longest is reported."""
    scenario, grid = problem.scenario, design.grid.coarsened(_SMOOTH_CELLS)
    coarse = replace(design, grid=grid, log_target=resample(design.log_target, grid.shape))
    longest = max(scenario.kernel.length)
    return least_length(coarse, lambda length: kernel_of(scenario, stretch=length / longest))


def _curves(problem: Problem, herders: int) -> xr.Dataset:
    """Steady containment against the number of herders, under both designs."""
    coarse = replace(problem, grid=problem.grid.coarsened(SEARCH_CELLS))
    counts = np.unique(np.rint(max(herders, 8) * np.array(_CURVE)).astype(int))
    counts = counts[counts <= most_herders(problem)]
    held = np.full((2, len(counts)), np.nan)
    if problem.scenario.targets.diffusion > 0:
        with np.errstate(all="ignore"):
            held[:] = [
                [quick_containment(coarse, int(n), m) for n in counts] for m in (False, True)
            ]
    return xr.Dataset(
        {"reachable_containment": variable("design count", held, "steady percentage in the goal")},
        {
            "design": variable("design", np.array(["deconvolution", "containment"]), "design"),
            "count": variable("count", counts, "number of herders"),
        },
    )


def design_summary(result: xr.Dataset) -> dict[str, Any]:
    values = {name: result[name].item() for name in _FIGURES}
    return values | {
        k: int(values[k]) for k in ("min_herders", "herders") if np.isfinite(values[k])
    }


def feasibility_study(
    problem: Problem,
    concentration: tuple[float, float] | None = None,
    diffusion: tuple[float, float] | None = None,
    points: int = 100,
) -> xr.Dataset:
    """M̂ for the scenario's kernel and the shape of its density. Ranges default to about its own."""
    for name, span in (("concentration", concentration), ("diffusion", diffusion)):
        if span is not None and not 0 <= span[0] < span[1] <= 1e12:
            raise InputError(f"the range of {name} must be MIN,MAX with 0 ≤ MIN < MAX ≤ 1e12")
    if not 2 <= points <= 2000:
        raise InputError(f"the map takes from 2 to 2000 points along each axis, not {points}")
    problem = replace(problem, grid=problem.grid.coarsened(_SMOOTH_CELLS))
    scenario, model = problem.scenario, (problem.grid, problem.kernel)
    own_k, own_d = problem.sharpness, scenario.targets.diffusion
    per_diffusion = least_mass(*model, 1.0, problem.log_target(own_k or 1))
    ranges = (
        concentration or (0, 3 * (own_k or 1)),
        diffusion or (0, 1.5 * max(own_d, 1 / (per_diffusion or 1))),
    )
    ks, ds = (np.linspace(low, high, points) for low, high in ranges)
    masses = feasibility_map(*model, problem.log_target, ks, ds)
    if problem.rough_density is not None:
        warn("goal.density is too rough to deconvolve, so the map is of a von Mises density")
    elif maximises(problem):
        warn("the map is that of deconvolution; the containment design is feasible at any mass")
    count = scenario.herders.count
    return stamped(
        xr.Dataset(
            {"min_herder_mass": variable("diffusion concentration", masses, "least herder mass")},
            {
                "concentration": variable("concentration", ks, "concentration k"),
                "diffusion": variable("diffusion", ds, "diffusion D"),
            },
        ),
        "feasibility",
        scenario,
        own_concentration=own_k,
        own_diffusion=own_d,
        own_min_herder_mass=least_mass(*model, own_d, problem.log_target(own_k)),
        herder_mass=None if count == "auto" else mass_of(problem, count),
    )


def feasibility_summary(result: xr.Dataset) -> dict[str, Any]:
    own = {k.removeprefix("own_"): v for k, v in result.attrs.items() if k.startswith("own_")}
    return own | {"feasible_share": float((result.min_herder_mass < 1).mean())}
