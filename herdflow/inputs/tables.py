"""The one reader of delimited tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from herdflow.errors import InputError, warn
from herdflow.inputs import cells
from herdflow.inputs.headers import MAX_PREAMBLE, Layout, Line, find_layout
from herdflow.inputs.text import SPACES, decode

MAX_ROWS = 10**7

_CHUNK_CELLS = 100_000
_BLANK = ' \t\f\v,;|"'
# Excel's #N/A, #DIV/0! and ####,#### stand for values: they are not comments.
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t][-#\d]))')
DECIMAL_HINT = "with decimal commas, separate the columns with semicolons"


@dataclass
class Table:
    """A table's values, NaN where a cell holds no number, and where each came from."""

    name: str
    layout: Layout
    rows: list[str]
    lines: np.ndarray
    values: np.ndarray

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {problem}")

    def header_error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.layout.header_line}: {problem}")

    def cell(self, row: int, column: int) -> str:
        return "".join(cells.split(self.rows[row], self.layout.separator)[column : column + 1])

    def label(self, column: int) -> str:
        return "".join(self.layout.header[column : column + 1])

    def filled(self) -> list[int]:
        """Return the columns that hold a number anywhere, or have one for a label."""
        used = np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist()
        return sorted({*used, *self.layout.numeric, *cells.numeric(self.layout.header)})

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Return these columns, or refuse the first cell that is not a finite number."""
        values = self.values[:, columns]
        if not (finite := np.isfinite(values)).all():
            row, j = divmod(int(finite.argmin()), len(columns))
            cell = self.cell(row, columns[j])
            found = f"holds {cell[:30]!r}" if cell else "is empty"
            raise self.error(
                row, f"column {columns[j] + 1} {found}; expected a finite number such as 1234.5"
            )
        return np.ascontiguousarray(values)

    def axes(self) -> list[int]:
        """Return the columns named x and y, or nothing if the header does not name both."""
        if not cells.names_axes(self.layout.header):
            return []
        x, y = (cells.find_axis(self.layout.header, axis) for axis in "xy")
        if len(x + y) > 2:
            raise self.header_error("several columns could be x or y; name one x and one y")
        return x + y


def is_index(values: np.ndarray) -> bool:
    """Tell whether the values count up from 0 or 1."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def read_table(data: bytes, name: str) -> Table:
    """Read a table with at least one row of numbers."""
    rows, lines, comments = _rows(decode(data, name), name)
    head = list(zip(lines[:MAX_PREAMBLE].tolist(), rows, strict=False))
    layout = find_layout(head, comments, name)
    table = Table(name, layout, rows[layout.start :], lines[layout.start :], np.empty(0))
    if len(table.rows) > MAX_ROWS:
        raise _too_long(name)
    _check_decimal_marks(table)
    width = max(layout.width, len(layout.header))
    step = max(1, _CHUNK_CELLS // width)
    table.values = np.concatenate(
        [_parse(table, start, start + step, width) for start in range(0, len(table.rows), step)]
    )
    if 0 < len(layout.header) < layout.width:
        first = table.values[:, 0]
        indexed = len(first) > 1 and (is_index(first) or 0 not in table.filled())
        if len(layout.header) != layout.width - 1 or not indexed:
            raise table.header_error(
                f"{len(layout.header)} names for {layout.width} columns; "
                f"name every column, and {DECIMAL_HINT}"
            )
        layout.header.insert(0, "")
    return table


def _too_long(name: str) -> InputError:
    return InputError(f"{name}: more than {MAX_ROWS:,} rows; give at most that many")


def _rows(text: str, name: str) -> tuple[list[str], np.ndarray, list[Line]]:
    """Return the rows that have content, their line numbers, and the first comments."""
    if text.count("\n") > MAX_ROWS + MAX_PREAMBLE:
        raise _too_long(name)
    for old, new in (dict.fromkeys(SPACES, " ") | {"−": "-", "–": "-", "\u200b": ""}).items():
        text = text.replace(old, new)
    rows = text.split("\n")
    if re.match(r'"?sep=.', rows[0], re.IGNORECASE):
        rows[0] = ""
    comments: list[Line] = []
    if any(mark in text for mark in ("#", "%", "//")):
        for i, row in enumerate(rows):
            if _COMMENT.match(row):
                rows[i] = ""
                if len(comments) < MAX_PREAMBLE:
                    comments.append((i + 1, row[:2000]))
            elif " # " in row and '"' not in row:
                rows[i] = row.partition(" # ")[0]
    keep = [bool(row.strip(_BLANK)) for row in rows]
    if not any(keep):
        raise InputError(f"{name}: the file has no data; expected rows of numbers such as 0.5,1.2")
    rows = [row for row, kept in zip(rows, keep, strict=True) if kept]
    return rows, np.flatnonzero(keep) + 1, comments


def _check_decimal_marks(table: Table) -> None:
    """Catch the commas and points that could be either decimal marks or something else."""
    separator, columns = table.layout.separator, set(table.layout.numeric)
    if separator == "," and re.fullmatch(r"\s*-?\d+,\d+(,\s+-?\d+,\d+)+\s*", table.rows[0]):
        raise table.error(0, f"commas both inside and between numbers; {DECIMAL_HINT}")
    needed = '"' if separator == "," else ","
    if not any(needed in row and "," in row for row in table.rows):
        return

    def first(mark: str, pattern: str = "") -> tuple[int, str] | None:
        for i, row in enumerate(table.rows):
            if mark in row:
                for j, cell in enumerate(cells.split(row, separator)):
                    found = mark in cell and j in columns and re.search(pattern, cell)
                    if found and cells.number(cell) is not None:
                        return i, cell[:30]
        return None

    if not (comma := first(",")):
        return
    if point := first("."):
        (early, one), (late, other) = sorted([comma, point])
        raise table.error(
            late,
            f"{other} has another decimal mark than {one} in line {table.lines[early]}; "
            "use one mark throughout, and no thousands separators",
        )
    if separator != ";" and not first(",", r"^(?![-+]?[1-9]\d{0,2},\d{3}$)"):
        warn(
            f"{table.name}, line {table.lines[comma[0]]}: the comma in {comma[1]} was read as a "
            "decimal mark; if it separates thousands, remove it"
        )


def _parse(table: Table, start: int, stop: int, width: int) -> np.ndarray:
    """Parse some rows: at once if they are all plain numbers, else cell by cell."""
    rows, layout = table.rows[start:stop], table.layout
    separator = layout.separator
    pointed = rows if separator in ", " else [row.replace(",", ".") for row in rows]
    try:
        delimiter = None if separator == " " else separator
        if all(row.strip() for row in pointed):
            values = np.loadtxt(pointed, delimiter=delimiter, comments=None, ndmin=2)
            if values.shape == (len(rows), width):
                return values
    except ValueError:
        pass
    parsed: list[float | None] = []
    for i, row in enumerate(rows, start):
        split = cells.split(row, separator)
        missing = width - len(split)
        # A cell left out with its separator would shift the cells after it.
        shifted = separator == " " or row.count(separator) < layout.numeric[-1]
        short = missing > (0 if shifted else max(8, len(row)))
        if missing < 0 or short:
            hint = f", and {DECIMAL_HINT}" if separator == "," and missing < 0 else ""
            raise table.error(
                i,
                f"{len(split)} cells in {row[:40]!r} where other rows have {width}; "
                f"give every row the same columns{hint}",
            )
        parsed += map(cells.number, split)
        parsed += [None] * missing
    return np.array(parsed, dtype=float).reshape(-1, width)
