"""Poisson's equation with no flux through walls. One sparse factorisation serves a run."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled


class NeumannSolver:
    """e ↦ φ with laplacian · φ = gain · share · (e − its mean on each piece).

    The matrix is symmetric, over the flat cells. One cell of each piece is tied to φ = 0.
    """

    def __init__(
        self, laplacian: sparse.csc_array, share: Array, labels: Array, gain: float
    ) -> None:
        cells = np.flatnonzero(share)
        matrix = laplacian[cells][:, cells]
        tie = np.zeros(len(cells))
        tie[np.unique(labels.flat[cells], return_index=True)[1]] = matrix.diagonal().max() or 1
        factors = splu(
            sparse.csc_array(matrix + sparse.diags_array(tie)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        lower = sparse.csc_array(sparse.tril(factors.L, -1))
        cells = cells[np.argsort(factors.perm_c)]
        weights, pieces = share.flat[cells], labels.flat[cells]
        self._tables = (
            cells,
            weights,
            pieces,
            np.maximum(np.bincount(pieces, weights), 1e-300),
            lower.indptr.astype(np.uint32),
            lower.indices.astype(np.uint32),
            lower.data,
            gain / factors.U.diagonal(),
        )

    def __call__(self, source: Array) -> Array:
        return _solve(*self._tables, source.ravel()).reshape(source.shape)


@compiled
def _solve(
    cells: Array,
    weights: Array,
    pieces: Array,
    areas: Array,
    starts: Array,
    rows: Array,
    lower: Array,
    scales: Array,
    source: Array,
) -> Array:
    """L D Lᵀ, with L by columns."""
    totals, x, out = np.zeros(len(areas)), np.empty(len(cells)), np.zeros(len(source))
    for k in range(len(cells)):
        totals[pieces[k]] += weights[k] * source[cells[k]]
    for k in range(len(cells)):
        x[k] = weights[k] * (source[cells[k]] - totals[pieces[k]] / areas[pieces[k]])
    for k in range(len(cells)):
        known = x[k]
        for entry in range(starts[k], starts[k + 1]):
            x[rows[entry]] -= lower[entry] * known
    for k in range(len(cells) - 1, -1, -1):
        value = x[k] * scales[k]
        for entry in range(starts[k], starts[k + 1]):
            value -= lower[entry] * x[rows[entry]]
        x[k] = out[cells[k]] = value
    return out
