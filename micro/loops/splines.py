"""From agents to a grid and back, with B-splines that span eight cells.

Spreading adds up in double precision. Sampling works in single, good to 1e-7 of the field.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined
from micro.loops.simd import LANES, add_up_lanes, lane, load, store
from micro.loops.threads import in_slices

ORDER = LANES
_PAD = ORDER // 2


def _pieces() -> Array:
    """Coefficients [power, node] of the weights, as polynomials in the position within a cell."""
    pieces = [
        sum(
            (-1) ** k * math.comb(ORDER, k) * Polynomial([piece - k, 1]) ** (ORDER - 1)
            for k in range(piece + 1)
        )
        for piece in reversed(range(ORDER))
    ]
    return np.array([p.coef for p in pieces]).T.copy() / math.factorial(ORDER - 1)  # type: ignore[union-attr]


_PIECES = _pieces()
_SINGLE_PIECES = _PIECES.astype(np.float32)
_BATCH = 128


def sharpening(grid: Grid) -> Array:
    """The symbol that best undoes the blur of one pass, to or from the grid, given aliasing."""
    symbol = np.ones(1)
    for q, spacing in zip(grid.wave_vectors, grid.spacing, strict=True):
        cycles = q * spacing / (2 * np.pi)
        aliases = sum(np.sinc(cycles + k) ** (2 * ORDER) for k in range(-2, 3))
        symbol = symbol * np.sinc(cycles) ** ORDER / aliases
    return symbol


def spread(grid: Grid, points: Array) -> Array:
    """The number of agents in each cell, blurred by the spline."""
    return spread_on(points, *grid.shape, grid.box.size)


def gradient_at(
    grid: Grid, field: Array, points: Array, over: Array | None = None, onto: Array | None = None
) -> Array:
    """The gradient (n, 2) of a field blurred by the spline, added `onto` an array or zeros.

    It is divided by the value of the field `over`, blurred alike, if one is given.
    """
    out = np.zeros((len(points), 2)) if onto is None else onto
    divisor = None if over is None else pad(over)
    in_slices(sample, len(points), pad(field), divisor, points, grid.box.size, out)
    return out


@inlined
def _locate(points: Array, axis: int, side: float, cells: int, first: Array, past: Array) -> None:
    """The first of the eight padded nodes about each point, and how far it is past the fourth.

    Doing this for a batch beforehand keeps its latency out of the main loops.
    """
    flat = points.ravel()
    for k in range(len(points)):
        turns = flat[2 * k + axis] * (1 / side) + 0.5
        turns -= np.floor(turns)
        position = (turns if turns >= 0 else 0.0) * cells + 0.5  # NaN must not become an index
        first[axis, k] = np.int32(position)
        past[axis, k] = position - np.int32(position)


@inlined
def _weights(pieces: Array, fraction: float) -> tuple:
    """The eight weights, and their derivatives."""
    slope = load(pieces, (ORDER - 1) * LANES)
    value = slope * fraction + load(pieces, (ORDER - 2) * LANES)
    for power in range(ORDER - 3, -1, -1):
        slope = slope * fraction + value
        value = value * fraction + load(pieces, power * LANES)
    return value, slope


@compiled
def spread_on(points: Array, nx: int, ny: int, size: Array) -> Array:
    """`spread` for compiled code, on nx by ny cells over a box of this size."""
    stride = ny + ORDER
    padded = np.zeros((nx + ORDER, stride))
    first, past = np.empty((2, _BATCH), np.int32), np.empty((2, _BATCH))
    for start in range(0, len(points), _BATCH):
        batch = points[start : start + _BATCH]
        for axis in range(2):
            _locate(batch, axis, size[axis], ny if axis else nx, first, past)
        for k in range(len(batch)):
            wx, wy = _weights(_PIECES, past[0, k])[0], _weights(_PIECES, past[1, k])[0]
            corner = first[0, k] * stride + first[1, k]
            for a in range(ORDER):
                at = corner + a * stride
                store(padded, at, load(padded, at) + wy * lane(wx, a))
    for i in range(_PAD):  # fold the margins into the box
        for j in range(stride):
            padded[nx + i, j] += padded[i, j]
            padded[_PAD + i, j] += padded[nx + _PAD + i, j]
    for j in range(_PAD):
        below, above = _PAD + (j - _PAD) % ny, _PAD + j % ny  # a ring has ny = 1
        for i in range(_PAD, nx + _PAD):
            padded[i, below] += padded[i, j]
            padded[i, above] += padded[i, ny + _PAD + j]
    return padded[_PAD:-_PAD, _PAD:-_PAD]


@compiled
def pad(field: Array) -> Array:
    """The field as `sample` takes it."""
    nx, ny = field.shape
    out = np.empty((nx + ORDER, ny + ORDER), np.float32)
    for i in range(nx + ORDER):
        row, source = out[i], field[(i - _PAD) % nx]
        for j in range(ny):
            row[j + _PAD] = source[j]
        for j in range(_PAD):  # outward, so that this serves a ring's single row too
            row[_PAD - 1 - j], row[ny + _PAD + j] = row[ny + _PAD - 1 - j], row[_PAD + j]
    return out


@compiled
def sample(
    start: int,
    stop: int,
    padded: Array,
    divisor: Array | None,
    points: Array,
    size: Array,
    out: Array,
) -> None:
    """Add the gradient of a `pad`ded field to `out`, for the points from `start` to `stop`."""
    nx, ny, stride = padded.shape[0] - ORDER, padded.shape[1] - ORDER, padded.shape[1]
    first, past = np.empty((2, _BATCH), np.int32), np.empty((2, _BATCH), np.float32)
    # For each point: weights and slopes along x, then along y. A pass of their own keeps both
    # loops within the processor's registers.
    table, per_x, per_y = np.empty(4 * ORDER * _BATCH, np.float32), nx / size[0], ny / size[1]
    terms = 2 if divisor is None else 3
    sums = np.zeros(terms * LANES * _BATCH, np.float32)
    for begin in range(start, stop, _BATCH):
        batch, result = points[begin : min(begin + _BATCH, stop)], out[begin:]
        for axis in range(2):
            _locate(batch, axis, size[axis], ny if axis else nx, first, past)
        for k in range(len(batch)):
            for axis in range(2):
                weights, derivatives = _weights(_SINGLE_PIECES, past[axis, k])
                store(table, (4 * k + 2 * axis) * ORDER, weights)
                store(table, (4 * k + 2 * axis + 1) * ORDER, derivatives)
        for k in range(len(batch)):
            corner, at = first[0, k] * stride + first[1, k], 4 * ORDER * k
            row = load(padded, corner)
            values, slopes = row * table[at], row * table[at + ORDER]
            for a in range(1, ORDER):
                row = load(padded, corner + a * stride)
                values, slopes = values + row * table[at + a], slopes + row * table[at + ORDER + a]
            wy, dy = load(table, at + 2 * ORDER), load(table, at + 3 * ORDER)
            store(sums, terms * k * LANES, slopes * wy)
            store(sums, (terms * k + 1) * LANES, values * dy)
            if divisor is not None:
                below = load(divisor, corner) * table[at]
                for a in range(1, ORDER):
                    below = below + load(divisor, corner + a * stride) * table[at + a]
                store(sums, (terms * k + 2) * LANES, below * wy)
        add_up_lanes(sums, terms * len(batch))
        for k in range(len(batch)):
            scale = 1.0 if divisor is None else 1 / max(sums[terms * k + 2], 1e-300)
            result[k, 0] += sums[terms * k] * per_x * scale
            result[k, 1] += sums[terms * k + 1] * per_y * scale
