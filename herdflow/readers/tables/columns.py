"""Which columns of a table are x and y."""

import re

from herdflow.readers.records import Given, Request, Table, is_index, listing
from herdflow.readers.tables import cells
from herdflow.readers.tables.delimited import DECIMAL_HINT, TextTable
from herdflow.runtime.errors import InputError

Pair = tuple[int, int]

_PLACE = r"pos|position|coord|coordinate|centroid|center|centre|loc|location|utm"
# Patterns around an x, and what stands in its place in the name of the y.
_PARTNERS = (
    (re.compile(r"(?<![a-z])x(?![a-z])"), "y"),
    (re.compile(rf"(?<=[a-z])x(?<=pos.)$|^x(?=({_PLACE}|cor|s|u|su|m)$)"), "y"),
    (re.compile(r"(?:(?<=centroid)|(?<=center)|(?<=centre)|(?<=location)|(?<=utm))x$"), "y"),
    (re.compile(r"east(?=ing|$|[\W_])"), "north"),
    (re.compile(r"(?<=utm[\W_])e$"), "n"),
)
_NOT_A_PLACE = re.compile(
    r"(?<![a-z])(v|vel\w*|speed|acc|accel\w*|force|orientation|rotation|quat\w*|angular|linear"
    r"|ori|dir|direction|heading"
    r"|twist|gyro\w*|mag|magnet\w*|err|error|std|sd|sigma|scale|size|activity|ecef)(?![a-z])"
)
# Among several pairs, the first of these that only one has.
_FAVOURITES = ("#wcentroid", "#centroid", "position|translation", "centroid|cent(er|re)", "utm")
_IMAGE_AXES = ("axis", "centroid", "centroidweighted", "weightedcentroid")
_LONGITUDE = re.compile(r"(?<![a-z])(lon|long|lng)(?![a-z])|longitude")
_LATITUDE = re.compile(r"(?<![a-z])lat(?![a-z])|latitude")
_NOT_AN_AXIS = r"[xyzr]|rho|theta|phi|angle|radius|lat\w*|lon\w*|id|index|t|time|[-+.,\de]*"


def names_positions(labels: list[str]) -> bool:
    """Tell whether the names give a position in any way that is known."""
    return bool(
        cells.named_axes(labels) or pairs(labels) or _image_axes(labels) or degree_pairs(labels)
    )


def find_column(labels: list[str], name: str) -> list[int]:
    """Return the columns of this name: as written, or else in any case, or else without a unit."""
    for spelling in (str.strip, lambda text: "".join(text.lower().split()), cells.plain):
        if found := [j for j, label in enumerate(labels) if spelling(label) == spelling(name)]:
            return found
    return []


def pairs(labels: list[str]) -> list[Pair]:
    """Return the columns whose names differ only as x from y, without velocities and the like."""
    names = [cells.plain(label) for label in labels]
    places = {name: j for j, name in enumerate(names)}
    found = {
        (j, places[partner])
        for j, name in enumerate(names)
        for pattern, y in _PARTNERS
        if (partner := pattern.sub(y, name)) != name and partner in places
    }
    return sorted(pair for pair in found if not _NOT_A_PLACE.search(names[pair[0]]))


def numbered(labels: list[str], stem: str) -> list[int]:
    """Return the columns stem-0, stem-1 and so on."""
    places = {cells.key(label): j for j, label in enumerate(labels)}
    found: list[int] = []
    while (name := f"{stem}{len(found)}") in places:
        found.append(places[name])
    return found


def _image_axes(labels: list[str]) -> list[Pair]:
    """An image's last axis is its column, so x, and the one before is its row, so y."""
    for stem in _IMAGE_AXES:
        if len(axes := numbered(labels, stem)) > 1:
            return [(axes[-1], axes[-2])]
    keys = [cells.key(label).removesuffix("s") for label in labels]
    across = [j for j, key in enumerate(keys) if key in ("col", "column")]
    return [(across[0], keys.index("row"))] if across and "row" in keys else []


