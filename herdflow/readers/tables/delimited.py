"""The one reader of delimited text."""

import operator
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np

from herdflow.readers.records import MAX_ROWS, Column, Table, is_index, too_long
from herdflow.readers.tables import cells
from herdflow.readers.tables.headers import MAX_PREAMBLE, HeaderTest, Layout, Line, find_layout
from herdflow.readers.text import SPACES
from herdflow.runtime.errors import InputError, warn

DECIMAL_HINT = "with decimal commas, separate the columns with semicolons"

_CHUNK_CELLS = 100_000
_KEPT_CELLS = 10**7
_MAX_COMMENT = 500_000
_BLANK = ' \t\f\v,;|"'
# Excel's #N/A, #DIV/0! and ####,#### stand for values: they are not comments.
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t][-#\d]))')
# As in "ewe # 12,0.5,1.2", where no remark starts.
_NUMBERED_NAME = re.compile(r"[^\W\d] # \d+[,;\t|]")
_QUOTED_COMMA = re.compile(r'" *[-+]?\d*,\d+([eE][-+]?\d+)? *"')


class Rows(NamedTuple):
    """The rows that have content, their line numbers, and the first comments."""

    texts: list[str]
    lines: np.ndarray
    comments: list[Line]

    def between(self, start: int, stop: int | None = None) -> "Rows":
        return Rows(self.texts[start:stop], self.lines[start:stop], [])

    def at(self, places: np.ndarray) -> "Rows":
        return Rows([self.texts[i] for i in places], self.lines[places], [])


class TextTable(Table):
    """A table that knows the line of each row."""

    def __init__(self, name: str, layout: Layout, rows: Rows) -> None:
        super().__init__(name, layout.header, len(rows.texts))
        self.layout, self.rows, self.lines = layout, rows.texts, rows.lines

    @property
    def width(self) -> int:
        return max(self.layout.width, len(self.labels))

    @cached_property
    def values(self) -> np.ndarray:
        return np.column_stack([column.numbers for column in self.load(range(self.width))])

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    @property
    def heading(self) -> str:
        return f"{self.name}, line {self.layout.header_line or self.lines[0]}"

    def cell(self, row: int, column: int) -> str:
        return "".join(cells.split(self.rows[row], self.layout.separator)[column : column + 1])

    def filled(self) -> list[int]:
        """Return the columns that hold a number anywhere, or have one for a label."""
        columns = self.load(range(self.width))
        used = [j for j, column in enumerate(columns) if not np.isnan(column.numbers).all()]
        return sorted({*used, *self.layout.numeric, *cells.numeric(self.labels)})

    def load(self, columns: Sequence[int]) -> list[Column]:
        """A small table of numbers alone is kept whole: its other columns are parsed anyway."""
        is_plain = len(self.layout.numeric) == self.width and self.width * self.count <= _KEPT_CELLS
        if columns and is_plain:
            super().load(range(self.width))
        return super().load(columns)

    def _parse(self, columns: list[int]) -> list[Column]:
        numbers = np.empty((len(columns), self.count))
        words: dict[int, np.ndarray] = {}
        step = max(1, _CHUNK_CELLS // self.width)
        for start in range(0, self.count, step):
            chunk = slice(start, start + step)
            if (plain := self._plain_numbers(self.rows[chunk])) is not None:
                numbers[:, chunk] = plain[:, columns].T
                continue
            texts = self._even_cells(self.rows[chunk])
            texts = self._uneven_cells(chunk) if texts is None else texts
            for k, j in enumerate(columns):
                numbers[k, chunk], found = Column.parse(texts[:, j])
                if found is not None:
                    if k not in words:
                        words[k] = np.full(self.count, "", object)
                    words[k][chunk] = found
        return [Column(values, words.get(k)) for k, values in enumerate(numbers)]

    def _split_all(self, rows: list[str], kind: type) -> np.ndarray | None:
        delimiter = None if self.layout.separator == " " else self.layout.separator
        quote = '"' if kind is object else None
        try:
            split: np.ndarray = np.loadtxt(rows, kind, None, delimiter, ndmin=2, quotechar=quote)
        except ValueError:
            return None
        return split if len(split) == len(rows) and split.shape[1] >= self.width else None

    def _plain_numbers(self, rows: list[str]) -> np.ndarray | None:
        """Parse rows at once, if they hold nothing but numbers."""
        if self.layout.separator not in ", ":
            rows = [row.replace(",", ".") for row in rows]
        values = self._split_all(rows, float)
        return values if values is not None and values.shape[1] == self.width else None

    def _even_cells(self, rows: list[str]) -> np.ndarray | None:
        """Split rows at once, if each has every separator and no space before a quote."""
        if self.layout.separator != " " and ' "' in "\n".join(rows):
            return None
        texts = self._split_all(rows, object)
        return None if texts is None or any(texts[:, self.width :].flat) else texts

    def _uneven_cells(self, chunk: slice) -> np.ndarray:
        separator, width = self.layout.separator, self.width
        texts: list[str] = []
        for i, row in enumerate(self.rows[chunk], chunk.start):
            split = cells.split(row, separator)
            missing = width - len(split)
            # A cell left out with its separator would shift the cells after it.
            shifted = separator == " " or row.count(separator) < self.layout.numeric[-1]
            if missing < 0 or missing > (0 if shifted else max(8, len(row))):
                hint = f", and {DECIMAL_HINT}" if separator == "," and missing < 0 else ""
                hint = ", and no line break in a cell" if row.count('"') % 2 else hint
                raise self.error(
                    i,
                    f"{len(split)} cells in {row[:40]!r} where other rows have {width}; "
                    f"give every row the same columns{hint}",
                )
            texts += split + [""] * missing
        return np.array(texts, object).reshape(-1, width)


def read_table(rows: Rows, name: str, tests: Sequence[HeaderTest] = ()) -> TextTable:
    """Read a table with at least one row of numbers. `tests` are those of `find_layout`."""
    head = list(zip(rows.lines[:MAX_PREAMBLE].tolist(), rows.texts, strict=False))
    layout = find_layout(head, rows.comments, name, tests)
    table = TextTable(name, layout, rows.between(layout.start))
    if table.count > MAX_ROWS:
        raise too_long(name)
    _check_decimal_marks(table)
    if 0 < len(table.labels) < layout.width:
        _fill_names(table, dict(head).get(layout.header_line, ""))
    if tests:
        _check_comments(table, rows.comments)
    return table


def _fill_names(table: TextTable, header: str) -> None:
    """Give blank names to the last columns if the header leaves room, or else to R's index."""
    layout = table.layout
    missing = layout.width - len(table.labels)
    indexed = missing == 1 and is_indexed(table)
    spans = header.count(layout.separator), table.rows[0].count(layout.separator)
    has_room = layout.separator != " " and spans[0] >= spans[1]
    # A spreadsheet leaves room after R's header too, but an index is no x or y.
    if indexed and (not has_room or 0 in cells.named_axes(table.labels)):
        table.labels.insert(0, "")
    elif has_room:
        table.labels += [""] * missing
    else:
        raise table.header_error(
            f"{len(table.labels)} names for {layout.width} columns; "
            f"name every column, and {DECIMAL_HINT}"
        )


def is_indexed(table: Table) -> bool:
    """Tell whether the first column counts the rows or names them."""
    first, words = table.column(0)
    return len(first) > 1 and (is_index(first) or (words is not None and np.isnan(first).all()))


def _check_comments(table: TextTable, comments: list[Line]) -> None:
    """Catch the records that look like comments only for a name such as #12."""
    for line, row in comments if table.labels else ():
        split = cells.split(row, table.layout.separator)
        named = re.match(r'"?#\w', row) and cells.plain(table.label(0)) not in ("x", "y")
        if named and line > table.layout.header_line and len(cells.numeric(split)) > 1:
            warn(
                f"{table.name}, line {line}: {row[:40]!r} and any like it were skipped as "
                "comments; remove the # if it is part of a name, or put a space after it if not"
            )
            return


def find_rows(text: str, name: str) -> Rows:
    if len(text) > MAX_ROWS and text.count("\n") > MAX_ROWS + MAX_PREAMBLE:
        raise too_long(name)
    for old, new in (dict.fromkeys(SPACES, " ") | {"−": "-", "–": "-", "\u200b": ""}).items():
        text = text.replace(old, new)
    rows = text.split("\n")
    if re.match(r'"?sep=.', rows[0], re.IGNORECASE):
        rows[0] = ""
    comments: list[Line] = []
    if "#" in text or "%" in text or ("/" in text and "//" in text):
        for i, row in enumerate(rows):
            if _COMMENT.match(row):
                rows[i] = ""
                if len(comments) < MAX_PREAMBLE:
                    comments.append((i + 1, row[:_MAX_COMMENT]))
            elif " # " in row and '"' not in row and not _NUMBERED_NAME.search(row):
                rows[i] = row.partition(" # ")[0]
    keep = np.fromiter(map(bool, map(str.strip, rows, repeat(_BLANK))), bool, len(rows))
    if not keep.any():
        raise InputError(f"{name}: the file has no data; expected rows of numbers such as 0.5,1.2")
    return Rows(list(compress(rows, keep.tolist())), np.flatnonzero(keep) + 1, comments)


def _check_decimal_marks(table: TextTable) -> None:
    """Catch the commas and points that could be either decimal marks or something else."""
    separator, columns = table.layout.separator, set(table.layout.numeric)
    if separator == "," and re.fullmatch(r"\s*-?\d+,\d+(,\s+-?\d+,\d+)+\s*", table.rows[0]):
        raise table.error(0, f"commas both inside and between numbers; {DECIMAL_HINT}")
    needed = '"' if separator == "," else ","
    suspects = compress(table.rows, map(operator.contains, table.rows, repeat(needed)))
    if not any(map(_QUOTED_COMMA.search, suspects) if separator == "," else suspects):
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
