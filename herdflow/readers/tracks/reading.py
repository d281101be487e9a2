"""The tracks that a file holds, and the start that is taken from them."""

from typing import Any

import numpy as np

from herdflow.readers.records import Request, Table
from herdflow.readers.tables.columns import choose_axes
from herdflow.readers.tracks.positions import _points, _read, read_positions
from herdflow.readers.tracks.result import Tracks
from herdflow.readers.tracks.roles import find_roles
from herdflow.readers.tracks.times import Clock, ranks


def read_start(
    data: bytes,
    name: str,
    columns: Any = None,
    frame: float | str | None = None,
    table: str = "targets",
) -> Tracks:
    """Return one frame."""
    points = read_positions(data, name, columns, frame, table)
    blank = np.full(len(points), "", object)
    return Tracks(blank, np.full(len(points), np.nan), blank, points)


def read_tracks(data: bytes, name: str, columns: Any = None) -> Tracks:
    """Return every fix, in order of trial, id and time."""
    request = Request(name, columns)
    table = _read(data, request)
    assert isinstance(table, Table)
    axes, _ = choose_axes(table, request)
    roles = find_roles(table, axes)
    if roles.time is None or roles.animal is None:
        raise request.error("tracks need a column for the time and one for the id")
    points, found = _points(table, axes)
    times, ids = Clock("time", table.column(roles.time), request).times, table.column(roles.animal)
    trials = table.column(table.labels.index("trial")) if "trial" in table.labels else None
    rows = np.lexsort((times, ranks(ids), ranks(trials) if trials else np.zeros(len(times))))
    rows = rows[found[rows]]
    trial = np.array([trials.text(i) if trials else "" for i in rows], object)
    names = np.array([ids.text(i) for i in rows], object)
    return Tracks(trial, times[rows], names, points[rows], absent=table.count - len(rows))
