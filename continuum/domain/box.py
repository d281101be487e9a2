"""The periodic box. Its methods are all that differs for a point between a torus and a `Floor`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled

if TYPE_CHECKING:
    from continuum.domain.grid import Grid
    from continuum.domain.walls import Walls
    from continuum.numerics.fourier import Convolution
    from continuum.physics.kernels import Kernel

Adjustment = Callable[[Array, "Grid"], Array]
"""Changes a symbol, given the grid on which that is laid out."""
Pattern = Callable[["Box", int], Array]
"""Lays so many points over a box."""


@dataclass(frozen=True)
class Box:
    """The periodic rectangle [-width/2, width/2) × [-height/2, height/2)."""

    width: float = 2 * math.pi
    height: float = 2 * math.pi

    periodic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not (0 < self.width < math.inf and 0 < self.height < math.inf):
            raise ValueError(f"a box needs positive sides, not {self.width} by {self.height}")

    @cached_property
    def size(self) -> Array:
        return np.array([self.width, self.height], dtype=float)

    @cached_property
    def period(self) -> Array:
        """The distance from a point to its images, along x and y."""
        return self.size

    @property
    def area(self) -> float:
        """That can be walked on."""
        return self.width * self.height

    @property
    def shorter(self) -> float:
        return min(self.width, self.height)

    @property
    def longer(self) -> float:
        return max(self.width, self.height)

    @property
    def for_herders(self) -> Box:
        """Where herders can go."""
        return self

    @cached_property
    def walls(self) -> Walls:
        from continuum.domain.walls import Walls

        return Walls(np.empty((0, 2, 2)), self.size)

    def wrap(self, points: ArrayLike) -> Array:
        """Bring points (..., 2) into the box. Those inside it keep every digit."""
        return self.offset(points)

    def offset(self, displacement: ArrayLike) -> Array:
        """The shortest of a displacement (..., 2) and its images."""
        given = np.asarray(displacement, dtype=float)
        half = self.period / 2
        outside = (given < -half) | (given >= half)
        if not outside.any():
            return given.copy()
        wrapped = np.mod(given + half, self.period) - half
        return np.where(outside, np.where(wrapped >= half, -half, wrapped), given)

    def move(
        self, points: Array, velocities: Array, dt: float, slide: bool = False
    ) -> tuple[Array, bool]:
        """The points (n, 2) after `dt`, and whether all is well.

        It is not when a step is NaN, or so long that no digit of the position is left. A wall
        reflects them, unless they `slide` along it.
        """
        out = np.empty(points.shape)  # NumPy asks for huge pages, which numba does not
        return out, _move_round(points, velocities, dt, self.size, out)

    def fill(self, count: int, pattern: Pattern) -> Array:
        """So many points of a pattern, wherever one can stand."""
        return pattern(self, count)

    def torus(self, gap: float) -> Box:
        """A periodic stand-in for this box, for all that reaches no farther than `gap`."""
        return self

    def for_pairs(self, kernel: Kernel) -> tuple[Kernel, Box]:
        """A kernel and a periodic box whose sum over pairs and images is the push here."""
        return kernel, self

    def convolution(
        self, kernel: Kernel, mesh: Grid, adjust: Adjustment, single: bool = False
    ) -> Convolution:
        """m ↦ W∗m with an adjusted symbol, on a mesh over this box or over a `torus` of it."""
        from continuum.numerics.fourier import Convolution

        return Convolution(mesh, adjust(kernel.symbol(mesh), mesh), single)


@compiled
def _move_round(points: Array, velocities: Array, dt: float, size: Array, out: Array) -> bool:
    finite = True
    for k in range(len(points)):
        for axis in range(2):
            x, side = points[k, axis] + dt * velocities[k, axis], size[axis]
            if not -side <= 2 * x < side:
                finite &= abs(x) < 1e15 * side
                x = (x + side / 2) % side % side - side / 2  # a tiny negative % side is side
            out[k, axis] = x
    return finite
