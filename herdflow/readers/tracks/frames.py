"""Which rows of a table of tracks are the start."""

import re

import numpy as np

from herdflow.readers.records import Column, Request, Table, listing
from herdflow.readers.tracks.roles import Roles, names_each_row
from herdflow.readers.tracks.times import Clock, naturally, ranks
from herdflow.runtime.errors import warn

ALL = "all"


def choose_rows(table: Table, roles: Roles, found: np.ndarray, request: Request) -> np.ndarray:
    """Return the rows of the start, of those that are `found` to have a position."""
    animals = np.full(table.count, -1)
    if roles.animal is not None and request.frame != ALL:
        animals = ranks(table.column(roles.animal))
    if request.frame == ALL or not _is_tracks(table, roles, animals, request):
        count_absent(request, int(found.sum()), table.count, "")
        return np.flatnonzero(found)
    clock = Clock(*_time(table, roles), request)
    if timeless := int((found & np.isnan(clock.times)).sum()):
        first = int((found & np.isnan(clock.times)).argmax())
        warn(f"{table.place(first)}: {timeless} row(s) with no {clock.label!r} were left out")
    usable = found & ~np.isnan(clock.times)
    if not usable.any():
        return np.flatnonzero(usable)
    interval = 0.0 if roles.framed else _own_interval(clock, animals)
    time = clock.times[usable].min() if request.frame is None else clock.asked(not interval)
    when = f" at {clock.label} {clock.show(time) if request.frame is None else request.frame}"
    if interval:
        rows = _nearest_fixes(abs(clock.times - time), usable, animals, interval)
        if not len(rows):
            return rows
        unit = "s" if clock.column.words is not None else "units"
        when = f" within {interval:g} {unit} of{when.removeprefix(' at')}"
        warn(
            f"{request.name}: the animals have times of their own, so each one's nearest position"
            f"{when} was read; {request.table}.frame picks another time"
        )
    else:
        rows = np.flatnonzero(usable & (clock.times == time))
        announce_frame(clock, time)
    named = animals[rows][animals[rows] >= 0]
    if len(np.unique(named)) < len(named):
        warn(f"{request.name}: some animals have several rows{when}, and each row is an agent")
    nameless = int(((animals < 0) & (clock.times == time) & ~found).sum())
    absent = animals.max() + 1 - len(np.unique(named)) + nameless
    count_absent(request, len(rows), len(rows) + absent, when)
    return by_animal(table, roles, rows)


def by_animal(table: Table, roles: Roles, rows: np.ndarray) -> np.ndarray:
    """Put the rows in an order that does not depend on how the file is sorted."""
    if roles.animal is None:
        return rows
    numbers, words = table.column(roles.animal)
    if words is not None:
        rows = np.array(sorted(rows, key=lambda i: (naturally(words[i]), words[i])), int)
    return rows[np.argsort(numbers[rows], kind="stable")]


def announce_frame(clock: Clock, time: float) -> None:
    request, last = clock.request, np.nanmax(clock.times)
    if request.frame is None and np.nanmin(clock.times) < last:
        warn(
            f"{request.name}: {clock.label} {clock.show(time)} was read, the first with positions; "
            f'{request.table}.frame picks another, up to {clock.show(last)}, or "all"'
        )


def count_absent(request: Request, present: int, total: int, when: str) -> None:
    if 0 < present < total:
        warn(
            f"{request.name}: {total - present} of {total} {request.table} have no position{when}, "
            "and were left out"
        )


def _time(table: Table, roles: Roles) -> tuple[str, Column]:
    assert roles.time is not None
    column = table.column(roles.time)
    dates = None if roles.date is None else table.column(roles.date).words
    if dates is not None and column.words is not None and re.match(r"\d+:", column.text(0)):
        column = Column(
            column.numbers, np.where(column.words == "", "", dates + " " + column.words)
        )
    return table.label(roles.time), column


def _is_tracks(table: Table, roles: Roles, animals: np.ndarray, request: Request) -> bool:
    """Tell the same animals at several times from distinct animals, each with its time."""
    name, key = request.name, f"{request.table}.frame"
    named = animals[animals >= 0]
    repeated = animals.max() + 1 < len(named)
    if roles.time is None:
        if request.frame is not None:
            among = f" among {listing(table.labels)}" if table.labels else ""
            raise table.header_error(
                f"{key} is set, but no column{among} is named frame or time; "
                "name one so, or remove the key"
            )
        if repeated and roles.animal is not None:
            warn(
                f"{name}: {table.label(roles.animal)!r} repeats, yet every row was read as an "
                f'agent; if these are tracks, name a column frame or time; else set {key} = "all"'
            )
        is_bare = not table.labels and request.columns and 1 not in request.columns
        if is_bare and ranks(table.column(0)).max() + 1 < table.count:
            warn(
                f"{name}: its first column repeats, yet every row was read as an agent; if these "
                f'are tracks, add a header such as frame,id,x,y; else set {key} = "all"'
            )
        return False
    if request.frame is not None:
        return True
    label, column = _time(table, roles)
    times = ranks(column)
    sizes = np.bincount(times[times >= 0])
    if len(sizes) < 2:
        return False
    shared = sizes[0] > 1 and np.median(sizes) > 1.5
    if len(named) and not repeated:
        if shared:
            warn(
                f"{name}: no id repeats, so every row was read as an agent, whatever its "
                f'{label!r}; set {key} to one value if these are tracks, or to "all"'
            )
        return False
    one_robot = any(label.lower().startswith("field.") for label in table.labels)
    # Without names, a time that most rows share with others is the only sign of frames.
    if repeated or roles.framed or one_robot or (shared and not names_each_row(table)):
        return True
    warn(
        f"{name}: {label!r} varies, but no id column tells the animals apart, so every row was "
        f'read as an agent; set {key} to one time if this is a track, or to "all"'
    )
    return False


def _own_interval(clock: Clock, animals: np.ndarray) -> float:
    """The usual time between an animal's fixes, if each keeps its own, as collars do; or else 0."""
    known = (animals >= 0) & ~np.isnan(clock.times)
    times, animals = clock.times[known], animals[known]
    instants, fixes = len(np.unique(times)), np.bincount(animals)
    together = len(times) >= 0.6 * instants * np.count_nonzero(fixes)
    if not clock.measured or together or instants <= 1.25 * fixes.max(initial=0):
        return 0.0
    order = np.lexsort((times, animals))
    steps = np.diff(times[order])[np.diff(animals[order]) == 0]
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _nearest_fixes(
    gaps: np.ndarray, usable: np.ndarray, animals: np.ndarray, interval: float
) -> np.ndarray:
    """Each animal's row with the least gap, unless that is a whole interval away."""
    rows = np.flatnonzero(usable & (gaps < 0.99 * interval))
    rows = rows[np.argsort(gaps[rows], kind="stable")]
    nearest = rows[np.unique(animals[rows], return_index=True)[1]]
    return np.union1d(nearest, rows[animals[rows] < 0])
