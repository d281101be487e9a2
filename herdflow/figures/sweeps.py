"""The figure of a sweep."""

import itertools
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from herdflow.figures import canvas, curves
from herdflow.figures.scene import floor_plan
from herdflow.figures.sheet import Sheet, legend_below

_MOST_CURVES = 12


def sweep_figure(result: xr.Dataset) -> Figure:
    keys = [str(name) for name in result.final_containment.dims[:-1]]
    runs = result.final_containment.size
    sheet = Sheet(result, f"{canvas.counted(runs, 'run')}, mean ± sd over seeds")
    over_time, at_end = sheet.block([(5.1, 3.6)] * 2, 2)
    for where, label, look in _settings(result, keys):
        if result.final_containment.isel(where).notnull().any():
            curves.band(over_time, result.containment.isel(where), label, look)
    shown, combinations = len(over_time.lines), runs // result.seed.size
    title = "Over time" if shown == combinations else f"Over time, {shown} of {combinations}"
    curves.mark_deadline(over_time, result)
    curves.plain(over_time, title=title, xlabel="time", ylabel=curves.PERCENT)
    _end_panel(at_end, result, keys)
    for axes in (over_time, at_end):
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -2), min(high, 102))
        legend_below(axes, fontsize=8)
    return sheet.finish(floor_plan(sheet, result))


def _settings(result: xr.Dataset, keys: list[str]) -> list[tuple[dict[str, int], str, Any]]:
    """Combinations of these keys' values, a few if they are many: index, label, look."""
    every = list(itertools.product(*(range(result.sizes[key]) for key in keys)))
    found = []
    for number, k in enumerate(_spread(len(every))):
        where = dict(zip(keys, every[k], strict=True))
        label = ", ".join(f"{key} = {_text(result[key][i].item())}" for key, i in where.items())
        found.append((where, textwrap.fill(label, 80), curves.series(number)))
    return found


def _end_panel(axes: Axes, result: xr.Dataset, keys: list[str]) -> None:
    held, when = result.final_containment, "end"
    if "deadline_containment" in result and result.deadline_containment.count() == held.count():
        held, when = result.deadline_containment, "deadline"
    along = result[keys[0] if keys else "seed"]
    numeric = along.dtype.kind in "if" and bool(keys)
    places = along.values if numeric else np.arange(along.size)
    order = np.argsort(places)
    for where, label, look in _settings(result, keys[1:]):
        final = held.isel(where).values.reshape(along.size, -1)[order]
        masked = np.ma.masked_invalid(final)
        if not masked.count():
            continue
        mean, spread = masked.mean(1).filled(np.nan), masked.std(1, ddof=1).filled(0)
        look["marker"] = "o" if look["linestyle"] == "-" else "s"
        look |= {} if numeric else {"linestyle": ""}
        axes.errorbar(places[order], mean, spread, capsize=3, label=label, **look)
    curves.plain(axes, title=f"At the {when}", xlabel=str(along.name), ylabel=curves.PERCENT)
    if not numeric:
        ticks = _spread(along.size)
        names = [_text(along[k].item()) for k in ticks]
        crowded = len(names) * max(map(len, names)) > 36
        axes.set_xticks(ticks, names, parse_math=False, rotation=90 * crowded)
        axes.margins(x=0.5 / along.size)
    elif places.min() > 0 and places.max() > 30 * places.min():
        axes.set_xscale("log")
    elif places.dtype.kind == "i":
        axes.locator_params("x", integer=True)


def _spread(count: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, _MOST_CURVES)).round().astype(int).tolist()


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else canvas.shortened(str(value), 24)
