"""The tracks that a file holds, and the start that is taken from them.

Every format takes one path: its reader gives a table (`sources`), whose columns are told apart and
laid out as fixes (`fixes`), of which a start takes one frame (`frames`).
"""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from herdflow.readers.records import Columns, Recording, Request, Table
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import degree_pairs
from herdflow.readers.tracks import earth, frames
from herdflow.readers.tracks.fixes import Fixes, axes_of, gather
from herdflow.readers.tracks.result import Tracks
from herdflow.readers.tracks.roles import Roles, is_frame
from herdflow.readers.tracks.sources import open_source
from herdflow.readers.tracks.times import Clock
from herdflow.runtime.errors import InputError, warn

_TOTALS = ("total", "totals", "sum", "mean", "average")


def read_start(
    data: bytes,
    name: str,
    columns: Columns = None,
    frame: float | str | None = None,
    table: str = "targets",
) -> Tracks:
    """Return the fixes of one frame, or every one if `frame` is "all".

    `columns` and `frame` are the keys of the scenario's `table`, which names the file.
    """
    return _read(data, Request(name, columns, frame, table))


def read_tracks(data: bytes, name: str, columns: Columns = None) -> Tracks:
    """Return every fix that has a time and an id, in order of trial, id and time."""
    return _read(data, Request(name, columns, frames.ALL, in_scenario=False))


def _read(data: bytes, request: Request) -> Tracks:
    with np.errstate(all="ignore"):
        return _choose(open_source(data, request), request)


def _choose(source: Table | Recording, request: Request) -> Tracks:
    fixes = gather(source, request) if isinstance(source, Table) else _recorded(source, request)
    table, clock = fixes.table, fixes.roles.clock
    if not request.in_scenario:
        chosen = _whole_tracks(fixes, request)
    elif request.frame != frames.ALL and frames.holds_tracks(table, fixes.roles, request) and clock:
        chosen = frames.choose_frame(fixes, clock, request)
    else:
        chosen = np.flatnonzero(fixes.found)
        if isinstance(source, Recording):
            chosen = fixes.by_animal(chosen)
            chosen = chosen[np.argsort(fixes.times[chosen], kind="stable")]
        frames.count_absent(request, len(chosen), len(fixes.rows))
        fixes = replace(fixes, roles=Roles())
    if not len(chosen):
        raise _no_position(fixes, request)
    rows = fixes.rows[chosen]
    if not request.axes and not fixes.crs and len(earth.zones(table, rows)) > 1:
        for lon, lat in degree_pairs(table.labels)[:1]:
            columns = {**request.given, "lon": lon + 1, "lat": lat + 1}
            return _choose(source, replace(request, columns=columns))
    if rows[-1] == table.count - 1 and cells.key(last := table.cell(rows[-1], 0)) in _TOTALS:
        warn(f"{table.place(rows[-1])}: {last[:30]!r} was read as an agent; remove it if it is not")
    fixes.announce(chosen)
    return _tracks(fixes, chosen, request)


def _recorded(recording: Recording, request: Request) -> Fixes:
    """Read no more frames than the request needs."""
    clock = Clock(recording.label, recording.times, request, framed=True)
    order = np.argsort(clock.times, kind="stable")
    if request.frame == frames.ALL:
        batches = [order]
    elif request.frame is not None:
        batches = [np.flatnonzero(clock.times == clock.asked())[:1]]
    else:  # ever more at once, until one has a position
        order = np.unique(clock.times, return_index=True)[1]
        batches = np.split(order, [2**k for k in range(len(order).bit_length())])
    for indices in filter(len, batches):
        fixes = gather(recording.frames(indices), request, clock)
        if fixes.found.any():
            break
    return replace(fixes, notes=[recording.note, *fixes.notes])


def _whole_tracks(fixes: Fixes, request: Request) -> np.ndarray:
    """Return the fixes that belong to a track, of which no two have one animal and time."""
    table, roles, columns = fixes.table, fixes.roles, request.key("columns")
    if not roles.clock:
        raise table.header_error(f"tracks need a time or a frame; name its column in {columns}")
    roles.clock.check_order()
    usable, times, animals, trials = fixes.timed(), fixes.times, fixes.animals, fixes.trials
    if (gaps := int((~fixes.found).sum())) and usable.any():
        warn(f"{table.name}: {gaps} of {len(usable)} fixes have no position, and were left out")
    if (animals >= 0).any() and (nameless := int((usable & (animals < 0)).sum())):
        warn(f"{table.name}: {nameless} fix(es) with no id were left out")
        usable &= animals >= 0
    chosen = np.flatnonzero(usable)
    chosen = chosen[np.lexsort((times[chosen], animals[chosen], trials[chosen]))]
    again = np.all([np.diff(each[chosen]) == 0 for each in (times, animals, trials)], axis=0)
    moved = again & np.diff(fixes.points[chosen], axis=0).any(axis=1)
    if moved.any():
        fix = chosen[moved.argmax() + 1]
        cure = "a trial, or a finer time" if animals[fix] >= 0 else "the id"
        raise table.error(
            fixes.rows[fix],
            f"one animal would be in two places at {roles.clock.label} "
            f"{roles.clock.show(times[fix])}; name the column of {cure} in {columns}",
        )
    if again.any():
        warn(f"{table.name}: {again.sum()} fix(es) were given twice, and are used once")
    if (animals < 0).all() and not roles.is_track and not roles.clock.framed:
        warn(f"{table.name}: no column names the animals, so all rows were read as one's track")
    return np.delete(chosen, np.flatnonzero(again) + 1)


def _tracks(fixes: Fixes, chosen: np.ndarray, request: Request) -> Tracks:
    roles, rows, blank = fixes.roles, fixes.rows[chosen], np.full(len(chosen), "", object)
    ids = roles.animals.texts(chosen) if roles.animals else blank
    if not request.in_scenario and not ids[0]:
        ids = np.full(len(chosen), PurePath(request.name).stem, object)
    seconds, unit = roles.clock.seconds if roles.clock else None, ""
    if roles.clock and (is_frame(roles.clock.label) or not roles.clock.is_measured):
        seconds, unit = None, "frame"
    return Tracks(
        trial=roles.trials.texts(rows) if roles.trials else blank,
        time=fixes.times[chosen] * (seconds or 1),
        id=ids,
        points=fixes.points[chosen],
        time_unit="s" if seconds else unit,
        crs=fixes.crs or earth.utm_system(fixes.table, fixes.markers[0], rows, request),
        absent=0 if request.in_scenario else len(fixes.rows) - len(chosen),
    )


def _no_position(fixes: Fixes, request: Request) -> InputError:
    axes = axes_of(fixes.markers[:1])
    columns = " and ".join(repr(fixes.table.label(j)[:60] or j + 1) for j in axes)
    if request.frame in (None, frames.ALL):
        return request.error(
            f"columns {columns} hold no position; {request.key('columns')} picks others"
        )
    return request.error(
        f"columns {columns} hold no position at {request.key('frame')} = {request.frame!r}; "
        "pick another frame"
    )
