"""The trajectories that an exported experiment saves, as a result that can be drawn."""

import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

from continuum import Box, Grid
from continuum.numerics.arrays import Array
from herdflow.runtime.errors import InputError, cause, printable, warn
from herdflow.studies import variables
from herdflow.version import check_format

_OVER_TIME = "time", "containment", "herder_position", "herder_heading", "target_position"


def open_trajectories(path: Path) -> xr.Dataset:
    try:
        with path.open("rb") as file:
            stored = np.load(file, allow_pickle=False)  # an archive, or one record
            check_format(stored["format_version"].item(), path)
            frames = _frames_reached(stored["time"], path)
            box, goal = Box(*stored["box"]), stored["goal"]
            desired = stored["desired_herder_density"], stored["desired_target_density"]
            dataset = variables.desired(Grid(box, desired[0].shape), *desired)
            dataset = dataset.merge(variables.goal_raster(Grid(box, goal.shape), goal))
            dataset = dataset.assign(
                {n: variables.over("time", n, stored[n][:frames]) for n in _OVER_TIME}
            )
            return dataset.assign_attrs(
                study="run",
                title=printable(path.name),
                level="robots",
                herders=dataset.sizes["herder"],
                targets=dataset.sizes["target"],
                box=box.size,
                arena=stored["arena"],
                steady_containment=float(stored["steady_containment"]),
            )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {cause(error)}") from None
    except (LookupError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is cut short, or is not the trajectories of an exported experiment"
        ) from None


def _frames_reached(time: Array, path: Path) -> int:
    """An experiment that was cut off leaves NaN for the times that it did not reach."""
    frames = int(np.isfinite(time).sum())
    if not frames:
        raise InputError(f"{path} holds no frame: the experiment was cut off before it began")
    if frames < len(time):
        warn(
            f"the experiment in {path} was cut off at t = {time[frames - 1]:.4g} s, after "
            f"{frames:,} of its {len(time):,} frames"
        )
    return frames
