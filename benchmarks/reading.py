"""Reading a long file of tracks, against pandas parsing the same bytes."""

import io
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import table
from herdflow.readers.tracks.reading import read_start, read_tracks
from herdflow.runtime.errors import HerdflowWarning

ANIMALS = 100
# The header, how a frame is named, and a row with @ for that name.
FORMS: dict[str, tuple[str, Callable[[int], str], str]] = {
    "numbers": ("frame,id,x,y", str, "@,{i},{x},{y}"),
    "names, dates and gaps": (
        "timestamp,name,x,y,speed",
        lambda k: str(np.datetime64("2024-05-01") + np.timedelta64(k, "s")),
        "@,ewe{i},{x},{y},",
    ),
}


def tracks(form: str, rows: int, start: np.ndarray) -> bytes:
    """The animals stand at `start` in the first frame, and elsewhere in the others."""
    header, when, row = FORMS[form]
    first, later = (
        "".join(row.format(i=i, x=x, y=y) + "\n" for i, (x, y) in enumerate(points))
        for points in (start, -start)
    )
    frames = ((later if k else first).replace("@", when(k)) for k in range(rows // ANIMALS))
    return f"{header}\n{''.join(frames)}".encode()


def seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = call()
    return time.process_time() - began, result


def measure(form: str, rows: int) -> list[str]:
    start = np.random.default_rng(0).uniform(-100, 100, (ANIMALS, 2)).round(4)
    data = tracks(form, rows, start)
    first, found = seconds(partial(read_start, data, "tracks.csv"))
    np.testing.assert_array_equal(found.points, start)
    whole, found = seconds(partial(read_tracks, data, "tracks.csv"))
    np.testing.assert_array_equal(found.points[:: rows // ANIMALS], start)
    base = seconds(partial(pd.read_csv, io.BytesIO(data)))[0]
    costs = f"{first:.3g}", f"{first / base:.2g}", f"{whole:.3g}"
    return [form, f"{rows:,}", f"{len(data) / 1e6:.0f}", *costs]


if __name__ == "__main__":
    warnings.simplefilter("ignore", HerdflowWarning)
    table(
        f"The first frame of the tracks of {ANIMALS} animals, and all of them",
        ["cells", "rows", "MB", "CPU seconds", "cost against pandas.read_csv", "all: CPU seconds"],
        (measure(form, rows) for form in FORMS for rows in (10**6, 10**7)),
    )
