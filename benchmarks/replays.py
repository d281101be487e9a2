"""The sizes of replays."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import herdflow
from benchmarks.common import scaled, table


def million() -> xr.Dataset:
    """A million agents in the 201 frames of a default run.

    The size of a replay depends on counts alone, so each frame repeats the end of a short run.
    """
    short = herdflow.run(herdflow.load("paper", scaled(10**6) | {"run.duration": 0.02}))
    last = short.drop_vars(short.drop_dims("time").variables).isel(time=-1, drop=True)
    return short.drop_dims("time").assign(last.expand_dims(time=np.arange(201.0)))


def results() -> Iterator[tuple[str, xr.Dataset]]:
    for name in ("paper", "rooms"):
        for level in ("agents", "continuum"):
            yield name, herdflow.run(name, level)
    yield "paddock", herdflow.run("paddock")
    yield "a million agents", million()


def row(name: str, result: xr.Dataset) -> tuple[str, str, int, str]:
    size = len(herdflow.animate(result).html.encode())
    return name, result.level, result.sizes["time"], f"{size / 1e6:.1f}"


if __name__ == "__main__":
    table("Replays", ["run", "level", "frames", "MB"], (row(*each) for each in results()))
