"""Which pairs of columns are read: one pair, or one for each animal or part of its body."""

import re

from herdflow.readers.records import Marker, Request, Table, listing
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import (
    Pair,
    ambiguous,
    given_column,
    named_pairs,
    unnamed_axes,
)
from herdflow.readers.tracks.roles import is_animal, is_time

_BODY_PART = re.compile(
    r"head|tail(base|tip)?|nose|snout|neck|(left|right)?ear|body|back|spine|thorax|abdomen|hip"
)
# Words by which a pair is the same animal's place in another form, or is no animal's.
_NO_ANIMAL = re.compile(
    r"raw|filt\w*|smooth\w*|corr\w*|est\w*|pred\w*|true|truth|gt|meas\w*|ref|goal|start|end|prev\w*"
    r"|next|last|first|init\w*|final|min|max|mean|avg|median|world|image|img|local|global|real|rel"
    r"|abs|norm\w*|px|pixels?|mm|cm|left|right|top|bottom|b?box|roi|cent(er|re|roid)|delta|diff"
    r"|odom|gps|cmd|des\w*|set\w*|argos"
)
_AXIS = re.compile(r"(?<![a-z])(x|lon|long|lng|longitude|east|easting)(?![a-z])", re.IGNORECASE)


def choose_markers(table: Table, request: Request) -> tuple[list[Marker], str]:
    """Return the markers, and what to say of a choice that is not plain."""
    if request.axes:
        return _given(table, request), ""
    if table.markers:
        return list(table.markers), table.note or _of_parts(list(table.markers))
    found, plainly = named_pairs(table, request)
    if len(found) > 1:
        markers = _several(table, found, request)
        return markers, "; ".join(filter(None, [_of_animals(markers), _of_parts(markers)]))
    (x, y), plainly = (found[0], plainly) if found else unnamed_axes(table, request)
    names = " and ".join(repr(table.label(j)[:60]) for j in (x, y))
    return [Marker(x, y)], "" if plainly else f"{names} were read as x and y"


def _given(table: Table, request: Request) -> list[Marker]:
    """Names such as nose.x pick that part of every animal. Any others pick one pair."""
    asked = [cells.plain(name) for name in request.names]
    for part in {marker.part for marker in table.markers if marker.part} | {""}:
        names = [cells.plain(f"{part}.{axis}" if part else axis) for axis in "xy"]
        chosen = [marker for marker in table.markers if marker.part and part in ("", marker.part)]
        if chosen and asked == names:
            return chosen
        if chosen and asked == names[::-1]:
            return [marker._replace(x=marker.y, y=marker.x) for marker in chosen]
    axes = [given_column(table, column, request) for column in request.axes]
    if len(axes) != 2 or axes[0] == axes[1]:
        raise request.error(f"{request.key('columns')} must give two columns: x, then y")
    return [Marker(axes[0], axes[1])]


def _several(table: Table, found: list[Pair], request: Request) -> list[Marker]:
    """With an id in each row, the pairs are parts of a body. Without, a row is a frame."""
    markers = [_described(table, *pair) for pair in found]
    if "id" in request.given or any(map(is_animal, table.labels)):
        names = {cells.key(label) for label in table.labels}
        stems = [_stem(table.label(marker.x)) for marker in markers]
        rated = all(
            {cells.key(stem + word) for word in ("score", "likelihood", "confidence")} & names
            for stem in stems
        )
        if not rated and not all(marker.part for marker in markers):
            raise ambiguous(table, request)
        return [Marker(*pair, part=stem) for pair, stem in zip(found, stems, strict=True)]
    markers = [m for m in markers if not any(map(_NO_ANIMAL.fullmatch, _words(m.animal)))]
    wholes = {marker.animal for marker in markers if not marker.part}
    markers = [marker for marker in markers if not (marker.part and marker.animal in wholes)]
    timed = "time" in request.given or any(map(is_time, table.labels))
    # Two numbered pairs alone may be the corners of a box.
    numbered = len(markers) > 2 and all(re.search(r"\d", marker.animal) for marker in markers)
    if len(markers) < 2 or not (timed or numbered):
        raise ambiguous(table, request)
    return markers


def _stem(label: str) -> str:
    """The name of an x without the x."""
    return re.sub(r"^[\W_]+|[\W_]+$", "", _AXIS.sub("", cells.without_unit(label), count=1))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.lower())


def _described(table: Table, x: int, y: int) -> Marker:
    """Split a name such as ewe1_head_x into the animal and the part of its body."""
    stem = _stem(table.label(x))
    part = next(filter(_BODY_PART.fullmatch, _words(stem)), "")
    if not part:
        return Marker(x, y, stem)
    at = re.search(rf"((left|right)[\W_])?{part}", stem, re.IGNORECASE)
    cut = at.start() if at else 0
    animal = re.sub(r"[\W_]+$", "", stem[:cut])
    # After the part, a number with no name before it is the animal's, as in head_x1.
    if not animal and (number := re.search(r"\d+$", stem)):
        return Marker(x, y, number[0], part)
    return Marker(x, y, animal, stem[cut:])


def _of_animals(markers: list[Marker]) -> str:
    animals = list(dict.fromkeys(marker.animal for marker in markers))
    if len(animals) < 2:
        return ""
    return f"each row was read as a frame of {len(animals)} animals ({listing(animals, 5)})"


def _of_parts(markers: list[Marker]) -> str:
    parts = list(dict.fromkeys(marker.part for marker in markers))
    if len(parts) < 2:
        return ""
    return f"an animal is at the mean of its {len(parts)} body parts ({listing(parts, 5)})"
