"""Which reader a file goes to. Its kind is told from its contents."""

from collections.abc import Callable

from herdflow.readers import containers, foreign, hdf5, sqlite
from herdflow.readers.grids.esri import is_esri
from herdflow.readers.records import Recording, Request, Table
from herdflow.readers.tables.columns import find_column, names_positions
from herdflow.readers.tables.delimited import find_rows, read_table
from herdflow.readers.tables.workbooks import is_workbook, sheet_text
from herdflow.readers.text import decode
from herdflow.readers.tracks import lammps, trackers
from herdflow.readers.tracks.variables import from_variables

# By how the file begins.
_CONTAINERS: dict[bytes | tuple[bytes, ...], Callable[[bytes, str], containers.Variables]] = {
    containers.NPY: containers.npy_variables,
    containers.ZIP: containers.npz_variables,
    containers.MATLAB: containers.mat_variables,
    containers.NETCDF: containers.netcdf_variables,
    hdf5.MAGIC: hdf5.hdf5_variables,
    sqlite.MAGIC: sqlite.sqlite_variables,
}


def open_source(data: bytes, request: Request) -> Table | Recording:
    name = request.name
    if is_workbook(data, name):
        return _from_text(sheet_text(data, request), request)
    for magic, read in _CONTAINERS.items():
        if data.startswith(magic):
            return from_variables(read(data, name), request, data.startswith(containers.MATLAB))
    return _from_text(decode(data, name), request)


def _from_text(text: str, request: Request) -> Table | Recording:
    if other := foreign.text_format(text):
        raise other.error(request.name)
    if lammps.is_dump(text):
        return lammps.read_dump(text, request.name)
    rows = find_rows(text, request.name)
    del text
    if is_esri(rows):
        raise request.error("this is an ESRI grid, which holds a density; give it as goal.density")
    for reader in (trackers.deeplabcut, trackers.ros_array, trackers.netlogo):
        if special := reader(rows, request):
            return special
    names = [column for column in request.given.values() if isinstance(column, str)]

    def has_given_names(labels: list[str]) -> bool:
        return bool(names) and all(find_column(labels, name) for name in names)

    return read_table(rows, request.name, [has_given_names, names_positions])
