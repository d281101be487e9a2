"""What all figures share: style, words and colour scales."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.colors import LinearSegmentedColormap

from herdflow.figures import palette

RAMPS = {
    "target": LinearSegmentedColormap.from_list("targets", palette.TARGET_RAMP),
    "herder": LinearSegmentedColormap.from_list("herders", palette.HERDER_RAMP),
}
COLOURS = {"target": palette.TARGET, "herder": palette.HERDER}

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.formatter.limits": (-3, 5),
    "legend.fontsize": 9,
    "legend.frameon": False,
    "figure.dpi": 100,
    "savefig.dpi": 130,
    "text.usetex": False,
    "text.parse_math": True,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * int(count != 1)


def shortened(text: str, most: int = 40) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def instant(time: Any) -> str:
    """A time to four digits, or in whole numbers where those are easier to read."""
    time = float(time)
    return f"{time:,.0f}" if 1e4 <= time < 1e7 else f"{time:.4g}"
