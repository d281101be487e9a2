"""What a release promises: its public names keep working, and its files keep opening.

Add to these lists and to `format1/`; never take from them.
"""

import importlib
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import herdflow
from herdflow.scenario.schema import KEYS
from herdflow.storage.folder import WORK

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.HerdflowWarning")

NAMES = {
    "continuum": """
        Box Containment ContinuumSimulation ControlLaw Design Disc ExponentialKernel FastSolver
        Grid Kernel Mask Polygon Region ShepherdingPDE Simulation SimulationError TargetModel
        deconvolve deconvolve_by_matrix default_concentration design_by_deconvolution
        design_for_containment design_for_density feasibility_map feedforward_rate g_norm
        least_count least_length least_mass log_von_mises spectral_gap
        Floor GaussianKernel LinearKernel Shape
    """,
    "micro": """
        AgentSimulation DirectForces HeuristicPolicy MeshForces PointHerders Policy
        RobotController RobotHerders Robots StandStill default_forces lattice sample uniform
        ChasePolicy
    """,
    "coupling": """
        Check ContinuificationPolicy DensityEstimate HybridSimulation Verification
        auto_bandwidth deviation fitted_slope smoothed verify_frames verify_run
    """,
    "herdflow": """
        HerdflowWarning InputError Scenario __version__ compare controller design feasibility
        load plot run verify animate export resume show summary sweep env parallel_env
    """,
    "herdflow.export": "FILES check_platform write_experiment",
}
SCENARIO_KEYS = """
    domain.size targets.count targets.diffusion targets.start herders.count herders.start
    herders.max_speed kernel.length kernel.strength kernel.images goal.center goal.radius
    goal.polygon goal.mask goal.density goal.concentration goal.containment control.law
    control.design control.gain control.bandwidth control.compensate control.feedback
    control.spacing heuristic.sensing heuristic.gain heuristic.offset actual.diffusion
    actual.strength actual.images actual.drift robots.arena robots.diameter robots.max_speed
    robots.max_turn_rate robots.period robots.lookahead robots.collision_distance
    robots.collision_offset robots.safety_distance robots.barrier_rate run.level run.duration
    run.dt run.cells run.save_every run.seed
"""
ARGUMENTS = {
    "load": "source overrides",
    "run": "scenario level kernel region policy",
    "design": "scenario kernel region",
    "feasibility": "scenario concentration diffusion points",
    "verify": "source",
    "compare": "scenario scale seeds workers scheduler",
    "plot": "result",
    "controller": "scenario policy",
}
COMMON = "--set --out --force --json --no-plot"
OPTIONS = {
    "run": f"{COMMON} --level",
    "design": COMMON,
    "feasibility": f"{COMMON} --concentration --diffusion --points",
    "verify": COMMON,
    "compare": f"{COMMON} --scale --seeds --workers --scheduler",
    "sweep": f"{COMMON} --vary --seeds --level --workers --scheduler",
    "resume": "--workers --scheduler --json --no-plot",
    "plot": "--out --json",
    "animate": "--out --frames --fps --json",
    "show": "--set --json",
    "export": "--set --out --force --json",
}


@pytest.mark.parametrize("package", NAMES)
def test_public_names(package):
    module = importlib.import_module(package)
    assert sorted(module.__all__) == sorted(NAMES[package].split())
    assert all(hasattr(module, name) for name in module.__all__)


def test_arguments_keys_and_options(cli):
    for name, arguments in ARGUMENTS.items():
        parameters = list(inspect.signature(getattr(herdflow, name)).parameters)
        assert parameters[: len(arguments.split())] == arguments.split()
    assert set(SCENARIO_KEYS.split()) <= KEYS.keys()
    for command, options in OPTIONS.items():
        assert set(options.split()) <= set(cli(f"{command} --help").out.split())


@pytest.fixture
def format1(here):
    shutil.copytree(Path(__file__).parent / "format1", here, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["scenario.toml", "result/scenario.toml"])
def test_format_1_scenario_repeats_its_result(format1, name):
    stored, again = xr.load_dataset("result/result.nc"), herdflow.run(name, "continuum")
    for variable in stored.variables:
        xr.testing.assert_allclose(again[variable], stored[variable], rtol=1e-6, atol=1e-9)


def test_format_1_result_and_sweep(cli, here, format1):
    assert cli("verify result/result.nc --json --no-plot").json["herders"]["verdict"] == "holds"
    for line in ("plot result/result.nc", "animate result/result.nc", "plot sweep/sweep.nc"):
        assert (here / cli(f"{line} --json").json["path"]).stat().st_size > 10_000
    assert cli("resume sweep --json").json["runs"] == 4


@pytest.mark.parametrize("level", ["agents", "continuum", "hybrid", "robots"])
def test_format_1_checkpoint(cli, format1, level):
    saved = np.fromfile(f"unfinished-{level}/{WORK}/frames.bin", "<f8").reshape(3, -1)
    cli(f"resume unfinished-{level}")
    resumed = xr.load_dataset(f"unfinished-{level}/result.nc")
    np.testing.assert_array_equal(resumed.target_error[:3], saved[:, 3])
    # Another processor rounds otherwise.
    xr.testing.assert_allclose(resumed, herdflow.run("scenario.toml", level), rtol=1e-3, atol=1e-3)


def test_format_1_unfinished_sweep(cli, format1):
    cli("resume unfinished-sweep --workers 1")
    resumed, whole = (xr.load_dataset(f"{name}/sweep.nc") for name in ("unfinished-sweep", "sweep"))
    xr.testing.assert_allclose(resumed.target_error, whole.target_error, rtol=1e-3)


@pytest.fixture
def release(here):
    """Folders that the first release wrote, and where it took the agents of each built-in."""
    shutil.copytree(Path(__file__).parent / "format1/fa11d43", here, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["result", "design", "sweep"])
def test_the_releases_folders_open_and_plot(release, name):
    stored = json.loads(Path(name, "summary.json").read_text())
    assert stored.items() <= herdflow.summary(name).items() or name == "sweep"
    for old, new in zip(
        stored.get("rows", ()), herdflow.summary(name).get("rows", ()), strict=True
    ):
        assert old.items() <= new.items()
    assert herdflow.plot(name).axes


@pytest.mark.parametrize(("unfinished", "whole"), [("run", "result"), ("sweep", "sweep")])
def test_the_releases_unfinished_work_resumes(release, unfinished, whole):
    resumed, finished = (
        herdflow.resume(f"unfinished-{unfinished}", workers=1),
        herdflow.resume(whole),
    )
    for name in finished.keys() & {"containment", "target_error", "target_position"}:
        xr.testing.assert_allclose(resumed[name], finished[name], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", ["paper", "optimal", "gentle", "robotarium"])
def test_a_seed_gives_the_releases_positions(release, name):
    result = herdflow.run(herdflow.load(name, {"run.duration": 1}))
    with np.load("positions.npz") as stored:
        for kind in ("herder", "target"):
            found = result[f"{kind}_position"][-1, :20]
            np.testing.assert_allclose(found, stored[f"{name}_{kind}"], atol=1e-4)
