"""A start in plain lengths."""

from typing import Any

import numpy as np

from herdflow.readers.geodesy import DEGREES
from herdflow.readers.tracks.reading import read_start
from herdflow.runtime.errors import InputError


def read_positions(data: bytes, name: str, *choice: Any) -> np.ndarray:
    if (start := read_start(data, name, *choice)).crs == DEGREES:
        raise InputError(f"{name}: longitude and latitude are angles; project them to metres")
    return start.points
