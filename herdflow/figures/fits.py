"""The figure of a fit: the pushes, the error of forecasts, and forecasts beside real tracks."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from herdflow.figures import curves
from herdflow.figures.palette import GOAL, GUIDE, HERDER, TARGET, WALL
from herdflow.figures.sheet import Sheet, legend_below

_CURVES, _MAPS = (3.5, 2.7), (3.5, 3.0)
_COVERAGE = 0.2  # of a panel's height
_PUSHES = {
    "kernel": ("A herder's push", "herder", HERDER),
    "flock": ("A target's push on another", "target", TARGET),
}
_TRACKS: dict[str, dict[str, Any]] = {
    "real_track": {"color": TARGET, "lw": 1.2, "label": "real targets, to the dot"},
    "forecast_track": {"color": GOAL, "lw": 0.8, "ls": "--", "label": "forecast"},
    "herder_track": {"color": HERDER, "lw": 0, "marker": ".", "ms": 3, "label": "herders, given"},
}


def fit_figure(result: xr.Dataset) -> Figure:
    sheet = Sheet(result, f"the fitted model, tested on held-out {result.held_out}")
    pushes = [name for name in _PUSHES if f"{name}_push" in result]
    *panels, errors = sheet.block([_CURVES] * (len(pushes) + 1), 3)
    for axes, name in zip(panels, pushes, strict=True):
        _push_panel(axes, result, name)
    _error_panel(errors, result)
    for k, axes in enumerate(sheet.block([_MAPS] * result.example.size, 3)):
        _forecast_panel(axes, result.isel(example=k))
    drawn = [look for name, look in _TRACKS.items() if result[name].notnull().any()]
    return sheet.finish([Line2D([], [], **look) for look in drawn])


def _push_panel(axes: Axes, result: xr.Dataset, name: str) -> None:
    title, source, colour = _PUSHES[name]
    distance, push, counts = (result[f"{name}_{part}"] for part in ("distance", "push", "coverage"))
    look: Any = {"step": "mid", "color": WALL, "lw": 0, "transform": axes.get_xaxis_transform()}
    label = f"fixes, by their nearest {source}"
    axes.fill_between(distance, _COVERAGE * counts / counts.max(), label=label, **look)
    axes.axhline(0, color=GUIDE, lw=0.8)
    if push.any():
        band = result[f"{name}_band"]
        axes.fill_between(distance, *band, color=colour, alpha=0.25, lw=0, label="90% interval")
        axes.plot(distance, push, color=colour, lw=2)
    else:
        title += ": none found"
        axes.set_yticks([0])
    low, high = axes.get_ylim()
    axes.set_ylim(high - (high - low) / (1 - _COVERAGE), high)
    if push.any():
        axes.set_yticks([y for y in axes.get_yticks() if low <= y <= high])
    ends = 0, float(distance[0] + distance[-1])
    curves.plain(axes, title=title, xlabel="distance", ylabel="speed away from it", xlim=ends)
    legend_below(axes)


def _error_panel(axes: Axes, result: xr.Dataset) -> None:
    for name, label, look in (
        ("forecast_error", "the model", {"color": GOAL, "lw": 2}),
        ("baseline_error", "constant velocity", {"color": GUIDE, "ls": "--"}),
        ("standing_error", "standing still", {"color": GUIDE, "ls": ":"}),
    ):
        axes.plot(
            result.lead, result[name], label=f"{label}, {float(result[name][-1]):.3g}", **look
        )
    unit = {"s": " (s)", "frame": " (frames)"}.get(result.attrs.get("time_unit", ""), "")
    curves.plain(axes, title="Error of forecasts", xlabel=f"horizon{unit}", ylabel="mean distance")
    axes.set(xlim=(0, result.horizon), ylim=(0, None))
    legend_below(axes)


def _forecast_panel(axes: Axes, example: xr.Dataset) -> None:
    for name, look in _TRACKS.items():
        for track in example[name].transpose("animal", "lead", "axis").values:
            x, y = track[~np.isnan(track[:, 0])].T
            axes.plot(x, y, **look)
            axes.plot(x[-1:], y[-1:], "o", ms=3.5, color=look["color"])
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=4)
    curves.plain(axes, title=f"A {example.example.item()} forecast", xlabel="x", ylabel="y")
