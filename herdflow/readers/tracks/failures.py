"""Fixes that hold numbers and yet are none: a tracker's padding, a failed fix, a marked outlier."""

import re

import numpy as np

from herdflow.readers.records import NETCDF_FILL, Marker, Table
from herdflow.readers.tables import cells
from herdflow.readers.tracks.earth import is_on_map
from herdflow.runtime.errors import warn

_FAR_METRES, _FAR_DEGREES = 1e5, 1.0


def failed(
    table: Table, markers: list[Marker], places: np.ndarray, degrees: bool, timed: bool
) -> np.ndarray:
    """Tell which of the `places`, of shape (rows, markers, 2), are not to be used."""
    by_receiver = degrees or timed or is_on_map(table.label(markers[0].x))
    causes = {
        "are marked as outliers": _outliers(table)[:, None] & np.isfinite(places[..., 0]),
        "are at (0, 0), as failed ones are": _null(places, degrees) & by_receiver,
    }
    for cause, which in causes.items():
        if which.any():
            first = table.place(int(which.any(axis=1).argmax()))
            warn(f"{first}: {which.sum()} fix(es) {cause}, and were left out")
    filled = (abs(places - NETCDF_FILL) < 1e-6 * NETCDF_FILL).any(axis=2)
    return np.any([*causes.values(), filled, _padding(table, markers, places)], axis=0)


def _null(places: np.ndarray, degrees: bool) -> np.ndarray:
    """On a map the origin is far from any herd. In a room it is a place like another."""
    null = (places[..., 0] == 0) & (places[..., 1] == 0)
    if not null.any():
        return null
    others = places[~null & np.isfinite(places).all(axis=2)]
    if not len(others):
        return null & degrees
    distance = np.hypot(*(middle := np.median(others, axis=0)))
    spread = np.median(np.hypot(*(others - middle).T))
    return np.asarray(null & (distance > (_FAR_DEGREES if degrees else _FAR_METRES + 5 * spread)))


def _padding(table: Table, markers: list[Marker], places: np.ndarray) -> np.ndarray:
    """DeepLabCut 3 writes -1 for the x, y and likelihood of an animal that it does not see."""
    padded = (places[..., 0] == -1) & (places[..., 1] == -1)
    for k in np.flatnonzero(padded.any(axis=0)):
        after = markers[k].y + 1
        is_rating = cells.key(table.label(after)).endswith(("likelihood", "score", "confidence"))
        padded[:, k] &= is_rating and table.column(after).numbers < 0
    return padded


def _outliers(table: Table) -> np.ndarray:
    """As Movebank marks them. Its `visible` sums up the marks, and one by hand overrules them."""
    keys = [cells.key(label) for label in table.labels]

    def marked(pattern: str, value: bool) -> np.ndarray:
        rows = np.zeros(table.count, bool)
        spellings = ("true", "t", "yes") if value else ("false", "f", "no")
        for numbers, words in table.load(
            [j for j, k in enumerate(keys) if re.fullmatch(pattern, k)]
        ):
            rows |= numbers == value
            for word in set(() if words is None else words):
                rows |= word.lower() in spellings and words == word
        return rows

    is_movebank = any(
        re.match(r"eventid|locationlong|utmeasting|\w+localidentifier", k) for k in keys
    )
    hidden = marked("visible", False) & is_movebank
    return hidden | (marked(r"(\w*marked|is)?outlier", True) & ~marked(r"\w*markedvalid", True))
