"""Fourier tools on a periodic grid. A symbol is an array laid out like `Grid.wave_numbers`."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from continuum.compiling import compiled
from continuum.space.box import Array

if TYPE_CHECKING:
    from continuum.space.grid import Grid

# Up to these sides, matrix products beat FFTs.
_MATRIX_SIDE = 48
_PADDED_MATRIX_SIDE = 80
_RESAMPLING_SIDE = 96


class Convolution:
    """Multiplies a field's spectrum by a real symbol that is even in q₁ and in q₂.

    A stack of symbols gives a stack of fields, from one forward transform. `single` allows single
    precision on small grids, where it halves the cost. Fields of a smaller `shape` than the grid's
    are padded with zeros, and the result is cut back to it.
    """

    def __init__(
        self, grid: Grid, symbol: Array, single: bool = False, shape: tuple[int, int] | None = None
    ) -> None:
        self._whole = nx, ny = grid.shape
        self._shape, self.symbol = shape or grid.shape, symbol
        self._bases = None
        if max(self._shape) <= (_PADDED_MATRIX_SIDE if shape else _MATRIX_SIDE):
            kind = np.float32 if single and 1e-20 < abs(symbol).max() < 1e20 else np.float64
            along_x, along_y = _hartley(nx)[:, : self._shape[0]], _hartley(ny)[: self._shape[1]]
            bases = along_x, along_y, along_x.T, along_y.T
            self._bases = [np.ascontiguousarray(basis, kind) for basis in bases]
            mirrored = np.minimum(np.arange(ny), ny - np.arange(ny))
            self._stack = np.ascontiguousarray(symbol[..., mirrored], kind).reshape(-1, nx, ny)

    def __call__(self, field: Array) -> Array:
        if self._bases is not None:
            stack = _by_matrices(np.ascontiguousarray(field), self._stack, *self._bases)
            return stack if self.symbol.ndim == 3 else stack[0]
        if self._shape == self._whole:
            return fft.irfft2(fft.rfft2(field) * self.symbol, self._shape, overwrite_x=True)
        (nx, ny), (rows, columns) = self._whole, self._shape
        spectrum = fft.fft(fft.rfft(field, ny), nx, -2, overwrite_x=True) * self.symbol
        spectrum = fft.ifft(spectrum, axis=-2, overwrite_x=True)[..., :rows, :]
        return np.ascontiguousarray(fft.irfft(spectrum, ny)[..., :columns])


def _hartley(n: int) -> Array:
    """The Hartley transform: real, its own inverse, and diagonalises even convolutions."""
    angle = 2 * np.pi / n * (np.outer(np.arange(n), np.arange(n)) % n)
    return (np.cos(angle) + np.sin(angle)) / np.sqrt(n)


@compiled
def _by_matrices(
    field: Array, symbols: Array, along_x: Array, along_y: Array, back_x: Array, back_y: Array
) -> Array:
    spectrum = np.dot(np.dot(along_x, field.astype(along_x.dtype)), along_y)
    product = np.empty_like(spectrum)
    out = np.empty((len(symbols), field.shape[0], field.shape[1]), symbols.dtype)
    for k in range(len(symbols)):
        for i in range(spectrum.shape[0]):
            for j in range(spectrum.shape[1]):
                product[i, j] = spectrum[i, j] * symbols[k, i, j]
        np.dot(np.dot(back_x, product), back_y, out[k])
    return out


def gaussian_symbol(grid: Grid, bandwidth: float) -> Array:
    """exp(−σ²|q|²/2), the periodic Gaussian of unit mass."""
    return np.exp(-0.5 * (bandwidth * grid.wave_numbers) ** 2)


def difference_laplacian(grid: Grid) -> Array:
    """The symbol of −divergence(gradient), which tends to |q|² as the cells shrink."""
    (qx, qy), (hx, hy) = grid.wave_vectors, grid.spacing
    return (2 / hx * np.sin(qx * hx / 2)) ** 2 + (2 / hy * np.sin(qy * hy / 2)) ** 2


def reciprocal(symbol: Array) -> Array:
    """1/symbol, and zero where the symbol is zero."""
    return np.divide(1, symbol, out=np.zeros_like(symbol), where=symbol != 0)


def clean_spectrum(field: Array, noise: float = 0.0) -> Array:
    """The spectrum without its mean, and without modes at the level of `noise` or of rounding.

    Deconvolution and derivatives would amplify those into visible ripples.
    """
    spectrum = fft.rfft2(field)
    spectrum[abs(spectrum) <= max(noise, 1e-15 * field.size * abs(field).max())] = 0
    spectrum[0, 0] = 0
    return spectrum


def resample(field: Array, shape: tuple[int, int]) -> Array:
    """Trigonometric interpolation to the cell centres of another grid on the same box.

    Modes that the new grid cannot hold are dropped. The mean is kept.
    """
    if field.shape != shape and max(*field.shape, *shape) <= _RESAMPLING_SIDE:
        along_x, along_y = map(_resampling_matrix, field.shape, shape)
        return along_x @ field @ along_y.T
    for axis, new in enumerate(shape):
        field = _resample_axis(field, axis, new)
    return np.ascontiguousarray(field)


@lru_cache(32)
def _resampling_matrix(old: int, new: int) -> Array:
    return np.ascontiguousarray(_resample_axis(np.eye(old), 0, new))


def _resample_axis(field: Array, axis: int, new: int) -> Array:
    old = field.shape[axis]
    if new == old:
        return field
    modes = np.arange(min(old // 2, (new - 1) // 2) + 1)
    factor = np.exp(1j * np.pi * modes * (1 / new - 1 / old)) * new / old
    factor[2 * modes == old] /= 2
    spectrum = np.moveaxis(fft.rfft(field, axis=axis), axis, -1)[..., modes] * factor
    return np.moveaxis(fft.irfft(spectrum, new), -1, axis)


def lowest(field: Array) -> float:
    """The minimum of a smooth field, which may lie between cell centres."""
    spectrum = fft.fft2(field) / field.size
    mx, my = (2j * np.pi * fft.fftfreq(n) for n in field.shape)
    x, y = (float(i) for i in np.unravel_index(field.argmin(), field.shape))
    least = float(field.min())
    for zoom in range(7):
        offsets = np.linspace(-1, 1, 9) / 4**zoom
        patch = np.exp(np.outer(x + offsets, mx)) @ spectrum @ np.exp(np.outer(my, y + offsets))
        i, j = np.unravel_index(patch.real.argmin(), patch.shape)
        x, y, least = x + offsets[i], y + offsets[j], min(least, float(patch.real[i, j]))
    return least


def fine_modes(shape: tuple[int, ...]) -> Array:
    """Marks the modes with fewer than four cells to a wavelength."""
    return (abs(fft.fftfreq(shape[0]))[:, None] > 0.25) | (fft.rfftfreq(shape[1]) > 0.25)


def roughness(field: Array) -> float:
    """The share of a field's variation, by norm, that lies in its fine modes."""
    spectrum = clean_spectrum(field)
    total = np.linalg.norm(spectrum)
    return float(np.linalg.norm(spectrum[fine_modes(field.shape)]) / total) if total else 0.0
