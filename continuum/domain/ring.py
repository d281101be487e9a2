"""The ring: space of one dimension, with periodic ends.

Arrays keep the layout that they have in the plane, so that one solver and one control law serve
both. A position is (x, 0), a field is [ix, 0], and a flux has no part along y. The physics is that
of the line: densities are per length, and a kernel has its one-dimensional transform.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from continuum.domain.box import FAR, AnyKernel, Box, Pattern, move_periodically
from continuum.domain.grid import GRID_TYPES, MIN_CELLS, Grid
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled

_ALONG = np.array([1.0, 0.0])
_ONLY_PLANAR = "this sum of forces is for the plane; on a ring, use micro.default_forces"


class Ring(Box):
    """The periodic interval [-length/2, length/2). Its `area` is its length.

    Positions on it are (x, 0). `Grid(ring, (n,))` has the shape (n, 1), and so have its fields.

    Args:
        length: The way once round. It is both the `width` and the `height`.

    Raises:
        ValueError: If the length is not positive and finite.

    Example:
        >>> from continuum import Grid, Ring
        >>> grid = Grid(Ring(4), (8,))
        >>> grid.shape, float(grid.uniform(1)[0, 0])
        ((8, 1), 0.25)
    """

    dimensions: ClassVar[int] = 1

    def __init__(self, length: float = 2 * math.pi) -> None:
        super().__init__(length, length)

    def __repr__(self) -> str:
        return f"Ring(length={self.width!r})"

    @cached_property
    def period(self) -> Array:
        """The length along x. Along y it is so long that no image is felt."""
        return self.size * (1, FAR)

    @property
    def area(self) -> float:
        """The length."""
        return self.width

    def offset(self, displacement: ArrayLike) -> Array:
        return super().offset(_ALONG * displacement)

    @property
    def mover(self) -> tuple[Callable[..., Array], tuple]:
        return _move_along, (float(self.width), float(self.height))

    def fill(self, count: int, pattern: Pattern) -> Array:
        return self.wrap(pattern(Box(self.width, 1e-12 * self.width), count))

    def torus(self, gap: float) -> Box:
        raise ValueError(_ONLY_PLANAR)

    def for_pairs(self, kernel: AnyKernel) -> tuple[AnyKernel, Box]:
        raise ValueError(_ONLY_PLANAR)


@compiled
def _move_along(
    size: tuple,
    points: Array,
    velocities: Array,
    dt: float,
    slide: bool,
    mirrored: Array,
    out: Array,
) -> Array:
    """As on a torus, but nothing leaves the line."""
    moved = move_periodically(size, points, velocities, dt, slide, mirrored, out)
    moved[:, 1], mirrored[:, 1] = 0.0, 0.0
    return moved


class RingGrid(Grid):
    """What `Grid(ring, shape)` gives: one row of cells, whatever number is asked for along y."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", (self.shape[0], 1))
        if self.shape[0] < MIN_CELLS:
            raise ValueError(f"a ring needs {MIN_CELLS} cells or more, not {self.shape[0]}")

    @cached_property
    def spacing(self) -> Array:
        """The length of a cell, twice over, so that the largest and the least are both that."""
        return self.box.size / self.shape[0]

    @cached_property
    def cell_area(self) -> float:
        """The length of a cell."""
        return float(self.spacing[0])

    def narrowed(self, rates: Array, axis: int) -> Array:
        return 0 * rates if axis else rates


GRID_TYPES[Ring] = RingGrid
