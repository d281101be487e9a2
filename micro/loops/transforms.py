"""A `Convolution` on a small mesh, for compiled code. At these sizes it beats BLAS twofold."""

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import borrowing, compiled
from micro.loops.simd import LANES, load, repeat, store

_ROWS = 4


@compiled
def by_matrices(
    field: Array, symbols: Array, along_x: Array, along_y: Array, back_x: Array, back_y: Array
) -> Array:
    """A stack of fields, one for each symbol, from a field and a convolution's `matrices`."""
    kind, (_, rows, columns) = symbols.dtype, symbols.shape
    cast, half = np.empty(field.shape, kind), np.empty((rows, field.shape[1]), kind)
    spectrum, filtered = np.empty((rows, columns), kind), np.empty((rows, columns), kind)
    back = np.empty((len(back_x), columns), kind)
    out = np.empty((len(symbols), len(back_x), back_y.shape[1]), kind)
    for i in range(field.shape[0]):
        for j in range(field.shape[1]):
            cast[i, j] = field[i, j]
    _multiply(along_x, cast, half)
    _multiply(half, along_y, spectrum)
    for k in range(len(symbols)):
        for i in range(rows):
            for j in range(columns):
                filtered[i, j] = spectrum[i, j] * symbols[k, i, j]
        _multiply(back_x, filtered, back)
        _multiply(back, back_y, out[k])
    return out


@borrowing
def _multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b, in blocks of four rows by two vectors. The last blocks overlap others."""
    (rows, inner), columns, zero = a.shape, b.shape[1], a.dtype.type(0)
    if rows < _ROWS or columns < LANES:
        for i in range(rows):
            for j in range(columns):
                total = zero
                for k in range(inner):
                    total += a[i, k] * b[k, j]
                out[i, j] = total
        return
    for row in range(0, rows, _ROWS):
        i = max(min(row, rows - _ROWS), 0)
        for column in range(0, columns, 2 * LANES):
            left, right = min(column, columns - LANES), min(column + LANES, columns - LANES)
            l0 = l1 = l2 = l3 = r0 = r1 = r2 = r3 = repeat(zero)
            for k in range(inner):
                a0, a1, a2, a3 = a[i, k], a[i + 1, k], a[i + 2, k], a[i + 3, k]
                x, y = load(b, k * columns + left), load(b, k * columns + right)
                l0, l1, l2, l3 = l0 + x * a0, l1 + x * a1, l2 + x * a2, l3 + x * a3
                r0, r1, r2, r3 = r0 + y * a0, r1 + y * a1, r2 + y * a2, r3 + y * a3
            for n, (x, y) in enumerate(((l0, r0), (l1, r1), (l2, r2), (l3, r3))):
                store(out, (i + n) * columns + left, x)
                store(out, (i + n) * columns + right, y)
