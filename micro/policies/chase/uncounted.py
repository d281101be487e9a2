"""Compiled functions that keep no count of the references to their arrays."""

from continuum.numerics.compiling import Function


def uncounted(function: Function) -> Function:
    """Mark a compiled or inlined function that neither makes nor returns an array.

    numba counts each array in a tuple of tables at each call, which can cost more than the work.
    """
    getattr(function, "targetoptions", {})["_nrt"] = False  # absent if nothing is compiled
    return function
