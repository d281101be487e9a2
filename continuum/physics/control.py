"""The herders' control law: the curl-free flux w = ρᴴu with ∇·w = −K_H (reference − ρᴴ)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from continuum.compiling import compiled
from continuum.designs.design import Design
from continuum.space.box import Array, Grid
from continuum.space.fourier import Convolution, gaussian_symbol, reciprocal


@dataclass(frozen=True, eq=False)
class ControlLaw:
    """Drives herders to a design at the rate `gain` (K_H).

    `feedback` (g) moves the reference toward targets that are in excess, seen through a Gaussian
    of the given `bandwidth` (σ). `max_speed` saturates u.
    """

    design: Design
    gain: float = 10.0
    feedback: float = 0.0
    bandwidth: float = 0.4
    max_speed: float | None = None

    def __post_init__(self) -> None:
        if not (self.gain > 0 and self.bandwidth > 0 and self.feedback >= 0):
            raise ValueError("gain and bandwidth must be positive, and feedback not negative")
        if self.max_speed is not None and not self.max_speed > 0:
            raise ValueError(f"max_speed must be positive, not {self.max_speed}")

    def reference(self, target_density: Array) -> Array:
        """Π(ρ̄ᴴ + g Gσ∗(ρᵀ − ρ̄ᵀ)), with Π the projection onto densities of mass Mᴴ."""
        if not self.feedback:
            return self.design.herder_density
        excess = self._correction(target_density - self.design.target_density)
        return _project(self.design.herder_density + excess, self.design.herder_density.sum())

    @cached_property
    def _correction(self) -> Convolution:
        grid = self.design.grid
        sign = np.sign(self.design.kernel.symbol(grid))
        return Convolution(grid, self.feedback * sign * gaussian_symbol(grid, self.bandwidth))

    def potential_symbol(self, laplacian: Array) -> Array:
        """The Poisson solve: w = ∇φ with φ̂ = K_H êᴴ/|q|², given the symbol |q|² of −∇²."""
        return self.gain * reciprocal(laplacian)

    @cached_property
    def _poisson(self) -> Convolution:
        grid = self.design.grid
        return Convolution(grid, self.potential_symbol(difference_laplacian(grid)))

    def flux(self, herder_density: Array, reference: Array) -> tuple[Array, Array]:
        """w on the cell faces, before any saturation."""
        return self.design.grid.gradient(self._poisson(reference - herder_density))

    def saturates(self, herders: Array) -> bool:
        """Whether the speed limit binds on these herders' way to the design."""
        if self.max_speed is None:
            return False
        flux = self.flux(herders, self.design.herder_density)
        return self.saturate(flux, herders) is not None

    def saturate(self, flux: tuple[Array, Array], herders: Array) -> tuple[Array, Array] | None:
        """The flux with |u| cut to `max_speed`, or None if it is nowhere that fast."""
        if self.max_speed is None:
            return None
        limited = []
        saturated = False
        for axis, along in enumerate(flux):
            other = 1 - axis
            at_cells = flux[other] + np.roll(flux[other], 1, other)
            across = (at_cells + np.roll(at_cells, -1, axis)) / 4
            size = np.hypot(along, across)
            upwind = np.where(along > 0, herders, np.roll(herders, -1, axis))
            most = self.max_speed * upwind.clip(0)
            too_fast = size > most
            saturated |= bool(too_fast.any())
            limited.append(along * np.divide(most, size, out=np.ones_like(size), where=too_fast))
        return (limited[0], limited[1]) if saturated else None


def difference_laplacian(grid: Grid) -> Array:
    """The symbol of −divergence(gradient), which tends to |q|² as the cells shrink."""
    (qx, qy), (hx, hy) = grid.wave_vectors, grid.spacing
    return (2 / hx * np.sin(qx * hx / 2)) ** 2 + (2 / hy * np.sin(qy * hy / 2)) ** 2


@compiled
def _project(field: Array, total: float) -> Array:
    """The nearest non-negative field with the given sum, by Michelot's iteration."""
    level, kept = -np.inf, field.size + 1
    while True:
        count, above = 0, 0.0
        for value in field.ravel():
            count += value > level
            above += value if value > level else 0.0
        if count >= kept or count == 0:
            return np.maximum(field - level, 0.0)
        level, kept = (above - total) / count, count
