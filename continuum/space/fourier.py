"""Fourier tools on a periodic grid. A symbol is an array laid out like `Grid.wave_numbers`."""

from functools import lru_cache

import numpy as np
from scipy import fft

from continuum.compiling import compiled
from continuum.space.box import Array, Grid

# Up to these sides, matrix products beat FFTs.
_MATRIX_SIDE = 48
_RESAMPLING_SIDE = 96


class Convolution:
    """Multiplies a field's spectrum by a real symbol that is even in q₁ and in q₂.

    A stack of symbols gives a stack of fields, from one forward transform. `single` allows single
    precision on small grids, where it halves the cost.
    """

    def __init__(self, grid: Grid, symbol: Array, single: bool = False) -> None:
        self._shape = nx, ny = grid.shape
        self._symbol = symbol
        self._bases = None
        if max(nx, ny) <= _MATRIX_SIDE:
            kind = np.float32 if single and 1e-20 < abs(symbol).max() < 1e20 else np.float64
            self._bases = _hartley(nx).astype(kind), _hartley(ny).astype(kind)
            mirrored = np.minimum(np.arange(ny), ny - np.arange(ny))
            self._stack = np.ascontiguousarray(symbol[..., mirrored], kind).reshape(-1, nx, ny)

    def __call__(self, field: Array) -> Array:
        if self._bases is None:
            return fft.irfft2(fft.rfft2(field) * self._symbol, self._shape, overwrite_x=True)
        stack = _by_matrices(np.ascontiguousarray(field), *self._bases, self._stack)
        return stack if self._symbol.ndim == 3 else stack[0]


def _hartley(n: int) -> Array:
    """The Hartley transform: real, its own inverse, and diagonalises even convolutions."""
    angle = 2 * np.pi / n * (np.outer(np.arange(n), np.arange(n)) % n)
    return (np.cos(angle) + np.sin(angle)) / np.sqrt(n)


@compiled
def _by_matrices(field: Array, along_x: Array, along_y: Array, symbols: Array) -> Array:
    work = np.dot(along_x, field.astype(along_x.dtype))
    spectrum = np.dot(work, along_y)
    out = np.empty_like(symbols)
    for k in range(len(symbols)):
        for i in range(field.shape[0]):
            for j in range(field.shape[1]):
                out[k, i, j] = spectrum[i, j] * symbols[k, i, j]
        np.dot(along_x, out[k], work)
        np.dot(work, along_y, out[k])
    return out


def gaussian_symbol(grid: Grid, bandwidth: float) -> Array:
    """exp(−σ²|q|²/2), the periodic Gaussian of unit mass."""
    return np.exp(-0.5 * (bandwidth * grid.wave_numbers) ** 2)


def smooth(grid: Grid, field: Array, bandwidth: float) -> Array:
    """Gσ∗field."""
    return Convolution(grid, gaussian_symbol(grid, bandwidth))(field)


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
