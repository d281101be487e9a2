"""The periodic box and the grid of cells on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

MIN_CELLS = 4


@dataclass(frozen=True)
class Box:
    """The periodic rectangle [-width/2, width/2) × [-height/2, height/2)."""

    width: float = 2 * math.pi
    height: float = 2 * math.pi

    def __post_init__(self) -> None:
        if not (0 < self.width < math.inf and 0 < self.height < math.inf):
            raise ValueError(f"a box needs positive sides, not {self.width} by {self.height}")

    @cached_property
    def size(self) -> Array:
        return np.array([self.width, self.height], dtype=float)

    @property
    def area(self) -> float:
        return self.width * self.height

    @property
    def shorter(self) -> float:
        return min(self.width, self.height)

    @property
    def longer(self) -> float:
        return max(self.width, self.height)

    def wrap(self, points: ArrayLike) -> Array:
        """Bring points (..., 2) into the box. Those inside it keep every digit."""
        points = np.asarray(points, dtype=float)
        half = self.size / 2
        outside = (points < -half) | (points >= half)
        if not outside.any():
            return points.copy()
        wrapped = np.mod(points + half, self.size) - half
        return np.where(outside, np.where(wrapped >= half, -half, wrapped), points)


@dataclass(frozen=True)
class Grid:
    """Equal cells that fill a box. A field is an array [ix, iy] of values at their centres."""

    box: Box
    shape: tuple[int, int]

    def __post_init__(self) -> None:
        if min(self.shape) < MIN_CELLS:
            raise ValueError(f"a grid needs {MIN_CELLS} cells a side or more, not {self.shape}")

    @classmethod
    def cover(cls, box: Box, cells: int) -> Grid:
        """A grid of nearly square cells, `cells` of them along the longer side."""
        nx, ny = (max(MIN_CELLS, round(cells * side / box.longer)) for side in box.size)
        return cls(box, (nx, ny))

    def coarsened(self, cells: int) -> Grid:
        """This grid, or one of the same proportions with `cells` a side if that is fewer."""
        factor = cells / max(self.shape)
        if factor >= 1:
            return self
        nx, ny = (max(min(n, 16), round(n * factor)) for n in self.shape)
        return Grid(self.box, (nx, ny))

    @cached_property
    def spacing(self) -> Array:
        return self.box.size / self.shape

    @cached_property
    def cell_area(self) -> float:
        return float(self.spacing.prod())

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The cell centres along x and along y."""
        x, y = (
            (np.arange(n) - (n - 1) / 2) * h for n, h in zip(self.shape, self.spacing, strict=True)
        )
        return x, y

    @property
    def points(self) -> Array:
        """The cell centres, [ix, iy, axis]."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)

    @cached_property
    def wave_vectors(self) -> tuple[Array, Array]:
        """q₁ as a column and q₂ as a row, laid out as `rfft2` lays out a spectrum."""
        (nx, ny), (hx, hy) = self.shape, self.spacing
        return 2 * np.pi * np.fft.fftfreq(nx, hx)[:, None], 2 * np.pi * np.fft.rfftfreq(ny, hy)

    @cached_property
    def wave_numbers(self) -> Array:
        """|q|."""
        return np.hypot(*self.wave_vectors)

    def uniform(self, mass: float) -> Array:
        return np.full(self.shape, mass / self.box.area)

    def integrate(self, field: Array) -> float:
        return float(field.sum()) * self.cell_area

    def norm(self, field: Array) -> float:
        """The L² norm."""
        return math.sqrt(self.integrate(field * field))

    def gradient(self, field: Array) -> tuple[Array, Array]:
        """Differences across the upper x face and the upper y face of each cell."""
        hx, hy = self.spacing
        return (np.roll(field, -1, 0) - field) / hx, (np.roll(field, -1, 1) - field) / hy

    def divergence(self, flux: tuple[Array, Array]) -> Array:
        """The net outflow of each cell, for a flux on the faces that `gradient` uses."""
        (fx, fy), (hx, hy) = flux, self.spacing
        return (fx - np.roll(fx, 1, 0)) / hx + (fy - np.roll(fy, 1, 1)) / hy
