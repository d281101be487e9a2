"""Work that is done in one go: design, feasibility, verify, compare, export and show."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from herdflow.designs import DESIGNS
from herdflow.laws import LAWS
from herdflow.parallel.cluster import MAX_RUNS, check_seeds, connect
from herdflow.planner.planning import UserObjects, make_plan, shared_with_planning
from herdflow.runtime.errors import InputError, each_warning_once
from herdflow.runtime.progress import Report, reporting
from herdflow.scenario.loading import Scenario, Source, at_level, load
from herdflow.storage.folder import Folder, Out, claimed, is_result

if TYPE_CHECKING:
    import xarray as xr

    from continuum import Kernel, Region
    from micro import Policy, RobotController


def _kept(
    result: xr.Dataset, scenario: Scenario | None, folder: Folder | None, plot: bool
) -> xr.Dataset:
    """The result, stored with its scenario if there is a folder."""
    from herdflow.api.results import publish

    if folder is None:
        return result
    if scenario is None:
        folder.begin(None)
    else:
        result.attrs["scenario"] = scenario.to_toml(stored=True)
        folder.begin(result.attrs["scenario"], scenario.given.values())
    return publish(folder, result, plot)


def design(
    scenario: Source,
    *,
    kernel: Kernel | None = None,
    region: Region | None = None,
    out: Out = None,
    force: bool = False,
    plot: bool = True,
    progress: bool | Report = False,
) -> xr.Dataset:
    """How many herders, where, how well and how fast. The summary's figures are variables."""
    scenario = load(scenario)
    with claimed(out, force, scenario.title, "design") as folder:
        planning, progress = shared_with_planning(progress, scenario)
        plan = make_plan(scenario, UserObjects(kernel, region), runs=False, progress=planning)
        from herdflow.studies.designing import design_study

        with reporting(progress, "design") as report:
            result = design_study(plan, report)
        return _kept(result, scenario, folder, plot)


def feasibility(
    scenario: Source,
    *,
    concentration: tuple[float, float] | None = None,
    diffusion: tuple[float, float] | None = None,
    points: int = 100,
    out: Out = None,
    force: bool = False,
    plot: bool = True,
) -> xr.Dataset:
    """The least herder mass over ranges of concentration and diffusion."""
    scenario = load(scenario)
    with claimed(out, force, scenario.title, "feasibility") as folder:
        from herdflow.studies.feasibility import feasibility_study

        result = feasibility_study(scenario, concentration, diffusion, points)
        return _kept(result, scenario, folder, plot)


def verify(
    source: Source | xr.Dataset,
    *,
    out: Out = None,
    force: bool = False,
    plot: bool = True,
    progress: bool | Report = False,
) -> xr.Dataset:
    """Test the bounds on a new continuum run of a scenario, or on a continuum result."""
    if is_result(source):
        return _verify_stored(source, out, force, plot)
    scenario = at_level(source, "continuum")
    with claimed(out, force, scenario.title, "verify") as folder:
        planning, progress = shared_with_planning(progress, scenario)
        plan = make_plan(scenario, progress=planning)
        from herdflow.studies.verifying import verify_new

        with reporting(progress, "verify") as report:
            result = verify_new(plan, report)
        return _kept(result, scenario, folder, plot)


def _verify_stored(source: Source | xr.Dataset, out: Out, force: bool, plot: bool) -> xr.Dataset:
    from herdflow.api.results import opened, path_of
    from herdflow.studies.verifying import verify_stored

    path = path_of(source)
    itself = (path.resolve(), path.resolve().parent) if path else ()
    if out and out is not True and Path(out).resolve() in itself:
        raise InputError(f"--out {out} holds the result itself; choose another folder")
    with opened(source) as (stored, name):
        result = verify_stored(stored, name)
    with claimed(out, force, result.title, "verify", ()) as folder:
        return _kept(result, None, folder, plot)


@each_warning_once()
def compare(
    scenario: Source,
    scale: Sequence[int] = (1,),
    seeds: int = 8,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
    force: bool = False,
    plot: bool = True,
    progress: bool | Report = False,
) -> xr.Dataset:
    """Ensembles of agents, at each `scale` on both counts, against the continuum.

    `workers` and `scheduler` are as for `sweep`.
    """
    check_seeds(seeds)
    scale = [scale] if isinstance(scale, int) else scale
    scenario, runs = load(scenario), seeds * len(scale)
    if not len(scale) or min(scale) < 1 or len(set(scale)) < len(scale):
        raise InputError("--scale takes different whole numbers from 1 up, such as 1,4,16")
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"--seeds: the number of runs must be from 1 to the limit of {MAX_RUNS:,}")
    with claimed(out, force, scenario.title, "compare") as folder:
        from herdflow.studies import comparing

        planning, progress = shared_with_planning(progress, scenario)
        scenario = comparing.as_agents(scenario, max(scale))
        plan = make_plan(scenario, scale=max(scale), progress=planning)
        comparing.check_fits(plan, runs)
        with (
            connect(runs, workers, scheduler) as client,
            reporting(progress, f"{runs} runs") as report,
        ):
            result = comparing.compare_study(plan, scale, seeds, client, report)
        return _kept(result, plan.scenario, folder, plot)


def export(scenario: Source, out: Out = None, *, force: bool = False) -> xr.Dataset:
    """Write a Robotarium experiment, whose entry point is main.py. Returns its start."""
    scenario = at_level(scenario, "robots")
    if not LAWS[scenario.control.law].follows_design:
        raise scenario.refuse('only control.law = "continuification" can be exported')
    for what, is_there in (
        ('walls and obstacles (domain.boundary = "walls")', scenario.domain.boundary == "walls"),
        ("a moving goal (goal.path)", scenario.goal.path),
        ('a plan (control.design = "deadline")', DESIGNS[scenario.control.design].has_phases),
        ("a [flock]", any(scenario.flock.strength or ())),
        ("a domain.center other than the arena's, [0, 0],", any(scenario.domain.center)),
    ):
        if is_there:
            raise scenario.refuse(
                f"{what} cannot be exported to the Robotarium; herdflow.controller drives robots "
                "of your own in any scenario"
            )
    from herdflow.export.writing import FILES
    from herdflow.studies.exporting import export_study

    with claimed(out, force, scenario.title, "export", FILES) as folder:
        return export_study(make_plan(scenario, starts=False), folder)


def show(scenario: Source) -> str:
    """The full scenario as commented TOML, ready to edit."""
    return load(scenario).to_toml()


def controller(scenario: Source, *, policy: Policy | None = None) -> RobotController:
    """The scenario's controller for differential-drive robots: poses in, commands out."""
    return make_plan(
        at_level(scenario, "robots"), UserObjects(policy=policy), starts=False
    ).controller()
