"""What the reader of any format gives: a table with names, or a table for each frame."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from herdflow.readers.tables.cells import is_missing
from herdflow.runtime.errors import InputError

MAX_ROWS = 10**7


@dataclass(frozen=True)
class Request:
    """What the scenario asks of a file. `table` is the scenario's: targets or herders."""

    name: str
    columns: Sequence[str | int] | None = None
    frame: float | str | None = None
    table: str = "targets"

    @property
    def names(self) -> list[str]:
        return [column for column in self.columns or () if isinstance(column, str)]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")


class Column(NamedTuple):
    """NaN where a cell holds no number. `words` then has its text, and is empty elsewhere."""

    numbers: np.ndarray
    words: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray) -> "Column":
        if values.dtype.kind in "biuf":
            return cls(values.astype(float, copy=False))
        return cls(np.full(len(values), np.nan), values.astype(str).astype(object))

    def text(self, row: int) -> str:
        if np.isnan(value := float(self.numbers[row])):
            return "" if self.words is None else self.words[row]
        return str(int(value)) if value.is_integer() and abs(value) < 1e20 else f"{value:.15g}"


class Table:
    """Named columns of equal length. Each is parsed when it is first asked for."""

    # The columns of x and y, where the format settles them, and what to tell the user of that.
    axes: Sequence[int] = ()
    note = ""
    crs: str | None = None  # of x and y, where the format states one

    def __init__(self, name: str, labels: list[str], count: int) -> None:
        self.name, self.labels, self.count = name, labels, count
        self._columns: dict[int, Column] = {}

    @property
    def width(self) -> int:
        raise NotImplementedError

    def _parse(self, columns: list[int]) -> list[Column]:
        raise NotImplementedError

    def load(self, columns: Sequence[int]) -> list[Column]:
        if new := sorted(set(columns) - set(self._columns)):
            self._columns.update(zip(new, self._parse(new), strict=True))
        return [self._columns[j] for j in columns]

    def column(self, j: int) -> Column:
        return self.load([j])[0]

    def label(self, column: int) -> str:
        return "".join(self.labels[column : column + 1])

    def cell(self, row: int, column: int) -> str:
        return self.column(column).text(row) or "nan"

    def filled(self) -> list[int]:
        """Return the columns that should hold numbers."""
        return list(range(self.width))

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    @property
    def heading(self) -> str:
        return self.name

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")

    def header_error(self, problem: str) -> InputError:
        return InputError(f"{self.heading}: {problem}")

    def cell_error(self, row: int, column: int) -> InputError:
        cell = self.cell(row, column)
        found = f"holds {cell[:30]!r}" if cell else "is empty"
        return self.error(
            row, f"column {column + 1} {found}; expected a finite number such as 1234.5"
        )

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Return these columns, or refuse the first cell that is not a finite number."""
        values = np.column_stack([column.numbers for column in self.load(columns)])
        if not (finite := np.isfinite(values)).all():
            row, j = divmod(int(finite.argmin()), len(columns))
            raise self.cell_error(row, columns[j])
        return values

    def gapped(self, columns: Sequence[int]) -> np.ndarray:
        """Return these columns with NaN for each gap, or refuse a cell that holds other text."""
        for j, (_, words) in zip(columns, self.load(columns), strict=True):
            if words is not None and (slips := {w for w in set(words) if not is_missing(w)}):
                raise self.cell_error(next(i for i, word in enumerate(words) if word in slips), j)
        return np.column_stack([self.column(j).numbers for j in columns])


class ArrayTable(Table):
    def __init__(
        self, name: str, labels: list[str], shape: Sequence[int], read: Callable[[int], np.ndarray]
    ) -> None:
        if shape[0] > MAX_ROWS:
            raise too_long(name)
        super().__init__(name, labels, shape[0])
        self._width, self._read = shape[1], read

    @classmethod
    def of(cls, name: str, labels: list[str], values: np.ndarray) -> "ArrayTable":
        return cls(name, labels, values.shape, lambda j: values[:, j])

    @property
    def width(self) -> int:
        return self._width

    def _parse(self, columns: list[int]) -> list[Column]:
        return [Column.of(self._read(j)) for j in columns]


@dataclass
class Recording:
    """A file that keeps its frames apart, so that one can be read without the others."""

    label: str  # the file's word for a frame
    times: Column
    frame: Callable[[int], Table]
    note: str = ""


def too_long(name: str) -> InputError:
    return InputError(f"{name}: more than {MAX_ROWS:,} rows; give at most that many")


def is_index(values: np.ndarray) -> bool:
    """Tell whether the values count up from 0 or 1."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def listing(names: Sequence[str], most: int = 40) -> str:
    shown = [repr(name[:60]) for name in names if name]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


@contextmanager
def decoding(name: str, kind: str) -> Iterator[None]:
    """Libraries raise errors of any type on damaged files."""
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:
        raise InputError(f"{name}: the {kind} is damaged or cut short; write it again") from error
