"""Text files that are more than one table of agents: DeepLabCut, ROS arrays and NetLogo worlds."""

import re

import numpy as np

from herdflow.errors import InputError, warn
from herdflow.inputs import cells
from herdflow.inputs.columns import names_positions, pairs
from herdflow.inputs.headers import MAX_PREAMBLE, Layout
from herdflow.inputs.records import ArrayTable, Column, Recording, Request, Table, listing
from herdflow.inputs.tables import Rows, TextTable, read_table

_LEVEL = re.compile(r'[\s",;|]*(individuals|bodyparts|coords)"? *?([,;\t|]| (?![ ,;\t|]))', re.I)


def deeplabcut(rows: Rows, request: Request) -> Recording | None:
    """A row is a frame. Rows of names give each column's individual, body part and coordinate."""
    head = enumerate(rows.texts[:MAX_PREAMBLE])
    levels = {match[1].lower(): (i, match[2]) for i, row in head if (match := _LEVEL.match(row))}
    if not {"bodyparts", "coords"} <= set(levels):
        return None
    last, separator = levels["coords"]
    names = {level: cells.split(rows.texts[i], separator) for level, (i, _) in levels.items()}
    coords, parts = [name.lower() for name in names["coords"]], names["bodyparts"]
    owners = names.get("individuals", [""] * len(coords))
    xs = [j for j in range(len(coords)) if coords[j : j + 2] == ["x", "y"]]
    body = rows.between(last + 1)
    aligned = xs and body.texts and len(owners) == len(parts) == len(coords)
    if not aligned or len({(owners[j], parts[j]) for j in xs}) < len(xs):
        raise InputError(
            f"{request.name}, line {rows.lines[last]}: expected DeepLabCut's rows of names, of "
            "equal length and with one x and y for each individual's body part, and then a row "
            "for each frame; export the file again"
        )
    layout = Layout(separator, len(coords), tuple(range(len(coords))), 0, coords, rows.lines[last])
    whole = TextTable(request.name, layout, body)
    # "single" owns the points that are on no animal, such as the corners of the arena.
    xs = [j for j in xs if owners[j].lower() != "single"] or xs
    animals = list(dict.fromkeys(owners[j] for j in xs))
    kinds = list(dict.fromkeys(parts[j] for j in xs))

    def frame(index: int) -> Table:
        row = whole.part(index, index + 1, layout)
        if len(request.names) < len(request.columns or ()):  # numbers count the file's columns
            return row
        points = np.full((len(animals), len(kinds), 2), np.nan)
        row.load(range(row.width))
        for j in xs:
            points[animals.index(owners[j]), kinds.index(parts[j])] = _point(row, j, j + 1)
        seen = np.isfinite(points).all(axis=2, keepdims=True)
        middle = np.where(seen, points, 0).sum(axis=1) / seen.sum(axis=1)
        labels = ["x", "y", *(f"{kind}.{axis}" for kind in kinds for axis in "xy")]
        table = ArrayTable.of(row.name, labels, np.hstack([middle, *points.swapaxes(0, 1)]))
        table.axes = (0, 1)
        if len(kinds) > 1:
            table.note = (
                f"an animal is at the mean of its {len(kinds)} body parts, "
                f"each of which has columns like {listing(labels[2:4])}"
            )
        return table

    return Recording("frame", _first_cells(body, separator), frame)


def _point(row: Table, x: int, y: int) -> list[float]:
    columns = row.load([x, y])
    for j, column in zip((x, y), columns, strict=True):
        if column.words is not None and not cells.is_missing(column.words[0]):
            raise row.cell_error(0, j)
    return [column.numbers[0] for column in columns]


def _first_cells(rows: Rows, separator: str) -> Column:
    """Return the number that starts each row. Rows that start with a name count from 0."""
    firsts = (row.lstrip(f' "{separator}').partition(separator)[0] for row in rows.texts)
    numbers = np.array([cells.number(cell.strip('" ')) for cell in firsts], float)
    return Column(numbers if np.isfinite(numbers).all() else np.arange(len(numbers), dtype=float))


def ros_array(table: TextTable, request: Request) -> Recording | None:
    """`rostopic echo -p` writes a message a row, and numbers an array's items in their names."""
    found = pairs(table.labels)
    names = [table.label(x).lower() for x, _ in found]
    stems = {re.sub(r"\d+\.", "*.", name, count=1) for name in names}
    if request.columns or len(found) < 2 or len(stems) > 1 or not names[0].startswith("field."):
        return None

    def frame(index: int) -> Table:
        row = table.part(index, index + 1, table.layout)
        row.load(range(row.width))
        items = ArrayTable.of(row.name, ["x", "y"], np.array([_point(row, *xy) for xy in found]))
        items.axes, items.note = (0, 1), f"each {min(stems)!r} was read as an x, with its y"
        return items

    times = _first_cells(Rows(table.rows, table.lines, []), table.layout.separator)
    return Recording("time", times, frame)


def netlogo(rows: Rows, name: str) -> Table | None:
    """`export-world` writes its turtles between other tables, each under a title."""

    def title(row: str) -> str:
        return row.strip(' \t",;|').upper()

    titles = [title(row) for row in rows.texts[:MAX_PREAMBLE]]
    if "GLOBALS" not in titles or "TURTLES" not in titles:
        return None
    start = titles.index("TURTLES") + 1
    after = (i for i in range(start, len(rows.texts)) if title(rows.texts[i]) == "PATCHES")
    turtles = rows.between(start, next(after, None))
    if len(turtles.texts) < 2:
        raise InputError(f"{name}: the NetLogo world has no turtles; export it after setup")
    table = read_table(turtles, name, [names_positions])
    keys = [cells.key(label) for label in table.labels]
    if {"xcor", "ycor"} <= set(keys):
        table.axes = keys.index("xcor"), keys.index("ycor")
        table.note = "the turtles' 'xcor' and 'ycor' were read as x and y"
    words = table.column(keys.index("breed")).words if "breed" in keys else None
    if words is not None and len(breeds := sorted(set(words))) > 1:
        warn(f"{name}: turtles of all breeds were read ({listing(breeds)}); remove the others")
    return table
