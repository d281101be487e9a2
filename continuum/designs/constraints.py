"""All ways to place the herders: masses on cells, with a given sum on each piece, and a cap."""

import math

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array

_LEAST_SHARE = 0.25  # of a cell that is floor: herders are not sent into slivers


class Constraints:
    """Each piece keeps the mass that the density `herders` has on it."""

    def __init__(self, grid: Grid, herders: Array, cap: float = math.inf) -> None:
        self._cap, self._pieces = cap, []
        for piece in grid.pieces(herders):
            roomy = piece & (grid.share >= min(_LEAST_SHARE, grid.share[piece].max()))
            cells = slice(None) if roomy.all() else np.flatnonzero(roomy)
            self._pieces.append((cells, float(grid.masses(herders)[piece].sum())))

    def nearest(self, log_masses: Array) -> Array:
        """The masses [..., ix, iy] that are proportional to these, as far as the cap allows."""
        rows = _rows(log_masses)
        masses = np.zeros(rows.shape)
        for cells, total in self._pieces:
            masses[:, cells] = _capped(rows[:, cells], total, self._cap)
        return masses.reshape(log_masses.shape)

    def centred(self, gradient: Array, masses: Array) -> Array:
        """The gradient with respect to the logarithms, from that with respect to the masses."""
        result = np.zeros(_rows(masses).shape)
        for cells, total in self._pieces:
            slopes, own = _rows(gradient)[:, cells], _rows(masses)[:, cells]
            result[:, cells] = own * (slopes - (slopes * own).sum(1, keepdims=True) / total)
        return result.reshape(masses.shape)

    def gap(self, gradient: Array, masses: Array) -> float:
        """The Frank–Wolfe gap: the first-order gain from moving all mass to the best cells."""
        best = sum(
            _best(gradient.ravel()[cells], total, self._cap) for cells, total in self._pieces
        )
        return float(best - (gradient * masses).sum())


def logarithm(masses: Array) -> Array:
    return np.log(np.maximum(masses, 1e-300))


def _rows(fields: Array) -> Array:
    return fields.reshape(-1, fields.shape[-2] * fields.shape[-1])


def _capped(log_masses: Array, total: float, cap: float) -> Array:
    """Rows min(cap, c·exp(log_masses)) with the given sum. A floor lets emptied cells refill."""
    shapes = np.exp(np.maximum(log_masses - log_masses.max(1, keepdims=True), -30))
    rows = shapes * (total / shapes.sum(1, keepdims=True))
    cap = max(cap, total / rows.shape[1])
    for masses, shape in zip(rows, shapes, strict=True):
        full = np.zeros(shape.shape, dtype=bool)
        while cap < total and (masses > cap).any():
            full |= masses >= cap
            rest = max(total - cap * full.sum(), 1e-12 * total)
            masses[:] = np.where(full, cap, shape * (rest / max(shape[~full].sum(), 1e-12)))
    return rows


def _best(gradient: Array, total: float, cap: float) -> float:
    if cap >= total:
        return float(gradient.max() * total)
    ranked = np.sort(gradient)[::-1]
    return float((ranked * np.clip(total - cap * np.arange(ranked.size), 0, cap)).sum())
