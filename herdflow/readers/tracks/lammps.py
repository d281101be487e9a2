"""LAMMPS text dumps, of the styles atom and custom."""

import re

import numpy as np

from herdflow.readers.records import (
    MAX_ROWS,
    ArrayTable,
    Column,
    Frames,
    Marker,
    Recording,
    Table,
    too_long,
)
from herdflow.readers.tables import cells
from herdflow.readers.tables.delimited import Rows, TextTable
from herdflow.readers.tables.headers import Layout
from herdflow.runtime.errors import InputError

_STEP = re.compile(r'ITEM:[ \t,;"]*TIMESTEP[^\n]*\n[\s"]*([^\s,;"]*)', re.IGNORECASE)
_ITEM = re.compile(r"\W*ITEM:\W*(NUMBER\W+OF\W+ATOMS|BOX\W+BOUNDS|ATOMS|)(.*)", re.IGNORECASE)
_SEPARATORS = str.maketrans(';\t|"', "    ")
# The suffixes of x and y: s is scaled to the box, and u is unwrapped across its edges.
_SUFFIXES = {"": "", "s": "scaled", "u": "unwrapped", "su": "scaled and unwrapped"}


def is_dump(text: str) -> bool:
    return bool(_STEP.search(text, 0, 10_000))


def read_dump(text: str, name: str) -> Recording:
    starts, steps = [], []
    for match in _STEP.finditer(text):
        if (step := cells.number(match[1])) is None or not np.isfinite(step):
            line = text.count("\n", 0, match.end()) + 1
            raise InputError(f"{name}, line {line}: {match[1][:30]!r} is not a timestep")
        starts.append(match.start())
        steps.append(step)
    ends = [*starts[1:], len(text)]
    lines = np.cumsum([text.count("\n", a, b) for a, b in zip([0, *starts], starts, strict=False)])

    def frames(indices: np.ndarray) -> Frames:
        tables = [_snapshot(text[starts[i] : ends[i]], int(lines[i]) + 1, name) for i in indices]
        return Frames(_joined(tables), np.repeat(indices, [table.count for table in tables]))

    return Recording("timestep", Column(np.array(steps)), frames)


def _joined(tables: list[Table]) -> Table:
    first = max(tables, key=lambda table: table.count > 0)
    if any(table.labels != first.labels for table in tables):
        raise InputError(f"{first.name}: the timesteps differ in their columns; use one dump")

    def read(j: int) -> np.ndarray:
        return np.concatenate([table.column(j).numbers for table in tables])

    shape = sum(table.count for table in tables), first.width
    joined = ArrayTable(first.name, first.labels, shape, read)
    joined.markers, joined.note = first.markers, first.note
    return joined


def _items(text: str, first_line: int) -> dict[str, tuple[list[str], Rows]]:
    """Return the words after each item's title, and the rows under it."""
    if re.search(r"ITEM:\W*ATOMS,+\w", text, re.IGNORECASE):
        text = text.replace(",", " ")
    texts = [row.strip(" ,") for row in text.translate(_SEPARATORS).split("\n")]
    kept = [i for i, row in enumerate(texts) if row and row[0] != "#"]
    rows = Rows([texts[i] for i in kept], np.array(kept) + first_line, [])
    heads = [(i, m) for i, row in enumerate(rows.texts) if ":" in row and (m := _ITEM.match(row))]
    ends = [i for i, _ in heads[1:]] + [len(kept)]
    return {
        cells.key(match[1]): (match[2].split(), rows.between(i + 1, end))
        for (i, match), end in zip(heads, ends, strict=True)
    }


def _table(name: str, labels: list[str], width: int, rows: Rows) -> TextTable:
    return TextTable(name, Layout(" ", width, tuple(range(width)), header=labels), rows)


def _snapshot(text: str, line: int, name: str) -> Table:
    items = _items(text, line)
    if not {"numberofatoms", "boxbounds", "atoms"} <= set(items) or not items["atoms"][0]:
        raise InputError(
            f"{name}, line {line}: this timestep lacks its NUMBER OF ATOMS, BOX BOUNDS or named "
            "ATOMS; use a whole dump of the style atom or custom"
        )
    (labels, rows), stated = items["atoms"], "".join(items["numberofatoms"][1].texts)
    if cells.number(stated) != len(rows.texts):
        raise InputError(
            f"{name}, line {line}: this timestep has {len(rows.texts)} rows for {stated[:20]} "
            "atoms; the dump is cut short or damaged"
        )
    if len(rows.texts) > MAX_ROWS:
        raise too_long(name)
    if not rows.texts:
        return ArrayTable.of(name, labels, np.empty((0, len(labels))))
    atoms, keys = _table(name, labels, len(labels), rows), [label.lower() for label in labels]
    present = [suffix for suffix in _SUFFIXES if {f"x{suffix}", f"y{suffix}"} <= set(keys)]
    atoms.load([j for j, key in enumerate(keys) if re.fullmatch(r"id|[xyz]s?u?", key)])
    lengths: dict[int, np.ndarray] = {}
    for suffix in present:
        axes = [keys.index(axis + suffix) for axis in "xyz" if axis + suffix in keys]
        points = atoms.numbers(axes)
        if "s" in suffix:
            origin, edges = _box(*items["boxbounds"], name, line)
            points = (origin + points @ edges[: len(axes)])[:, : len(axes)]
        lengths.update(zip(axes, points.T, strict=True))

    def read(j: int) -> np.ndarray:
        return lengths[j] if j in lengths else atoms.column(j).numbers

    table = ArrayTable(name, labels, (atoms.count, atoms.width), read)
    if present:
        x, y = (axis + present[0] for axis in "xy")
        table.markers = [Marker(keys.index(x), keys.index(y))]
        if present[0]:
            table.note = f"the {_SUFFIXES[present[0]]} {x!r} and {y!r} were read, as lengths"
    return table


def _box(words: list[str], rows: Rows, name: str, line: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the origin of the box, and its three edges as rows."""
    flags = [word.lower() for word in words]
    width = 4 if "abc" in flags else 3 if "xy" in flags else 2
    if len(rows.texts) != 3:
        raise InputError(f"{name}, line {line}: expected three rows of BOX BOUNDS in this timestep")
    bounds = _table(name, [], width, rows).numbers(range(width))
    if width == 4:
        return bounds[:, 3], bounds[:, :3]
    xy, xz, yz = bounds[:, 2] if width == 3 else (0, 0, 0)
    # A tilted box is given by the upright one around it.
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    lx, ly, lz = high - low
    return low, np.array([[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]])
