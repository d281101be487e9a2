"""Which columns of a table say when and who."""

import re
from dataclasses import dataclass

import numpy as np

from herdflow.readers.records import Table
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import numbered
from herdflow.readers.tracks.times import ranks

# Names without punctuation, the surest first.
_FRAMES = (
    r"frames?(idx|index|n[or]?|num|number|count|id)?",
    r"(time)?step|ticks?|iter(ation)?|slicen[or]?",
)
_TIMES = (
    r"t|positiont|time(stamp)?|datetime",
    r"(utc|gmt|gps|fix|local|sim|elapsed|acquisition|ros)?(date)?(time|timestamp|stamp)"
    r"(utc|gmt|local|[mnu]?s|secs?|seconds|min|h)?|t[mn]?s|tsec|seconds|timepoint",
    r"(utc|gmt|gps|fix|local)?date(utc|gmt)?",
)
_NUMBER = r"(id|idx|index|name|tag|label|n[or]?|num|number|(local)?identifier)?"
_TRACK = rf"(track|trajectory|traj|particle){_NUMBER}"
_ANIMALS = (
    rf"(individual|animal|agent|robot|target|herder|subject){_NUMBER}",
    rf"(fish|sheep|ewe|goat|cow|horse|pig|dog|bird|mouse|ant){_NUMBER}",
    r"who|id|identity|identifier|field(transforms0)?childframeid",
    rf"(tag|eartag|collar|device|object|turtle){_NUMBER}|name",
)


@dataclass
class Roles:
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

    # In ROS, a frame that is a word, such as "map", is a system of coordinates.
    frames = [j for j in named(*_FRAMES) if not re.fullmatch(r"[a-zA-Z_/]{3,}", table.cell(0, j))]
    # In movement ecology, a step is a length.
    frames = [j for j in frames if keys[j] != "step" or _is_whole(table, j)]
    # TrackMate's ID is that of a spot, which is new in every frame.
    tracks, others = named(_TRACK), [] if named("positiont") else named(*_ANIMALS)
    napari = numbered(table.labels, "axis")
    if not frames and len(napari) > 2 and _is_whole(table, napari[0]):
        # Its points are (t, [z], y, x) after an index, and its tracks (id, t, [z], y, x).
        has_ids = len(napari) > 3 and not named("index")
        tracks, frames = (napari[:1], napari[1:2]) if has_ids else (tracks, napari[:1])
    if len(others) > 1:  # one that never varies names the kind of animal
        table.load(others)
        others.sort(key=lambda j: ranks(table.column(j)).max() < 1)
    roles = Roles(_first(frames + named(*_TIMES)), animal=_first(tracks + others))
    roles.framed = bool(frames or named("positiont"))
    if not frames and (date := _first(named(_TIMES[-1]))) != roles.time:
        roles.date = date
    return roles


def _first(columns: list[int]) -> int | None:
    return next(iter(columns), None)


def _is_whole(table: Table, column: int) -> bool:
    return not np.nan_to_num(table.column(column).numbers % 1).any()


def names_each_row(table: Table) -> bool:
    """Tell whether some column, whatever its title, has another name in every row."""

    def has_names(column: int) -> bool:
        head = [table.cell(row, column) for row in range(min(table.count, 20))]
        if cells.numeric(head) or len(set(head)) < len(head):
            return False
        return ranks(table.column(column)).max() + 1 == table.count

    return any(map(has_names, range(table.width)))
