"""The design for a desired density that is too rough to deconvolve."""

import math

import numpy as np
from scipy import fft, special

from continuum.designs.deconvolution import deconvolve
from continuum.designs.design import Design, design_of, log_steady
from continuum.designs.mirror_ascent import Score, ascend
from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Grid
from continuum.space.fourier import clean_spectrum, fine_modes, roughness


def smooth_log(grid: Grid, kernel: Kernel, density: Array) -> Array | None:
    """log(density) less the noise of printed digits, or None if it is too rough to deconvolve."""
    if density.min() <= 0:
        return None
    log_density = np.log(density)
    if roughness(log_density) > 1e-3:
        return None
    noise = 3 * abs(clean_spectrum(log_density)[fine_modes(grid.shape)]).max()
    log_density = fft.irfft2(clean_spectrum(log_density, noise), grid.shape)
    herders, _ = deconvolve(grid, kernel, 1.0, log_density)
    return log_density if roughness(herders) < 0.05 else None


def design_for_density(
    grid: Grid, kernel: Kernel, diffusion: float, density: Array, herder_mass: float
) -> Design:
    """The herders whose steady targets come nearest to any density, zeros and edges included.

    Nearest means the least Kullback–Leibler divergence over ρᴴ ≥ 0 of the mass at hand, a convex
    problem. That steady state becomes ρ̄ᵀ, and `Design.distance` says how far off it is.
    Converged means that the divergence is within 0.001, plus 1%, of the least.
    """
    asked = density / density.sum()
    perfect = float(special.xlogy(asked, asked).sum())

    def likelihood(log_density: Array) -> Score:
        log_density = log_density - log_density.max()
        weights = np.exp(log_density)
        value = float((asked * log_density).sum()) - math.log(weights.sum())
        gradient = asked - weights / weights.sum()
        return Score(value, gradient, tolerance=1e-3 + 0.01 * (perfect - value))

    steady = log_steady(grid, kernel, diffusion)
    best = ascend(likelihood, steady, grid, grid.uniform(herder_mass), iterations=12_000)
    known = {"asked_density": density, "converged": best.converged}
    return design_of(grid, kernel, diffusion, herder_mass, best.density, **known)
