"""A new law, added to a copy of the package as a contributor would add it."""

import json
import shutil
from pathlib import Path

import numpy as np
import xarray as xr

import herdflow

LAW = """
from herdflow.keys.table import Positive, Table, key
from herdflow.laws.law import Law


class NorthKeys(Table):
    speed: Positive = key(1.0, "how fast herders go north")


class North(Law):
    keys = NorthKeys
    needs_agents = True

    def policy(self, problem):
        from micro import Policy

        class Northward(Policy):
            def velocities(self, herders, targets, time):
                return 0 * herders + [0, problem.keys.north.speed]

        return Northward()
"""


def test_a_law_with_keys_is_one_file_and_one_row(here, spawn):
    laws = shutil.copytree(Path(herdflow.__file__).parent, here / "herdflow") / "laws"
    (laws / "north.py").write_text(LAW)
    with (laws / "__init__.py").open("a") as table:
        table.write('from herdflow.laws.north import North\nLAWS["north"] = North()\n')
    keys = "control.law=north", "north.speed=0.25", "herders.count=4", "run.duration=1"

    run = spawn("run paper --out north --json --no-plot", *keys)
    assert json.loads(run.communicate()[0])["herders"] == 4
    moved = xr.load_dataset("north/result.nc").herder_position.diff("time")
    np.testing.assert_allclose(moved[0, 0], [0, 0.25], atol=1e-12)
    assert "speed = 0.25" in Path("north/scenario.toml").read_text()
    assert "agents level" in spawn("run paper --level continuum", *keys).communicate()[1]
