"""How fast targets converge to a desired density ρ̄ᵀ. Rates are those of the squared norm."""

import math

import numpy as np
from scipy import fft, sparse

from continuum.solving.fluxes import Transport
from continuum.space.box import Array, Grid
from continuum.space.fourier import clean_spectrum, lowest, resample

_GAP_CELLS = 64


def g_norm(grid: Grid, log_target: Array) -> float:
    """‖G‖∞, with G = ∇² log ρ̄ᵀ."""
    curvature = fft.irfft2(-(grid.wave_numbers**2) * clean_spectrum(log_target), grid.shape)
    return max(abs(lowest(curvature)), abs(lowest(-curvature)))


def feedforward_rate(grid: Grid, diffusion: float, log_target: Array) -> float:
    """Kᶠᶠ = D(2q₁² − ‖G‖∞), with q₁ = 2π over the longer side. Theorem 2 needs it positive."""
    return diffusion * (2 * (2 * math.pi / grid.box.longer) ** 2 - g_norm(grid, log_target))


def spectral_gap(grid: Grid, diffusion: float, log_target: Array) -> float:
    """λ, the slowest decay rate of ρ ↦ D∇·(ρ̄ᵀ∇(ρ/ρ̄ᵀ)), extrapolated to vanishing cells."""
    coarse = grid.coarsened(_GAP_CELLS)
    fine = Grid(grid.box, (2 * coarse.shape[0], 2 * coarse.shape[1]))
    rough, close = (grid_gap(g, diffusion, resample(log_target, g.shape)) for g in (coarse, fine))
    return close * (close / rough) ** (1 / 3) if rough > 0 else close


def grid_gap(grid: Grid, diffusion: float, log_target: Array) -> float:
    """The spectral gap of the finite volumes on this very grid, by a sparse eigenvalue solve."""
    from scipy.sparse.linalg import eigsh

    transport = Transport(grid, -log_target, 1.0)
    cell = np.arange(log_target.size).reshape(grid.shape)
    matrix = sparse.csc_array((cell.size, cell.size))
    for index, (up, down) in ((cell, transport.along_x), (cell.T, transport.along_y)):
        # Detailed balance makes the generator similar to this symmetric matrix.
        a, b, link = index.ravel(), np.roll(index, -1, 0).ravel(), -np.sqrt(up * down).ravel()
        values = np.concatenate([up.ravel(), down.ravel(), link, link])
        where = np.concatenate([a, b, a, b]), np.concatenate([a, b, b, a])
        matrix = matrix + sparse.csc_array((values, where), matrix.shape)
    shift = -0.01 * (2 * math.pi / grid.box.longer) ** 2
    start = np.random.default_rng(0).random(cell.size)
    eigenvalues = eigsh(matrix, 2, sigma=shift, v0=start, tol=1e-11, return_eigenvectors=False)
    gap = float(eigenvalues.max())
    return diffusion * gap if gap > 1e-10 * abs(shift) else 0.0


def settling_time(gap: float) -> float | None:
    """ln(100)/λ, in which the slowest error falls to 1%."""
    return math.log(100) / gap if gap > 0 else None
