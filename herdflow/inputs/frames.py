"""Which rows of a table of tracks are the start."""

import re
from dataclasses import dataclass

import numpy as np

from herdflow.errors import warn
from herdflow.inputs import cells
from herdflow.inputs.columns import numbered
from herdflow.inputs.records import Column, Request, Table, listing
from herdflow.inputs.times import Clock, naturally, ranks

ALL = "all"

# Names without punctuation, the surest first.
_FRAMES = (r"frames?(idx|index|n[or]|num|number|count|id)?", r"(time)?step|ticks?|iter(ation)?")
_TIMES = (
    r"t|positiont|time(stamp)?|datetime",
    r"(utc|gmt|gps|fix|local|sim|elapsed|acquisition|ros)?(date)?(time|timestamp|stamp)"
    r"(utc|gmt|local|[mnu]?s|secs?|seconds|min|h)?|t[mn]?s|tsec|seconds|timepoint",
    r"(utc|gmt|gps|fix|local)?date(utc|gmt)?",
)
_NUMBER = r"(id|idx|index|name|n[or]|num|number|(local)?identifier)?"
_ANIMALS = (
    rf"(track|trajectory|traj|particle){_NUMBER}",
    rf"(individual|animal|agent|robot|target|herder|fish|sheep|cow|dog|bird|subject){_NUMBER}",
    r"who|id|identity|identifier|fieldchildframeid",
    rf"(tag|eartag|collar|device|object|turtle){_NUMBER}|name",
)


@dataclass
class Roles:
    """The columns that say when and who."""

    time: int | None = None
    date: int | None = None  # where it stands apart from the time of day
    animal: int | None = None
    framed: bool = False  # the time column counts the frames of a recording

    @property
    def columns(self) -> list[int]:
        return [j for j in (self.time, self.date, self.animal) if j is not None]


def is_time(label: str) -> bool:
    return any(re.fullmatch(pattern, cells.key(label)) for pattern in _FRAMES + _TIMES)


def find_roles(table: Table, axes: list[int]) -> Roles:
    keys = {j: cells.key(label) for j, label in enumerate(table.labels) if j not in axes}

    def named(*patterns: str) -> list[int]:
        return [j for pattern in patterns for j in keys if re.fullmatch(pattern, keys[j])]

    def first(columns: list[int]) -> int | None:
        return next(iter(columns), None)

    # In ROS, a frame that is a word, such as "map", is a system of coordinates.
    frames = [j for j in named(*_FRAMES) if not re.fullmatch(r"[a-zA-Z_/]{3,}", table.cell(0, j))]
    # TrackMate's ID is that of a spot, which is new in every frame.
    animals = named(*(_ANIMALS[:1] if named("positiont") else _ANIMALS))
    if not frames and len(napari := numbered(table.labels, "axis")) > 2:
        # Its points are (t, [z], y, x) after an index, and its tracks (id, t, [z], y, x).
        tracks = len(napari) > 3 and not named("index")
        animals, frames = (napari[:1], napari[1:2]) if tracks else (animals, napari[:1])
    roles = Roles(first(frames + named(*_TIMES)), animal=first(animals), framed=bool(frames))
    if not frames and (date := first(named(_TIMES[-1]))) != roles.time:
        roles.date = date
    return roles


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
        when = f" within {interval:g} {'s' if clock.column.words is not None else 'units'}{when}"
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
        return False
    if request.frame is not None:
        return True
    if len(named) and not repeated:
        return False
    label, column = _time(table, roles)
    times = ranks(column)
    sizes = np.bincount(times[times >= 0])
    if len(sizes) < 2:
        return False
    one_robot = any(label.startswith("field.") for label in table.labels)
    # Without names, a time that most rows share with others is the only sign of frames.
    if repeated or roles.framed or one_robot or (sizes[0] > 1 and np.median(sizes) > 1.5):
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
    if not clock.measured or len(np.unique(times)) <= 1.25 * np.bincount(animals).max(initial=0):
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
