"""What a file meant before tracks, image axes and ESRI grids were known, for work begun then."""

import io

import numpy as np

from herdflow.readers.grids.esri import is_esri
from herdflow.readers.records import Request
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import unnamed_axes
from herdflow.readers.tables.delimited import find_rows, read_table
from herdflow.readers.text import decode
from herdflow.readers.tracks.positions import read_positions
from herdflow.runtime.errors import InputError


def restated(data: bytes, name: str, is_density: bool) -> tuple[str, bytes] | None:
    """The ending and content of a file that means now what this one meant, if this one does not."""
    try:
        rows = find_rows(decode(data, name), name)
        table = read_table(rows, name)
        if is_density:  # an ESRI grid was a matrix under a title
            return (".txt", "\n".join(table.rows).encode()) if is_esri(rows) else None
        axes = cells.named_axes(table.labels) or unnamed_axes(table, Request(name))[0]
        positions = table.numbers(axes)
    except InputError:  # it had no meaning
        return None
    if len(axes) > 2 or _still_gives(positions, data, name):
        return None
    np.save(buffer := io.BytesIO(), positions)
    return ".npy", buffer.getvalue()


def _still_gives(positions: np.ndarray, data: bytes, name: str) -> bool:
    try:
        return np.array_equal(read_positions(data, name), positions)
    except InputError:
        return False
