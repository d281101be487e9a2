import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import herdflow
from herdflow.readers.grids.densities import read_density
from herdflow.storage.folder import WORK, Folder
from herdflow.storage.migrations.old_jobs import current_job

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.HerdflowWarning")
RELEASE = Path(__file__).parents[3] / "format1/fa11d43"
START = "inputs/targets-80898e72.csv"
POINTS = np.loadtxt(RELEASE / "targets.csv", delimiter=",", skiprows=1)
# The first release read each of these as POINTS.
FORMS = {
    "tracks": ("frame,id,x,y", np.c_[[0, 0, 0, 1, 1, 1], [1, 2, 3] * 2, POINTS]),
    "image": ("axis-0,axis-1", POINTS),
    "angles": ("gps_lon,gps_lat", POINTS),
}


def unfinished(kind, form):
    shutil.copytree(RELEASE / f"unfinished-{kind}", "old")
    header, rows = FORMS[form]
    np.savetxt(f"old/{WORK}/{START}", rows, delimiter=",", header=header, comments="")
    return Folder(Path("old"))


@pytest.mark.parametrize(
    ("kind", "whole", "form"), [("run", "result", "tracks"), ("sweep", "sweep", "image")]
)
def test_old_work_keeps_its_start(here, kind, whole, form):
    unfinished(kind, form)
    with pytest.warns(herdflow.HerdflowWarning, match="goes on with the earlier reading"):
        resumed = herdflow.resume("old", workers=1)
    finished = xr.load_dataset(RELEASE / whole / f"{whole}.nc")
    xr.testing.assert_allclose(resumed.target_error, finished.target_error, rtol=1e-3)
    np.testing.assert_array_equal(herdflow.load("old").positions("targets"), POINTS)
    assert Path("old", START).read_text().startswith(FORMS[form][0])


def test_varied_files_keep_their_meaning(here):
    folder, grid = unfinished("sweep", "angles"), "inputs/slope-00000000.asc"
    (folder.work / grid).write_text(
        "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n4 9 6\n8 2 7"
    )
    vary = {"herders.start": ["lattice", START], "goal.density": [grid]}
    (folder.work / "job.json").write_text(json.dumps(folder.read_job() | {"vary": vary}))
    job = current_job(folder)
    (word, start), (density,) = job["vary"].values()
    assert word == "lattice" and np.array_equal(np.load(folder.work / start), POINTS)
    values = read_density((folder.work / density).read_bytes(), density, (3, 2))
    assert values.T.tolist() == [[4, 9, 6], [8, 2, 7]]
    warnings.simplefilter("error")
    assert current_job(folder) == job


def test_new_work_keeps_todays_reading(here):
    folder = unfinished("sweep", "tracks")
    folder.save_job("sweep", vary={"herders.start": [START]})
    assert current_job(folder)["vary"] == {"herders.start": [START]}
