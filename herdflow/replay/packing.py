"""A run's result as the plain values that the page's script reads."""

from typing import Any

import numpy as np
import xarray as xr

from continuum.numerics.arrays import Array
from herdflow.figures import palette
from herdflow.replay.crowds import PackedCrowd
from herdflow.replay.scenery import Scenery
from herdflow.runtime.progress import Report

_CURVE_STRETCHES = 1000
_SERIES = "containment", "trespass"


def pack(result: xr.Dataset, frames: int, fps: int, report: Report) -> dict[str, Any]:
    """Up to `frames` of the saved frames, evenly spaced, the first and last among them."""
    time = result.time.values
    chosen = np.linspace(0, len(time) - 1, min(frames, len(time))).round().astype(int)
    ground = Scenery(result)
    crowds = {kind: PackedCrowd(result, kind, ground, len(chosen)) for kind in ("target", "herder")}
    for done, index in enumerate(chosen.tolist()):
        report(done / len(chosen))
        for crowd in crowds.values():
            crowd.add(index)
    notes = [crowd.note() for crowd in crowds.values()]
    if len(chosen) < len(time):
        notes.append(f"The slider has {len(chosen):,} of the {len(time):,} saved frames.")
    if "steady_containment" not in result.attrs:
        notes.append("These herders do not follow the planned density.")
    series = {name: result[name].values for name in _SERIES if name in result}
    failure = result.attrs.get("failure")
    return {
        "title": str(result.attrs["title"]),
        "subject": _subject(result),
        "failure": f"The run stopped early: {failure}" if failure else _fell_short(result),
        "notes": " ".join(filter(None, notes)),
        "fps": fps,
        "colours": _colours(),
        "times": time[chosen].tolist(),
        # Numbers become text here, since a browser rounds 81.25 otherwise than Python does.
        "readings": {"time": [f"{float(f'{t:.6g}'):.12g}" for t in time[chosen]]}
        | {name: [_percent(share) for share in series[name][chosen]] for name in series},
        "curves": {name: _curve(time, values) for name, values in series.items()},
        "deadline": float(result.attrs["deadline"]) if "deadline" in result.attrs else None,
        "ground": ground.packed(time[chosen]),
        **{f"{kind}s": crowd.packed() for kind, crowd in crowds.items()},
    }


def _fell_short(result: xr.Dataset) -> str:
    return f"The run fell short: {result.shortfall}." if "shortfall" in result.attrs else ""


def _subject(result: xr.Dataset) -> str:
    counts = {kind: int(result.attrs[f"{kind}s"]) for kind in ("herder", "target")}
    parts = [f"{count:,} {kind}" + "s" * (count != 1) for kind, count in counts.items()]
    return ", ".join([*parts, f"{result.attrs['level']} level"])


def _percent(share: float) -> str:
    return f"{share:z.1f}%" if np.isfinite(share) else "unknown"


def _curve(time: Array, values: Array) -> list[list[float]]:
    """Rows (t, value) from all saved frames. A long run keeps the extremes of each stretch."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) > 2 * _CURVE_STRETCHES:
        stretches = np.array_split(known, _CURVE_STRETCHES)
        extremes = [
            part[pick(values[part])] for part in stretches for pick in (np.argmin, np.argmax)
        ]
        known = np.unique([known[0], *extremes, known[-1]])
    return np.c_[time[known], values[known].round(2)].tolist()


def _colours() -> dict[str, str]:
    return {
        "target": palette.TARGET,
        "herder": palette.HERDER,
        "plan": palette.SERIES[3],
        "goal": palette.GOAL,
        "avoid": palette.AVOID,
        "shortfall": palette.SHORTFALL,
        "wall": palette.WALL,
        "edge": palette.WALL_EDGE,
        "guide": palette.GUIDE,
    }
