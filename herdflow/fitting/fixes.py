"""The fixes of all animals, as they were recorded."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from continuum.numerics.arrays import Array

_GAP_INTERVALS, _GAP_STEPS = 10, 3
_JUMP_OVER_FAST, _JUMP_OVER_ADJACENT = 8, 4


@dataclass(frozen=True)
class Fixes:
    """A row for each fix, sorted by track and then by time.

    A track is one animal in one trial. Both are numbered, and tracks follow the order of trials.
    """

    trial: Array
    track: Array
    time: Array
    point: Array

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Array | slice) -> "Fixes":
        return Fixes(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def continues(self) -> Array:
        """Whether each fix but the last is followed by one of the same track."""
        return np.diff(self.track) == 0

    @cached_property
    def interval(self) -> float:
        """The usual time between two fixes of a track."""
        return float(np.median(np.diff(self.time)[self.continues]))

    @cached_property
    def speeds(self) -> Array:
        """From each fix to the next; NaN where a track ends."""
        ways = np.hypot(*np.diff(self.point, axis=0).T)
        return ways / np.where(self.continues, np.diff(self.time), np.nan)

    @property
    def jumps(self) -> Array:
        """Whether the way to the next fix is no walk: a false fix, a swap, or a periodic edge.

        Its speed is far above that of nearly all others, and of one next to it.
        """
        speeds = np.r_[np.nan, self.speeds, np.nan]
        fast = np.quantile(speeds[speeds > 0], 0.95) if (speeds > 0).any() else np.inf
        adjacent = np.nan_to_num(np.fmin(speeds[:-2], speeds[2:]))
        return self.speeds > np.maximum(_JUMP_OVER_FAST * fast, _JUMP_OVER_ADJACENT * adjacent)

    def unbroken(self, step: float = 0.0) -> "Fixes":
        """With a new track after each jump, and each gap of many intervals and of a few steps."""
        if not self.continues.any():
            return self
        long_gap = max(_GAP_INTERVALS * self.interval, _GAP_STEPS * step)
        ends = ~self.continues | self.jumps | (np.diff(self.time) > long_gap)
        return replace(self, track=np.r_[0, np.cumsum(ends)])

    def each_track(self) -> list["Fixes"]:
        edges = np.r_[0, np.flatnonzero(~self.continues) + 1, len(self)]
        return [self[a:b] for a, b in pairwise(edges) if b > a]

    def at(self, times: Array) -> Array:
        """Where one track is at these times, along straight lines between its fixes."""
        return np.stack([np.interp(times, self.time, axis) for axis in self.point.T], -1)
