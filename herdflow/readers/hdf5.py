"""The arrays and tables in an HDF5 file, by their paths. No link to another file is followed."""

import io
import json
import math
import re
from typing import Any

import numpy as np

from herdflow.readers import foreign
from herdflow.readers.containers import Variable, Variables, netcdf_variables
from herdflow.readers.records import check_size, decoding
from herdflow.runtime.errors import InputError

MAGIC = b"\x89HDF"
MAX_OBJECTS = 10_000

_KIND = "NetCDF or HDF5 file"
_NETCDF_MARKS = {"DIMENSION_LIST", "_FillValue", "missing_value", "scale_factor", "add_offset"}
_SLEAP_DIMS = ("track", "xy", "node", "frame")
_TEXT_BYTES = 100  # about what Python takes for a short string


def hdf5_variables(data: bytes, name: str) -> Variables:
    """Return each array as group/array, and each column of a table as group/table/column."""
    import h5py

    with decoding(name, _KIND):
        file = h5py.File(io.BytesIO(data), "r")
        arrays = _arrays(file, name)
        if any(_NETCDF_MARKS & set(array.attrs) for key, array in arrays.items() if "/" not in key):
            return netcdf_variables(data, name)
        found: Variables = {}
        for key, array in arrays.items():
            for field in array.dtype.names or [None]:
                found[key if field is None else f"{key}/{field}"] = _variable(array, field, name)
        if {"tracks", "node_names"} <= set(found) and not found["tracks"].dims:
            is_turned = file.attrs.get("transpose", True)
            found["tracks"].dims = _SLEAP_DIMS if is_turned else _SLEAP_DIMS[::-1]
    if "videos_json" in found:
        raise foreign.SLEAP_PROJECT.error(name)
    if any(re.search(r"/(block\d+_values|values_block_\d+)$", key) for key in found):
        raise foreign.PANDAS_STORE.error(name)
    return found


def _arrays(file: Any, name: str) -> dict[str, Any]:
    import h5py

    keys: list[str] = []

    def note(key: str) -> bool | None:
        keys.append(key)
        return len(keys) > MAX_OBJECTS or None

    if file.visit(note):
        raise InputError(
            f"{name} is over the limit of {MAX_OBJECTS:,} groups and arrays; save the tracks alone"
        )
    arrays = {key: item for key in keys if isinstance(item := file[key], h5py.Dataset)}
    own = {key: array for key, array in arrays.items() if not (array.external or array.is_virtual)}
    if not own:
        raise InputError(f"{name} holds no array of its own; links to other files are not followed")
    return {key: array for key, array in own.items() if array.shape is not None}


def _variable(array: Any, field: str | None, name: str) -> Variable:
    dtype = array.dtype if field is None else array.dtype[field]
    shape = array.shape + dtype.shape

    def read(index: Any) -> np.ndarray:
        index = np.index_exp[index]
        count = np.broadcast_to(False, shape)[index].size
        each = _TEXT_BYTES if dtype.hasobject else max(8, array.dtype.itemsize)
        check_size(each * max(count, math.prod(array.chunks or ())), name)
        with decoding(name, _KIND):
            if field is None:
                values = np.asarray(array[index])
            else:
                check_size(each * array.size, name)
                values = array.fields(field)[...][index]
            if values.dtype.hasobject:
                return np.array([_text(item) for item in values.flat], object).reshape(values.shape)
        if values.dtype.kind not in "biufS":
            raise InputError(f"{name}: the array does not hold real numbers; store it as floats")
        return np.asarray(values)

    return Variable(shape, read, dtype.base.kind in "biuf", () if field else _dims(array))


def _text(item: Any) -> str:
    return item[:_TEXT_BYTES].decode(errors="replace") if isinstance(item, bytes) else ""


def _dims(array: Any) -> tuple[str, ...]:
    """The names of the axes: as HDF5 labels them, or as SLEAP lists them."""
    listed = array.attrs.get("dims")
    if isinstance(listed, str | bytes) and listed[:1] in ("[", b"["):
        dims = json.loads(listed)
    else:
        dims = array.attrs.get("DIMENSION_LABELS", ())
    return tuple(map(str, dims)) if len(dims) == array.ndim and all(dims) else ()
