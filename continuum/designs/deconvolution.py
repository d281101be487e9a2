"""The paper's way to a design: deconvolve the desired target density."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from continuum.domain.densities import from_log
from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.fourier import clean_spectrum, lowest
from continuum.physics.design import Design
from continuum.physics.kernels import Kernel


def deconvolve(
    grid: Grid, kernel: Kernel, diffusion: float, log_target: Array
) -> tuple[Array, Array]:
    """Solve Ĥ = −D (log ρ̄ᵀ)^/Ŵ for H of zero mean.

    Modes that the kernel all but fails to transmit are left out. Returns H, and the part of
    `log_target` that it holds.
    """
    if not grid.box.periodic:
        raise ValueError(
            "deconvolution needs a periodic box; between walls, use design_for_density"
        )
    symbol = kernel.symbol(grid)
    spectrum = clean_spectrum(log_target)
    usable = abs(symbol) > 1e-11 * abs(symbol).max()
    herders = np.divide(-diffusion * spectrum, symbol, out=np.zeros_like(spectrum), where=usable)
    return fft.irfft2(herders, grid.shape), fft.irfft2(spectrum * usable, grid.shape)


def flock_exponent(
    grid: Grid, flock: Kernel | None, diffusion: float, log_target: Array, herder_mass: float
) -> Array | float:
    """V∗ρ̄ᵀ/D. To hold a flock, herders deconvolve log ρ̄ᵀ plus this."""
    if flock is None or diffusion == 0:
        return 0.0
    return grid.convolution(flock, diffusion)(from_log(grid, log_target, 1 - herder_mass))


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
    grid: Grid,
    kernel: Kernel,
    diffusion: float,
    log_target: Array,
    herder_mass: float,
    *,
    flock: Kernel | None = None,
) -> Design:
    """The herder density H − min H, plus spare mass spread evenly.

    With less mass than M̂ it is scaled down to the mass at hand, and the design is not feasible.
    `log_target` should be smooth; `design_for_density` takes zeros and edges.
    """
    of_flock = flock_exponent(grid, flock, diffusion, log_target, herder_mass)
    variation, held = deconvolve(grid, kernel, diffusion, log_target + of_flock)
    min_mass = abs(lowest(variation)) * grid.box.area
    scale = herder_mass / max(min_mass, herder_mass)
    herders = np.maximum(grid.uniform(herder_mass) + scale * variation, 0)
    asked = from_log(grid, log_target, 1.0)
    model = grid, kernel, diffusion
    return Design(*model, herder_mass, herders, held - of_flock, min_mass, asked, flock=flock)


def least_length(design: Design, kernel_of: Callable[[float], Kernel]) -> float | None:
    """The least sensing length L at which the design's herders can hold its ρ̄ᵀ.

    `kernel_of` makes the kernel for a length. None if no length suffices, or any does.
    """
    from scipy.optimize import brentq

    grid, diffusion, mass = design.grid, design.diffusion, design.herder_mass
    held = design.log_target + flock_exponent(
        grid, design.flock, diffusion, design.log_target, mass
    )

    def excess(length: float) -> float:
        return least_mass(grid, kernel_of(length), diffusion, held) - mass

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
