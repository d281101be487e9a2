"""The commands as functions. They return xarray datasets, and write nothing unless asked."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from continuum.physics.kernels import Kernel
from continuum.space.regions import Region
from herdflow.blas import reproducibly
from herdflow.planning.levels import controller_of
from herdflow.planning.plan import make_plan
from herdflow.planning.problem import pose
from herdflow.planning.resources import check_design, check_run
from herdflow.scenario.loading import Scenario, load
from herdflow.storage.folder import is_result
from herdflow.storage.netcdf import open_result
from herdflow.studies import cluster, comparing, designing, layout, running, verifying
from micro.policies.policy import Policy
from micro.robots.controller import RobotController

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source = Scenario | str | os.PathLike[str]


def run(
    scenario: Source,
    level: str | None = None,
    *,
    kernel: Kernel | None = None,
    region: Region | None = None,
    policy: Policy | None = None,
) -> xr.Dataset:
    """Simulate, and return what result.nc would hold. `level` defaults to the scenario's.

    A `kernel`, `region` or `policy` of your own takes the place of the scenario's. A run that
    stops being finite raises `continuum.SimulationError`.
    """
    scenario = load(scenario, {"run.level": level} if level else {})
    own = {"kernel": kernel, "region": region, "policy": policy}
    check_run(scenario, kept=True)
    with reproducibly():
        began, plan = time.monotonic(), make_plan(scenario, kernel, region, policy)
        check_run(scenario, plan.herders, kept=True)
        plan.warn()
        return layout.run_result(
            plan,
            running.in_memory(plan),
            seconds=time.monotonic() - began,
            own=" ".join(name for name, value in own.items() if value is not None) or None,
        )


def design(
    scenario: Source, *, kernel: Kernel | None = None, region: Region | None = None
) -> xr.Dataset:
    """The desired densities, and the figures of `herdflow design` as variables."""
    scenario = load(scenario)
    check_design(scenario)
    with reproducibly():
        return designing.design_study(pose(scenario, kernel, region), kernel is not None)


def feasibility(
    scenario: Source,
    *,
    concentration: tuple[float, float] | None = None,
    diffusion: tuple[float, float] | None = None,
    points: int = 100,
) -> xr.Dataset:
    """The least herder mass over ranges of concentration and diffusion."""
    with reproducibly():
        return designing.feasibility_study(pose(load(scenario)), concentration, diffusion, points)


def verify(source: Source | xr.Dataset) -> xr.Dataset:
    """Test the bounds on a new continuum run of a scenario, or on a continuum result."""
    with reproducibly():
        if isinstance(source, xr.Dataset):
            return verifying.verify_stored(source, "the dataset")
        if is_result(source):
            with open_result(Path(str(source))) as stored:
                return verifying.verify_stored(stored, str(source))
        return verifying.verify_new(verifying.plan_verification(load(source)))


def compare(
    scenario: Source,
    scale: Sequence[int] = (1,),
    seeds: int = 8,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Ensembles of agents against the continuum.

    This starts processes, so a script must call it under `if __name__ == "__main__":`.
    """
    with reproducibly():
        plan = comparing.plan_comparison(load(scenario), scale, seeds)
        with cluster.connect(seeds * len(scale), workers, scheduler) as client:
            return comparing.compare_study(plan, scale, seeds, client)


def plot(result: xr.Dataset | str | os.PathLike[str]) -> Figure:
    """The figure of any result, from a dataset or a file. Save it with `savefig`."""
    from herdflow.figures.drawing import draw

    if isinstance(result, xr.Dataset):
        return draw(result)
    with open_result(Path(result)) as dataset:
        return draw(dataset)


def controller(scenario: Source, *, policy: Policy | None = None) -> RobotController:
    """The scenario's controller for differential-drive robots: poses in, commands out."""
    scenario = load(scenario, {"run.level": "robots"})
    check_run(scenario)
    with reproducibly():
        plan = make_plan(scenario, policy=policy)
        plan.warn()
        return controller_of(plan)
