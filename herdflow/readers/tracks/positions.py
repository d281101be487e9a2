"""The positions that a file holds: a format's reader, then the choice of columns and frame."""

from collections.abc import Sequence

import numpy as np

from herdflow.readers import containers
from herdflow.readers.grids.esri import is_esri
from herdflow.readers.records import MAX_ROWS, Recording, Request, Table, listing, too_long
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import choose_axes, find_column, names_positions
from herdflow.readers.tables.delimited import find_rows, read_table
from herdflow.readers.tables.workbooks import is_workbook, sheet_text
from herdflow.readers.text import decode
from herdflow.readers.tracks import frames, lammps, trackers
from herdflow.readers.tracks.arrays import from_variables
from herdflow.readers.tracks.roles import find_roles
from herdflow.readers.tracks.times import Clock
from herdflow.runtime.errors import warn

_TOTALS = ("total", "totals", "sum", "mean", "average")


def read_positions(
    data: bytes,
    name: str,
    columns: Sequence[str | int] | None = None,
    frame: float | str | None = None,
    table: str = "targets",
) -> np.ndarray:
    """Return the (n, 2) positions of one frame, or of every row if `frame` is "all".

    `columns` are the names of x and y, or their numbers counted from 1. `table` is the table of
    the scenario that names the file.
    """
    request = Request(name, columns, frame, table)
    with np.errstate(all="ignore"):
        source = _read(data, request)
        if isinstance(source, Recording):
            return _from_recording(source, request)
        return _from_table(source, request)


def _read(data: bytes, request: Request) -> Table | Recording:
    name = request.name
    if is_workbook(data, name):
        text = sheet_text(data, request)
    elif (variables := containers.variables(data, name)) is not None:
        return from_variables(variables, request, matlab=data.startswith(containers.MATLAB))
    else:
        text = decode(data, name)
    if lammps.is_dump(text):
        return lammps.read_dump(text, name)
    rows = find_rows(text, name)
    del text
    if is_esri(rows):
        raise request.error("this is an ESRI grid, which holds a density; give it as goal.density")
    for reader in (trackers.deeplabcut, trackers.ros_array, trackers.netlogo):
        if special := reader(rows, request):
            return special

    def has_given_names(labels: list[str]) -> bool:
        return bool(request.names) and all(find_column(labels, key) for key in request.names)

    return read_table(rows, name, [has_given_names, names_positions])


def _from_table(table: Table, request: Request) -> np.ndarray:
    axes, notes = choose_axes(table, request)
    roles = find_roles(table, axes)
    table.load([*axes, *roles.columns, *_named(table, "z"), *_named(table, "utmzone")])
    if roles.time is None:  # with no frames to be absent from, a gap is a slip
        table.numbers(axes)
    points, found = _points(table, axes)
    rows = frames.choose_rows(table, roles, found, request)
    if not len(rows):
        raise _no_position(table, axes, request)
    for j in _named(table, "utmzone"):
        if len(zones := sorted({table.column(j).text(i).upper() for i in rows} - {""})) > 1:
            raise request.error(f"the UTM zones differ ({listing(zones)}); project all into one")
    if rows[-1] == table.count - 1 and cells.key(last := table.cell(rows[-1], 0)) in _TOTALS:
        warn(f"{table.place(rows[-1])}: {last[:30]!r} was read as an agent; remove it if it is not")
    _announce(table, axes, rows, notes)
    return points[rows]


def _from_recording(recording: Recording, request: Request) -> np.ndarray:
    clock = Clock(recording.label, recording.times, request)
    if request.frame in (None, frames.ALL):
        order = np.argsort(clock.times, kind="stable")
    else:
        order = np.flatnonzero(clock.times == clock.asked())[:1]
    pieces, total = [], 0
    for index in order:
        table = recording.frame(int(index))
        axes, notes = choose_axes(table, request)
        points, found = _points(table, axes)
        rows = frames.by_animal(table, find_roles(table, axes), np.flatnonzero(found))
        pieces.append(points[rows])
        if request.frame == frames.ALL:
            if (total := total + table.count) > MAX_ROWS:
                raise too_long(request.name)
        elif len(rows):
            break
    if not len(positions := np.concatenate(pieces)):
        raise _no_position(table, axes, request)
    _announce(table, axes, rows, [recording.note, *notes])
    frames.announce_frame(clock, clock.times[index])
    when = "" if total else f" at {clock.label} {clock.column.text(index)}"
    frames.count_absent(request, len(positions), total or table.count, when)
    return positions


def _named(table: Table, key: str) -> list[int]:
    return [j for j, label in enumerate(table.labels) if cells.key(label) == key]


def _points(table: Table, axes: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return every row's x and y, and whether it has both."""
    points = table.gapped(axes)
    return points, np.isfinite(points).all(axis=1)


def _announce(table: Table, axes: list[int], rows: np.ndarray, notes: list[str]) -> None:
    heights = [table.column(j).numbers[rows] for j in _named(table, "z") if j not in axes]
    if np.nan_to_num(heights).any():
        notes = [*notes, "column z is ignored; positions lie in a plane"]
    if any(notes):
        warn(f"{table.heading}: {'; '.join(filter(None, notes))}")


def _no_position(table: Table, axes: list[int], request: Request) -> Exception:
    columns = " and ".join(repr(table.label(j)[:60] or j + 1) for j in axes)
    if request.frame in (None, frames.ALL):
        return request.error(
            f"columns {columns} hold no position; {request.table}.columns picks others"
        )
    return request.error(
        f"columns {columns} hold no position at {request.table}.frame = {request.frame!r}; "
        "pick another frame"
    )
