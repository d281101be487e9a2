"""The positions that a file holds."""

import re
from collections.abc import Sequence

import numpy as np

from herdflow.errors import InputError, warn
from herdflow.inputs import cells
from herdflow.inputs.arrays import NPY, read_npy
from herdflow.inputs.tables import DECIMAL_HINT, Table, is_index, read_table


def read_positions(
    data: bytes,
    name: str,
    columns: Sequence[str | int] | None = None,
    frame: float | str | None = None,
    table: str = "targets",
) -> np.ndarray:
    """Return the (n, 2) positions of a table that has one to a row."""
    if columns is not None or frame not in (None, "all"):
        raise InputError(f"{name}: {table}.columns and {table}.frame cannot be applied")
    if not data.startswith(NPY):
        return _from_table(read_table(data, name), name)
    array = read_npy(data, name)
    if array.ndim != 2 or 2 not in array.shape or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name}: expected n x 2 finite numbers, not an array of {array.shape}")
    return np.ascontiguousarray(array if array.shape[1] == 2 else array.T)


def _from_table(table: Table, name: str) -> np.ndarray:
    columns = table.axes() or _unnamed_axes(table)
    positions = table.numbers(columns)
    where = f"{name}, line {table.layout.header_line}"
    for j, label in enumerate(table.layout.header):
        if j in columns and re.search(r"[\[(_/ ](mm|cm|km|px)\b", label):
            warn(f"{where}: the unit of {label[:30]!r} is not converted; use the unit of the box")
        elif cells.plain(label) == "z" and np.nan_to_num(table.values[:, j]).any():
            warn(f"{where}: column z is ignored; positions lie in a plane")
    return positions


def _unnamed_axes(table: Table) -> list[int]:
    """Return the two columns that can only be x and y, or say why there are none."""
    columns, count = table.filled(), len(table.rows)
    labels = [cells.plain(table.label(j)) for j in columns]
    if len(columns) == 3:
        named = bool(table.layout.header) and labels[0] in ("", "id", "index", "unnamed: 0")
        if named or (count > 2 and is_index(table.values[:, columns[0]])):
            columns, labels = columns[1:], labels[1:]
    sideways = count == 2 and cells.names_axes([table.cell(0, 0), table.cell(1, 0)])
    if sideways or (count == 2 and len(columns) > 2):
        raise table.error(
            0,
            f"2 rows of {len(columns)} numbers look like a row of x and a row of y; "
            "transpose the table to one position a row, or name the columns x and y",
        )
    if len(columns) != 2:
        if len(columns) == 1 and table.layout.width == 2:
            table.numbers([0, 1])
        raise table.error(
            0,
            f"{len(columns)} column(s) of numbers, and no header says which are x and y; "
            f"give two columns or a header such as id,x,y, and {DECIMAL_HINT}",
        )
    stems = {label[:-1] for label in labels}
    numbered = len(stems) == 1 and "".join(label[-1:] for label in labels) in ("01", "12")
    if any(labels) and not numbered:
        shown = " and ".join(repr(label[:20]) for label in labels)
        other = r"[xyzr]|rho|theta|phi|angle|radius|lat\w*|lon\w*|id|index|t|time|[-+.,\de]*"
        if any(re.fullmatch(other, label) for label in labels):
            raise table.header_error(f"the columns are {shown}; expected columns x and y")
        warn(f"{table.name}, line {table.layout.header_line}: {shown} were read as x and y")
    return columns
