"""The periodic wrap, for Python and for compiled code alike."""

from typing import Any

import numpy as np
from numba.extending import register_jitable


@register_jitable(forceinline=True, error_model="numpy")
def nearest_image(x: Any, period: Any) -> Any:
    """x, less the whole number of periods that brings it nearest to 0.

    It takes numbers or arrays. A value well inside half a period keeps every digit.
    """
    return x - period * np.rint(x * (1 / period))