def degree_pairs(labels: list[str]) -> list[Pair]:
    """Return the columns of longitude and latitude: the plainly named ones, if there are such."""
    names = [cells.plain(label) for label in labels]
    lons, lats = (
        [j for j, name in enumerate(names) if angle.search(name)]
        for angle in (_LONGITUDE, _LATITUDE)
    )
    if len(lons) == len(lats) == 1:
        return [(lons[0], lats[0])] if lons != lats else []
    partners = {_LATITUDE.sub("@", names[j]): j for j in lats}
    stems = {j: stem for j in lons if (stem := _LONGITUDE.sub("@", names[j])) in partners}
    plain = [j for j, stem in stems.items() if re.fullmatch(r"(location\W?)?@", stem)]
    return [(j, partners[stems[j]]) for j in plain or stems]


def given_column(table: Table, column: Given, request: Request) -> int:
    key = request.key("columns")
    if not isinstance(column, str):
        if not 1 <= column <= table.width:
            raise table.header_error(f"{key} has {column}, but the columns are 1 to {table.width}")
        return column - 1
    if len(found := find_column(table.labels, column)) == 1:
        return found[0]
    names = f"the columns are {listing(table.labels)}" if table.labels else "there is no header"
    raise table.header_error(
        f"{key} has {column[:60]!r}, which names {len(found) or 'no'} columns; {names}. "
        "Give a name, or a number counted from 1"
    )


def named_pairs(table: Table, request: Request) -> tuple[list[Pair], bool]:
    """Return the pairs that the names point to, and whether there is one that is plainly meant."""
    labels = table.labels
    near, found = cells.named_axes(labels), pairs(labels) or _image_axes(labels)
    degrees = degree_pairs(labels)
    if len(near) == 2 and not _NOT_A_PLACE.search(cells.plain(labels[near[0]])):
        alone = cells.plain(labels[near[0]]) == "x" or len(found) < 2
        return [(near[0], near[1])], alone and not degrees
    for favourite in _FAVOURITES:
        best = [pair for pair in found if re.search(favourite, cells.plain(labels[pair[0]]))]
        found = best if len(best) == 1 else found
    if degrees and not found:
        return degrees, len(degrees) == 1
    repeated = len({cells.plain(labels[j]) for j in near}) < len(near)
    if repeated or (len(near) > 2 and not found):
        raise ambiguous(table, request)
    return found or ([(near[0], near[1])] if near else []), False


def ambiguous(table: Table, request: Request) -> InputError:
    return table.header_error(
        f"several columns could be x or y, among {listing(table.labels)}; {_cure(request)}"
    )


def _cure(request: Request) -> str:
    return f"set {request.key('columns')} to the names of x and y, or their numbers counted from 1"


def unnamed_axes(table: Table, request: Request) -> tuple[list[int], bool]:
    """Return the two columns that can only be x and y, or say why there are none."""
    columns, count = table.filled(), table.count
    labels = [cells.plain(table.label(j)) for j in columns]
    if len(columns) == 3:
        named = bool(table.labels) and labels[0] in cells.INDEX_NAMES
        if named or (count > 2 and is_index(table.column(columns[0]).numbers)):
            columns, labels = columns[1:], labels[1:]
    if any(labels) and len(columns) != 2:
        raise table.header_error(
            f"none of the columns {listing(table.labels)} is x or y; {_cure(request)}"
        )
    sideways = count == 2 and cells.named_axes([table.cell(0, 0), table.cell(1, 0)])
    if sideways or (count == 2 and len(columns) > 2):
        raise table.error(
            0,
            f"2 rows of {len(columns)} numbers look like a row of x and a row of y; "
            f"transpose the table to one position a row, or {_cure(request)}",
        )
    if len(columns) != 2:
        if len(columns) == 1 and table.width == 2:
            table.numbers([0, 1])
        hint = f", and {DECIMAL_HINT}" if isinstance(table, TextTable) else ""
        raise table.error(
            0,
            f"{len(columns)} column(s) of numbers, and no header says which are x and y; "
            f"give two columns, or {_cure(request)}{hint}",
        )
    stems = {label[:-1] for label in labels}
    counted = len(stems) == 1 and "".join(label[-1:] for label in labels) in ("01", "12")
    plainly = counted or not any(labels)
    if not plainly and any(re.fullmatch(_NOT_AN_AXIS, label) for label in labels):
        raise table.header_error(
            f"the columns are {listing(table.labels)}; expected columns x and y, "
            f"or {_cure(request)}"
        )
    return columns, plainly
