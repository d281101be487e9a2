"""What a box or a grid asks of kernels and regions, which are themselves built on grids."""

from typing import Any, Protocol

from continuum.numerics.arrays import Array


class KernelLike(Protocol):
    """See `continuum.Kernel`."""

    @property
    def reach(self) -> float: ...

    def push(self, distance: Array) -> Array: ...

    def transform(self, q: Array) -> Array: ...

    def symbol(self, grid: Any) -> Array: ...

    def cut(self, rings: int | None) -> Any: ...


class RegionLike(Protocol):
    """See `continuum.Region`."""

    def contains(self, points: Array, box: Any) -> Array: ...

    def coverage(self, grid: Any) -> Array: ...
