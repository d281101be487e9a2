"""What a file meant before tracks, image axes and ESRI grids were known, for work begun then."""

import numpy as np

from herdflow.readers.grids.esri import is_esri
from herdflow.readers.records import Request
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import ambiguous, unnamed_axes
from herdflow.readers.tables.delimited import find_rows, read_table
from herdflow.readers.text import decode
from herdflow.runtime.errors import InputError
from herdflow.storage.migrations.second_reading import with_names_shifted


def first_reading(data: bytes, name: str) -> np.ndarray:
    """Every row was an agent."""
    table = with_names_shifted(read_table(find_rows(decode(data, name), name), name))
    axes = cells.named_axes(table.labels) or unnamed_axes(table, Request(name))[0]
    if len(axes) > 2:
        raise ambiguous(table, Request(name))
    return table.numbers(axes)


def first_density(data: bytes, name: str) -> bytes | None:
    """An ESRI grid was a matrix under a title. Return that matrix, if this is such a grid."""
    try:
        rows = find_rows(decode(data, name), name)
        return "\n".join(read_table(rows, name).rows).encode() if is_esri(rows) else None
    except InputError:
        return None
