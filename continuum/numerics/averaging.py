"""From fine cells to coarse ones: averages by area, and weights for integrals."""

import math

import numpy as np
from scipy import sparse

from continuum.numerics.arrays import Array


def average_onto(field: Array, shape: tuple[int, int]) -> Array:
    """Average a field by area onto other cells of the same box. Mass and sign are kept."""
    across_x, across_y = (_overlaps(*pair) for pair in zip(field.shape, shape, strict=True))
    return np.ascontiguousarray((across_y @ (across_x @ field).T).T)


def _overlaps(old: int, new: int) -> sparse.csr_array:
    edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
    starts = edges[:-1]
    return sparse.csr_array((np.diff(edges) / old, (starts // old, starts // new)), (new, old))


def cubic_weights(share: Array, shape: tuple[int, int]) -> Array:
    """Weights that integrate a periodic field's cubic interpolant over a region.

    `share` is the region's coverage of cells that split those of the field's `shape` evenly. At
    64 cells the weights err by 0.001 points of containment; the cells' own shares, by 0.04.
    """
    # Weighing by area blurs the region by h²∇²/24; undo that.
    neighbours = sum(np.roll(share, step, axis) for step in (-1, 1) for axis in (0, 1))
    weights = share - (neighbours - 4 * share) / 24
    return _restrict(_restrict(weights, shape[0]).T, shape[1]).T


def _restrict(weights: Array, rows: int) -> Array:
    """The adjoint of cubic interpolation from so many coarse rows to those of `weights`."""
    split = len(weights) // rows
    coarse = np.zeros_like(weights[::split])
    for part in range(split):
        offset = (part + 0.5) / split - 0.5
        nodes = range(math.floor(offset) - 1, math.floor(offset) + 3)
        for node in nodes:
            lagrange = math.prod((offset - m) / (node - m) for m in nodes if m != node)
            coarse += lagrange / split * np.roll(weights[part::split], node, 0)
    return coarse
