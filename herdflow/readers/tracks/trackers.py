"""Text files that are more than one table of agents: DeepLabCut, ROS arrays and NetLogo worlds."""

import re

import numpy as np

from herdflow.readers.records import Column, Frames, Marker, Recording, Request, Table, listing
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import names_positions, pairs
from herdflow.readers.tables.delimited import Rows, TextTable, read_table
from herdflow.readers.tables.headers import MAX_PREAMBLE, Layout
from herdflow.readers.tracks.labels import naturally
from herdflow.runtime.errors import InputError, warn

_LEVEL = re.compile(r'[\s",;|]*(individuals|bodyparts|coords)"? *?([,;\t|]| (?![ ,;\t|]))', re.I)
_ROS_ITEM = re.compile(r"\bfield\.[\w.]{1,100}\d\.", re.I)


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
    # "single" owns the points that are on no animal, such as the corners of the arena.
    xs = [j for j in xs if owners[j].lower() != "single"] or xs

    def frames(indices: np.ndarray) -> Frames:
        table = TextTable(request.name, layout, body.at(indices))
        table.markers = [Marker(j, j + 1, owners[j], parts[j]) for j in xs]
        return Frames(table, indices)

    return Recording("frame", _first_cells(body, separator), frames)


def _first_cells(rows: Rows, separator: str) -> Column:
    """Return the number that starts each row. Rows that start with a name count from 0."""
    firsts = (row.lstrip(f' "{separator}').partition(separator)[0] for row in rows.texts)
    numbers = np.array([cells.number(cell.strip('" ')) for cell in firsts], float)
    return Column(numbers if np.isfinite(numbers).all() else np.arange(len(numbers), dtype=float))


def ros_array(rows: Rows, request: Request) -> Recording | None:
    """`rostopic echo -p` writes a message a row, and numbers an array's items in their names."""
    head = [*rows.comments, *zip(rows.lines[:MAX_PREAMBLE], rows.texts, strict=False)]
    line = next((line for line, row in head if _ROS_ITEM.search(row)), None)
    if request.axes or line is None:
        return None
    # The names are those of the first message. Later ones may hold more items, or fewer.
    start = int(np.searchsorted(rows.lines, line, "right"))
    first = Rows(rows.texts[: start + 1], rows.lines[: start + 1], rows.comments)
    layout = read_table(first, request.name, [names_positions]).layout
    found, body = pairs(layout.header), rows.between(layout.start)
    stems = {re.sub(r"\d+\.", "*.", layout.header[x].lower(), count=1) for x, _ in found}
    if len(found) < 2 or len(stems) > 1:
        return None
    found.sort(key=lambda pair: naturally(layout.header[pair[0]]))

    def frames(indices: np.ndarray) -> Frames:
        table = TextTable(request.name, layout, body.at(indices))
        for i, row in enumerate(table.rows):
            if row.count(layout.separator) != body.texts[0].count(layout.separator):
                raise table.error(
                    i,
                    "this message is not as long as the first, which alone the header names; "
                    "start from another frame, or export from this message on",
                )
        table.markers = [Marker(x, y, str(item)) for item, (x, y) in enumerate(found)]
        table.note = f"each {min(stems)!r} was read as an x, with its y"
        return Frames(table, indices)

    return Recording("time", _first_cells(body, layout.separator), frames)


def netlogo(rows: Rows, request: Request) -> Table | None:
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
        raise request.error("the NetLogo world has no turtles; export it after setup")
    table = read_table(turtles, request.name, [names_positions])
    keys = [cells.key(label) for label in table.labels]
    if {"xcor", "ycor"} <= set(keys):
        table.markers = [Marker(keys.index("xcor"), keys.index("ycor"))]
        table.note = "the turtles' 'xcor' and 'ycor' were read as x and y"
    words = table.column(keys.index("breed")).words if "breed" in keys else None
    if words is not None and len(breeds := sorted(set(words))) > 1:
        warn(
            f"{table.name}: turtles of all breeds were read ({listing(breeds)}); remove the others"
        )
    return table
