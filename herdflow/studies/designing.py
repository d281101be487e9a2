"""How many herders, where, how well and how fast."""

from dataclasses import replace

import numpy as np
import xarray as xr

from continuum import Design, feedforward_rate, g_norm, least_count, least_length, spectral_gap
from continuum.physics.rates import settling_time
from continuum.space.fourier import resample
from herdflow.blas import reproducibly
from herdflow.designs import DESIGNS
from herdflow.planning.plan import Plan
from herdflow.planning.problem import Problem, kernel_of
from herdflow.progress import Report
from herdflow.storage.netcdf import stamped, variable
from herdflow.studies.variables import setting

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
SMOOTH_CELLS = 256  # the grid that suffices for figures which need many deconvolutions


@reproducibly()
def design_study(plan: Plan, report: Report) -> xr.Dataset:
    problem, design, herders = plan.problem, plan.design, plan.herders or None
    scenario, grid, diffusion = problem.scenario, design.grid, design.diffusion
    gap = spectral_gap(grid, diffusion, design.log_target)
    held = herders and diffusion > 0
    figures = {
        "min_herder_mass": design.min_mass,
        "min_herders": least_count(design.min_mass, scenario.targets.count),
        "herders": herders,
        "feasible": design.feasible,
        "steady_containment": problem.containment(design.steady_density) if held else None,
        "min_length": _least_length(problem, design) if herders and not plan.own.kernel else None,
        "g_norm": g_norm(grid, design.log_target),
        "kff": feedforward_rate(grid, diffusion, design.log_target) or 0.0,
        "spectral_gap": gap,
        "settling_time": settling_time(gap),
        "density_distance": design.distance if held else None,
    }
    dataset = setting(design, problem.region)
    dataset = dataset.assign({k: variable("", v, _FIGURES[k]) for k, v in figures.items()})
    dataset = dataset.merge(_curves(problem, herders or scenario.targets.count, report))
    return stamped(dataset, "design", scenario, box=grid.box.size)


def _least_length(problem: Problem, design: Design) -> float | None:
    """For a kernel of several terms, all lengths stretch together and the longest is reported."""
    scenario, grid = problem.scenario, design.grid.coarsened(SMOOTH_CELLS)
    coarse = replace(design, grid=grid, log_target=resample(design.log_target, grid.shape))
    longest = max(scenario.kernel.length)
    return least_length(coarse, lambda length: kernel_of(scenario, stretch=length / longest))


def _curves(problem: Problem, herders: int, report: Report) -> xr.Dataset:
    """Steady containment against the number of herders, under each method of design."""
    counts = np.unique(np.rint(max(herders, 8) * np.array(_CURVE)).astype(int))
    counts = counts[counts <= problem.most_herders]
    held = np.full((len(counts), len(DESIGNS)), np.nan)
    for k, count in enumerate(counts.tolist() if problem.scenario.targets.diffusion else ()):
        with np.errstate(all="ignore"):
            held[k] = [
                method.rough_containment(problem.coarse, count) for method in DESIGNS.values()
            ]
        report(k / len(counts))
    curves = variable("design count", held.T, "steady percentage in the goal")
    coords = {
        "design": variable("design", np.array(list(DESIGNS)), "design"),
        "count": variable("count", counts, "number of herders"),
    }
    return xr.Dataset({"reachable_containment": curves}, coords)
