"""NumPy's array files."""

import io

import numpy as np

from herdflow.errors import InputError

NPY = b"\x93NUMPY"


def read_npy(data: bytes, name: str) -> np.ndarray:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False).astype(float, casting="same_kind")
    except (ValueError, TypeError, EOFError, MemoryError):
        raise InputError(f"{name}: not an array of real numbers; save it as floats") from None
