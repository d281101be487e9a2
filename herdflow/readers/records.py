"""What the reader of any format gives: a table with names, or a table for each frame."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from herdflow.readers.tables.cells import is_grouped, is_missing, key, number
from herdflow.runtime.errors import InputError

MAX_ROWS = 10**7
MAX_UNPACKED = 6 * 10**8
NETCDF_FILL = 9.969209968386869e36  # stands for a missing value, unless a file names another

# A column's name, or its number counted from 1.
Given = str | int
Columns = Sequence[Given] | Mapping[str, Given] | None


@dataclass(frozen=True)
class Request:
    """What the scenario asks of a file. `table` is the scenario's: targets or herders."""

    name: str
    columns: Columns = None
    frame: float | str | None = None
    table: str = "targets"
    in_scenario: bool = True

    @property
    def given(self) -> Mapping[str, Given]:
        """The column for each of trial, time, id, x, y, lon and lat that has one."""
        if isinstance(self.columns, Mapping):
            return self.columns
        return dict(zip("xy", self.columns or (), strict=False))

    @property
    def axes(self) -> list[Given]:
        return [self.given[role] for role in ("x", "y", "lon", "lat") if role in self.given]

    @property
    def names(self) -> list[str]:
        """The axes that are given by name."""
        return [column for column in self.axes if isinstance(column, str)]

    def key(self, name: str) -> str:
        """How the user sets `columns` or `frame`: in the scenario, or else as an option."""
        return f"{self.table}.{name}" if self.in_scenario else f"--{name}"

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
        if values.dtype.kind == "S":
            values = np.strings.decode(values, errors="replace")
        texts = list(map(str, values)) if values.dtype == object else values.astype(str)
        return cls.parse(np.array(texts, object))

    @classmethod
    def parse(cls, texts: np.ndarray) -> "Column":
        """From an array of Python strings."""
        try:
            float(texts[0])
            if "_" not in "".join(texts.tolist()):  # Python alone takes 1_0 for a number
                return cls(texts.astype(float))
        except (ValueError, IndexError):
            pass
        distinct, places = distinct_words(texts)
        stripped = np.array([text.strip() for text in distinct], object)
        numbers = [number(text) for text in stripped]
        words = np.where([value is None for value in numbers], stripped, "")
        return cls(np.array(numbers, float)[places], words[places] if any(words) else None)

    def text(self, row: int) -> str:
        if math.isnan(value := float(self.numbers[row])):
            return "" if self.words is None else self.words[row]
        return str(int(value)) if value.is_integer() and abs(value) < 1e20 else f"{value:.15g}"


class Marker(NamedTuple):
    """A pair of columns, and whose place they hold if a row has several."""

    x: int
    y: int
    animal: str = ""
    part: str = ""

    @property
    def axes(self) -> tuple[int, int]:
        return self.x, self.y


class Table:
    """Named columns of equal length. Each is parsed when it is first asked for."""

    # Where the format settles them, and what to tell the user of that.
    markers: Sequence[Marker] = ()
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

    def named(self, name: str) -> list[int]:
        """Return the columns whose names have these letters and digits."""
        return [j for j, label in enumerate(self.labels) if key(label) == name]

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
        cure = "expected a finite number such as 1234.5"
        if is_grouped(cell):
            cure = "remove the spaces or marks that separate its thousands"
        return self.error(row, f"column {column + 1} {found}; {cure}")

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
        check_size(8 * self.count * (len(self._columns) + len(columns)), self.name)
        return [Column.of(self._read(j)) for j in columns]


class Frames(NamedTuple):
    """Some frames of a recording, as one table."""

    table: Table
    ticks: np.ndarray
    """Of each row's frame in the recording."""
    agents: int = 0
    """How many rows each frame has, if those are the same agents in the same order."""
    name: Callable[[int], str] = str
    """Of each of those agents."""


@dataclass
class Recording:
    """A file that keeps its frames apart, so that some can be read without the others."""

    label: str  # the file's word for a frame
    times: Column
    frames: Callable[[np.ndarray], Frames]
    note: str = ""


def distinct_words(words: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the distinct words as they first come, and the place of each word among those."""
    listed = words.tolist()
    places = {word: k for k, word in enumerate(dict.fromkeys(listed))}
    return list(places), np.fromiter(map(places.__getitem__, listed), int, len(listed))


def check_size(size: int, name: str, limit: int = MAX_UNPACKED) -> None:
    if size > limit:
        raise InputError(
            f"{name} would unpack to over the limit of {limit // 10**6} MB; "
            "save the positions alone, or fewer frames"
        )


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
