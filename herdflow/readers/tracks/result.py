"""What every reader of positions gives in the end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Tracks:
    """A table with a row for each fix: which animal was where, when, and in which trial."""

    trial: np.ndarray
    """Text, which is empty if the file has no trials."""
    time: np.ndarray
    id: np.ndarray
    """Text. The one animal of a file that names none has the file's name."""
    points: np.ndarray
    """Of shape (n, 2), and finite."""
    time_unit: str = ""
    """Either "s" or "frame", or empty for numbers whose unit the file does not state."""
    crs: str | None = None
    """For pyproj, if the points are not plain lengths. In degrees, longitude comes first."""
    absent: int = 0
    """How many fixes were left out."""


class Start(NamedTuple):
    """The points of one frame of tracks, with their system."""

    points: np.ndarray
    crs: str | None
