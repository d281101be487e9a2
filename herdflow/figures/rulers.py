"""The axes of a map, readable whatever its length and however far it lies from the origin."""

import math

from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, MaxNLocator

_INCHES_A_TICK = {"x": 0.62, "y": 0.4}
_FAR = 30  # sides of the map


class _From(Formatter):
    def __init__(self, origin: float, decimals: int) -> None:
        self._origin, self._decimals = origin, decimals

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{round(x - self._origin, self._decimals) + 0.0:g}")


def rule(axis: Axis, inches: float, side: float, unit: str) -> None:
    """Far from the origin, as in UTM, ticks count from a round number that the label gives."""
    name, middle = axis.axis_name, sum(axis.get_view_interval()) / 2  # type: ignore[attr-defined]
    digits = math.ceil(math.log10(side))
    origin = round(middle, -digits) if abs(middle) > _FAR * side else 0.0
    offset = f" {'−' if origin > 0 else '+'} {abs(origin):,.{max(-digits, 0)}f}" if origin else ""
    axis.set_label_text(name + offset + unit)
    gaps = int(inches / _INCHES_A_TICK[name])
    if gaps < 1:
        axis.set_ticks([middle])
    else:
        axis.set_major_locator(MaxNLocator(min(gaps + 1, 10), steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(_From(origin, 6 - digits))
