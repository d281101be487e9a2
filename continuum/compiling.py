"""The one way that inner loops are compiled.

numba keys its cache on the file that holds a function. A compiled function therefore calls
only compiled functions of its own file, or its cache would outlive a change to the callee.
The one exception is `micro.loops.simd`: after editing it, delete `micro/__pycache__`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where a folder is writable."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # a read-only install, and no home folder either
        return numba.njit(function, **options)


def inlined(function: Function) -> Function:
    """Mark a small helper of compiled functions."""
    return numba.njit(function, forceinline=True, error_model="numpy")
