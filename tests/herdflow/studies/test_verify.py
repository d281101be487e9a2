import numpy as np
import pytest
import xarray as xr

import herdflow
from continuum import ControlLaw

VERIFY = "--json --no-plot"


def verdicts(summary):
    return [summary[name]["verdict"] for name in ("herders", "kff", "sharp")]


@pytest.fixture
def stored(cli):
    cli("run gentle --level continuum --out r --no-plot", "run.cells=24", "run.duration=30")
    return xr.load_dataset("r/result.nc")


def test_gentle(cli, here):
    summary = cli("verify gentle --json --out v").json
    assert verdicts(summary) == ["holds"] * 3
    assert summary["kff"]["rate"] == pytest.approx(0.05)
    assert summary["sharp"]["rate"] == pytest.approx(0.10416, abs=1e-5)
    assert (here / "v/verify.png").exists()


def test_paper(cli):
    summary = cli(f"verify paper {VERIFY}").json
    assert verdicts(summary) == ["holds", "not applicable", "holds"]
    assert summary["herders"]["measured_rate"] == pytest.approx(10, rel=1e-6)
    assert summary["sharp"]["rate"] == pytest.approx(0.03184, abs=1e-5)


def test_targets_in_place_and_herders_uniform(cli):
    summary = cli(f"verify gentle {VERIFY}", "targets.start=desired", "herders.start=uniform").json
    assert verdicts(summary) == ["holds", "not applicable", "holds"]


def test_the_containment_design(cli):
    assert verdicts(cli(f"verify optimal {VERIFY}").json) == ["holds", "not applicable", "holds"]


def test_a_speed_limit_that_never_binds_keeps_the_solver_accurate(cli):
    settings = "herders.max_speed=1", "run.duration=1000", "run.cells=24"
    assert verdicts(cli(f"verify gentle {VERIFY}", *settings).json) == ["holds"] * 3


def test_a_density_that_underflows_is_outside_the_premises_new_or_stored(cli):
    sharp = "targets.diffusion=1e-5", "goal.concentration=200", "run.cells=24", "run.duration=2"
    cli("run paper --level continuum --no-plot --out r", *sharp)
    for source in ("r", "r/scenario.toml"):
        assert "underflows" in cli(f"verify {source} {VERIFY}").json["sharp"]["reason"]


def test_replacing_a_run_leaves_nothing_of_it(cli, here, stored):
    cli("run paper --no-plot --out other", "run.duration=0.1")
    cli("verify r --no-plot --out other --force")
    assert {path.name for path in (here / "other").iterdir()} == {"verify.nc", "summary.json"}


def test_no_bound_applies_under_feedback(cli):
    summary = cli(f"verify gentle {VERIFY}", "control.feedback=1", "run.duration=5").json
    assert verdicts(summary) == ["not applicable"] * 3
    assert all("feedback" in check["reason"] for check in summary.values())


@pytest.mark.parametrize("factor", [-1, 0.9])
def test_a_wrong_flux_gives_status_1(cli, monkeypatch, factor):
    flux = ControlLaw.flux
    monkeypatch.setattr(ControlLaw, "flux", lambda *a: tuple(factor * w for w in flux(*a)))
    outcome = cli(f"verify paper {VERIFY}", "run.duration=1", "run.cells=24", status=1)
    assert outcome.json["herders"]["verdict"] == "violated"


def test_a_stored_run_is_judged_from_its_densities(cli, stored):
    stored.assign(target_error=stored.target_error * 0 + 5).to_netcdf("series.nc")
    assert verdicts(cli(f"verify series.nc {VERIFY}").json) == ["holds"] * 3
    xr.testing.assert_equal(herdflow.verify(stored), herdflow.verify("r/result.nc"))
    stored.target_density[-1] = stored.target_density[2]
    stored.to_netcdf("grows.nc")
    summary = cli(f"verify grows.nc {VERIFY}", status=1).json
    assert verdicts(summary) == ["holds", "violated", "violated"]


def test_files_that_cannot_be_judged(cli, refused, here, stored):
    whole = (here / "r/result.nc").read_bytes()
    (here / "short.nc").write_bytes(whole[: len(whole) // 2])
    (here / "text.nc").write_text("hello")
    xr.Dataset({"a": ("b", np.arange(3))}).to_netcdf("other.nc")
    stored.drop_vars("target_density").to_netcdf("part.nc")
    stored.assign_attrs(format_version=2).to_netcdf("newer.nc")
    cli("run paper --out agents --no-plot", "run.duration=0.1")
    for command in ("verify", "plot", "animate"):
        assert "cut short" in refused(f"{command} short.nc")
        assert "not a herdflow result" in refused(f"{command} text.nc")
        assert "not a herdflow result" in refused(f"{command} other.nc")
        assert "not a whole herdflow result" in refused(f"{command} part.nc")
        assert "upgrade" in refused(f"{command} newer.nc")
        assert "no such file" in refused(f"{command} absent.nc")
    assert "agents level" in refused("verify agents/result.nc")
    assert "the result itself" in refused("verify r/result.nc --out r --force")
    assert "--set" in refused("verify r/result.nc", "control.gain=3")
