"""The paper's way to a design: deconvolve the desired target density."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from continuum.designs.design import Design
from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Grid
from continuum.space.densities import from_log
from continuum.space.fourier import clean_spectrum, lowest


def deconvolve(
    grid: Grid, kernel: Kernel, diffusion: float, log_target: Array
) -> tuple[Array, Array]:
    """Solve Ĥ = −D (log ρ̄ᵀ)^/Ŵ for H of zero mean.

    Modes that the kernel all but fails to transmit are left out. Returns H, and the part of
    `log_target` that it holds.
    """
    symbol = kernel.symbol(grid)
    spectrum = clean_spectrum(log_target)
    usable = abs(symbol) > 1e-11 * abs(symbol).max()
    herders = np.divide(-diffusion * spectrum, symbol, out=np.zeros_like(spectrum), where=usable)
    return fft.irfft2(herders, grid.shape), fft.irfft2(spectrum * usable, grid.shape)


def least_mass(grid: Grid, kernel: Kernel, diffusion: float, log_target: Array) -> float:
    """M̂ = ∫(H − min H)."""
    variation, _ = deconvolve(grid, kernel, diffusion, log_target)
    return abs(lowest(variation)) * grid.box.area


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
