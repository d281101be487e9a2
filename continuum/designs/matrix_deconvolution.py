"""The deconvolution of the paper's appendix: a quadrature matrix and its pseudo-inverse."""

import numpy as np
from scipy import fft

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.physics.kernels import Kernel

_MAX_CELLS = 48 * 48


def deconvolve_by_matrix(grid: Grid, kernel: Kernel, diffusion: float, log_target: Array) -> Array:
    """H = F⁺ v̄, with v̄ = D ∇log ρ̄ᵀ and F the trapezoidal rule for f∗H.

    This is a cross-check on `deconvolve` that never uses the kernel's symbol. The two agree at
    third order in the cell size, and this one costs the sixth power of the side.

    Args:
        grid: The cells on which it is computed.
        kernel: The herders' push.
        diffusion: D, in length²/time.
        log_target: log ρ̄ᵀ [ix, iy], up to a constant.

    Returns:
        H [ix, iy], of zero mean.

    Raises:
        ValueError: If the grid has more than 48² cells.
    """
    nx, ny = grid.shape
    if nx * ny > _MAX_CELLS:
        raise ValueError(f"the matrix method takes up to {_MAX_CELLS} cells, not {nx * ny}")
    offsets = grid.points - grid.points[0, 0]
    # Averaging with the mirror image splits a cut kernel's jump at the edge of the box.
    table = kernel.force(offsets, grid.box)
    table = (table - np.roll(table[::-1, ::-1], 1, (0, 1))) / 2
    ix, iy = np.indices(grid.shape).reshape(2, -1)
    pairs = table[ix[:, None] - ix, iy[:, None] - iy] * grid.cell_area
    spectrum = fft.rfft2(log_target)
    velocity = [diffusion * fft.irfft2(1j * q * spectrum, grid.shape) for q in grid.wave_vectors]
    matrix = np.concatenate([pairs[..., 0], pairs[..., 1]])
    return np.linalg.lstsq(matrix, np.ravel(velocity), rcond=1e-9)[0].reshape(grid.shape)
