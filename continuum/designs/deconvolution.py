"""A design, and the paper's way to one: deconvolve the desired target density."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Grid
from continuum.space.densities import from_log
from continuum.space.fourier import Convolution, clean_spectrum, lowest


@dataclass(frozen=True, eq=False)
class Design:
    """Where herders should stand, and the targets that they are to hold, for an assumed model."""

    grid: Grid
    kernel: Kernel
    diffusion: float
    herder_mass: float
    """Mᴴ. The targets have the rest of a unit mass."""
    herder_density: Array
    """ρ̄ᴴ."""
    log_target: Array
    """log ρ̄ᵀ up to a constant; the density itself may underflow."""
    min_mass: float
    """M̂, the least herder mass that holds ρ̄ᵀ."""
    asked_density: Array | None = None
    """What was asked for, at any mass, where ρ̄ᵀ only comes close to it."""
    converged: bool = True
    """Whether the search behind the design, if any, met its convergence test."""

    def __post_init__(self) -> None:
        if not 0 < self.herder_mass < 1:
            raise ValueError(f"the herder mass must lie between 0 and 1, not {self.herder_mass}")

    @property
    def target_mass(self) -> float:
        return 1 - self.herder_mass

    @property
    def feasible(self) -> bool:
        return bool(self.min_mass <= self.herder_mass * (1 + 1e-12))

    @cached_property
    def target_density(self) -> Array:
        """ρ̄ᵀ."""
        return from_log(self.grid, self.log_target, self.target_mass)

    @cached_property
    def steady_density(self) -> Array:
        """What the herders really hold: ρ̄ᵀ if the design is feasible, else something flatter."""
        if self.diffusion == 0:
            return self.target_density
        log_density = log_steady(self.grid, self.kernel, self.diffusion)(self.herder_density)
        return from_log(self.grid, log_density, self.target_mass)

    @property
    def distance(self) -> float:
        """The L² distance from the asked density to the steady one, relative to the asked."""
        asked = self.target_density if self.asked_density is None else self.asked_density
        asked = asked * (self.target_mass / self.grid.integrate(asked))
        return self.grid.norm(asked - self.steady_density) / self.grid.norm(asked)


def log_steady(grid: Grid, kernel: Kernel, diffusion: float) -> Convolution:
    """ρᴴ ↦ −W∗ρᴴ/D, the logarithm of the target density that standing herders hold."""
    return Convolution(grid, -kernel.symbol(grid) / diffusion)


def deconvolve(
    grid: Grid, kernel: Kernel, diffusion: float, log_target: Array
) -> tuple[Array, Array]:
    """Solve Ĥ = −D (log ρ̄ᵀ)^/Ŵ for H of zero mean.

    Modes that the kernel all but fails to transmit are left out. Returns H, and the part of
    `log_target` that it holds.
    """
    symbol, spectrum = kernel.symbol(grid), clean_spectrum(log_target)
    usable = abs(symbol) > 1e-11 * abs(symbol).max()
    herders = np.divide(-diffusion * spectrum, symbol, out=np.zeros_like(spectrum), where=usable)
    return fft.irfft2(herders, grid.shape), fft.irfft2(spectrum * usable, grid.shape)


def least_mass(grid: Grid, kernel: Kernel, diffusion: float, log_target: Array) -> float:
    """M̂ = ∫(H − min H)."""
    return abs(lowest(deconvolve(grid, kernel, diffusion, log_target)[0])) * grid.box.area


def least_count(min_mass: float, targets: int) -> int | None:
    """⌈Nᵀ M̂/(1 − M̂)⌉ herders, at least one. None if no number suffices."""
    if min_mass >= 1:
        return None
    return max(1, math.ceil(targets * min_mass / (1 - min_mass) * (1 - 1e-13)))


def design_by_deconvolution(
    grid: Grid, kernel: Kernel, diffusion: float, log_target: Array, herder_mass: float
) -> Design:
    """The herder density H − min H, plus spare mass spread evenly.

    With less mass than M̂ it is scaled down to the mass at hand, and the design is not feasible.
    `log_target` should be smooth; `design_for_density` takes zeros and edges.
    """
    variation, held = deconvolve(grid, kernel, diffusion, log_target)
    min_mass = abs(lowest(variation)) * grid.box.area
    scale = herder_mass / max(min_mass, herder_mass)
    herders = np.maximum(grid.uniform(herder_mass) + scale * variation, 0)
    asked = from_log(grid, log_target, 1.0)
    return Design(grid, kernel, diffusion, herder_mass, herders, held, min_mass, asked)


def least_length(design: Design, kernel_of: Callable[[float], Kernel]) -> float | None:
    """The least sensing length L at which the design's herders can hold its ρ̄ᵀ.

    `kernel_of` makes the kernel for a length. None if no length suffices, or any does.
    """
    from scipy.optimize import brentq

    def excess(length: float) -> float:
        needed = least_mass(design.grid, kernel_of(length), design.diffusion, design.log_target)
        return needed - design.herder_mass

    lengths = design.grid.box.longer * np.geomspace(1e-3, 1e3, 37)
    enough = next((k for k, length in enumerate(lengths) if excess(length) <= 0), None)
    return float(brentq(excess, lengths[enough - 1], lengths[enough])) if enough else None


def feasibility_map(
    grid: Grid,
    kernel: Kernel,
    log_target_of: Callable[[float], Array],
    concentrations: Array,
    diffusions: Array,
) -> Array:
    """M̂ [diffusion, concentration]. It is linear in D, so each column is one deconvolution."""
    per_diffusion = [least_mass(grid, kernel, 1.0, log_target_of(k)) for k in concentrations]
    return np.outer(diffusions, per_diffusion)
