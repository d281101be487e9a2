"""Ensembles of agent runs against the continuum run of the same scenario."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from continuum.simulation import Arrays
from continuum.space.box import Array
from coupling.comparison import KINDS, Deviation, deviation, fitted_slope, rate_and_floor, smoothed
from herdflow.errors import InputError, RunError
from herdflow.planning import starts
from herdflow.planning.levels import metrics_of, simulation_of
from herdflow.planning.plan import Plan, make_plan
from herdflow.planning.resources import check_memory, check_run
from herdflow.scenario.loading import Scenario, load
from herdflow.scenario.rules import step_of
from herdflow.scenario.schema import MAX_AGENTS
from herdflow.storage.netcdf import stamped, variable
from herdflow.studies import layout
from herdflow.studies.cluster import MAX_RUNS, Failure, map_runs
from herdflow.studies.running import Progress, frames, schedule_of


def plan_comparison(scenario: Scenario, scales: Sequence[int], seeds: int) -> Plan:
    """The plan for the smallest count, once all counts are known to be possible."""
    if not scales or min(scales) < 1 or len(set(scales)) < len(scales):
        raise InputError("--scale takes different whole numbers from 1 up, such as 1,4,16")
    if not 1 <= seeds * len(scales) <= MAX_RUNS:
        raise InputError(f"--seeds: the number of runs must be from 1 to the limit of {MAX_RUNS:,}")
    if scenario.run.level != "robots":
        scenario = load(scenario, {"run.level": "agents"})
    if scenario.control.law == "heuristic":
        raise scenario.refuse('control.law = "heuristic" has no continuum to compare with')
    for key in ("targets.start", "herders.start"):
        if scenario.file(key) and max(scales) > 1:
            raise scenario.refuse(f"the file in {key} sets the count, so --scale cannot change it")
    check_run(scenario)
    plan = make_plan(scenario)
    if max(scales) * (plan.herders + plan.targets) > MAX_AGENTS:
        raise InputError(
            f"--scale {max(scales)} is over the limit of {MAX_AGENTS:,} agents; lower it"
        )
    check_run(scenario, plan.herders, scale=max(scales))
    if scenario.run.level == "robots":
        starts.poses(plan.scaled(max(scales)))
    mesh = math.prod(metrics_of(plan).estimate.mesh.shape)
    needed = len(schedule_of(plan)) * (64 * mesh + 100 * seeds * len(scales))
    check_memory(scenario, needed, "raise run.save_every")
    plan.warn()
    return plan


def _times(plan: Plan) -> Array:
    """The saved times, and steps that resolve the herders' first moments."""
    run, dt = plan.scenario.run, step_of(plan.scenario)[1]
    early = np.rint(np.linspace(0, 10 / plan.scenario.control.gain, 51) / dt) * dt
    times = np.union1d(list(schedule_of(plan)), early[early < run.duration])
    return times[np.append(np.diff(times) > 1e-9 * times[1:], True)]


def _member(plan: Plan, times: Array, continuum: Array) -> tuple[Array, Deviation]:
    """One run of agents: its containment and herder error, and how far it is from the continuum."""
    series = []

    def noted() -> Iterator[Arrays]:
        for frame in frames(plan, simulation_of(plan), times.tolist()):
            series.append((frame["containment"], frame["herder_error"]))
            yield frame

    found = deviation(metrics_of(plan).estimate, noted(), continuum)
    return np.array(series), found


def _with_seed(plan: Plan, seed: int) -> Plan:
    run = plan.scenario.run.model_copy(update={"seed": seed})
    scenario = plan.scenario.model_copy(update={"run": run})
    return replace(plan, problem=replace(plan.problem, scenario=scenario))


def compare_study(
    plan: Plan, scales: Sequence[int], seeds: int, client: Any, progress: Progress = lambda _: None
) -> xr.Dataset:
    scales, times, estimate = sorted(scales), _times(plan), metrics_of(plan).estimate
    held, fields = [], []
    for frame in frames(plan, simulation_of(plan, "continuum"), times.tolist()):
        held.append(frame["containment"])
        fields.append(smoothed(estimate, frame))
    continuum, first = np.array(fields), plan.scenario.run.seed
    jobs = (
        ((i, j), (_with_seed(plan, first + j).scaled(scales[i]), times, continuum))
        for i in reversed(range(len(scales)))  # the longest first, so that workers end together
        for j in range(seeds)
    )
    series = np.empty((len(scales), seeds, len(times), 4))
    last, done = np.empty((len(scales), *continuum.shape[1:])), 0
    for (i, j), outcome in map_runs(client, _member, jobs):
        if isinstance(outcome, Failure):
            raise RunError(f"scale {scales[i]}, seed {first + j}: {outcome.reason}")
        series[i, j] = np.hstack([outcome[0], outcome[1].errors])
        if j == 0:
            last[i] = outcome[1].last
        done += scales[i]
        progress(done / (seeds * sum(scales)))

    agents = [scale * (plan.herders + plan.targets) for scale in scales]
    rates, floors = np.array([rate_and_floor(times, e) for e in series[..., 1].mean(1)], float).T
    every = "agents seed time"
    variables = {
        "containment": layout.over(every, "containment", series[..., 0]),
        "herder_error": layout.over(every, "herder_error", series[..., 1]),
        "containment_continuum": layout.over("time", "containment", held),
        "density_error": variable(f"{every} kind", series[..., 2:], "L2 distance from the PDE"),
        "herder_rate": variable("agents", rates, "first rate of decay of the herders' error"),
        "herder_floor": variable("agents", floors, "level at which the herders' error stays"),
        "agents_density": variable(
            "agents kind y x", last.swapaxes(-1, -2), "first seed, at the end"
        ),
        "continuum_density": variable(
            "kind y x", continuum[-1].swapaxes(-1, -2), "smoothed, at the end"
        ),
    }
    coords = {
        "agents": variable("agents", agents, "herders and targets together"),
        "seed": layout.seeds(first, seeds),
        "time": variable("time", times, "time"),
        "kind": variable("kind", np.array(KINDS), "kind of agent"),
    }
    dataset = xr.Dataset(variables, coords | layout.axes(estimate.mesh))
    return stamped(
        dataset.merge(layout.goal(plan.problem.region, plan.design.grid)),
        "compare",
        plan.scenario,
        slope=fitted_slope(agents, series[:, :, -1, 3].mean(1).tolist()),
        gain=plan.law.gain if plan.law else None,
        bandwidth=plan.bandwidth,
        box=plan.design.grid.box.size,
    )


def summary(result: xr.Dataset) -> dict[str, Any]:
    rows = []
    for k in range(result.sizes["agents"]):
        row = result.isel(time=-1, agents=k)
        rows.append(
            {
                "agents": int(row.agents),
                "containment_mean": float(row.containment.mean()),
                "containment_sd": float(row.containment.std(ddof=1)) if row.seed.size > 1 else None,
                "containment_continuum": float(row.containment_continuum),
                "density_error": float(row.density_error.sel(kind="target").mean()),
                "herder_density_error": float(row.density_error.sel(kind="herder").mean()),
                "herder_rate": float(row.herder_rate),
                "herder_floor": float(row.herder_floor),
            }
        )
    return {"slope": result.attrs.get("slope"), "gain": result.attrs.get("gain"), "rows": rows}
