"""Shortest walks between the cells of a grid, round walls and round ground to avoid."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from continuum.domain.grid import Grid
from continuum.domain.regions import Region
from continuum.numerics.arrays import Array

_MOVES = (1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)
_WALL_TOLL, _AVOID_TOLL = 3.0, 30.0


def tolls_at(gaps: Array, clearance: float, avoided: Array) -> Array:
    """What a unit of length costs beyond 1, by the gap to a wall and the share that is avoided."""
    closeness = (1 - gaps / clearance).clip(0, 1) if clearance else 0.0
    return _WALL_TOLL * closeness**2 + _AVOID_TOLL * avoided


class ShortestPaths:
    """A step costs its length, and more within a `clearance` of a wall or of ground to avoid."""

    def __init__(self, grid: Grid, clearance: float = 0.0, avoid: Region | None = None) -> None:
        self.grid, self.places = grid, grid.anchors.reshape(-1, 2)
        gaps, avoided = np.full(len(self.places), np.inf), np.zeros(len(self.places))
        cells, ways = grid.box.walls.near(self.places, clearance)
        np.minimum.at(gaps, cells, np.hypot(*ways.T))
        if avoid is not None:
            gaps = np.minimum(gaps, avoid.signed_distance(grid.box)(self.places)[0] / 2)
            avoided = grid.coverage(avoid).ravel()
        self.tolls = tolls_at(gaps, clearance, avoided)
        starts, ends, costs = np.hstack([self._steps(move) for move in _MOVES])
        where = np.r_[starts, ends].astype(np.int32), np.r_[ends, starts].astype(np.int32)
        self._graph = sparse.csr_array((np.r_[costs, costs], where), (len(self.places),) * 2)

    def _steps(self, move: tuple[int, int]) -> Array:
        """Rows of the cells where such steps start, where they end, and their costs."""
        grid, box = self.grid, self.grid.box
        starts = np.arange(len(self.places))
        ends = np.roll(starts.reshape(grid.shape), np.negative(move), (0, 1)).ravel()
        steps = box.offset(self.places[ends] - self.places)
        is_open = (grid.share.ravel() > 0) & (grid.share.flat[ends] > 0)
        is_open &= (abs(steps - move * grid.spacing) < 1.5 * grid.spacing).all(1)
        is_open[is_open] = box.walls.are_clear(self.places[is_open], steps[is_open])
        if move in _MOVES[:2]:  # a face may be open where no straight line is
            is_open |= grid.open_faces[_MOVES.index(move)].ravel()
        costs = np.hypot(*steps.T) * (1 + (self.tolls + self.tolls[ends]) / 2)
        return np.stack([starts, ends, costs])[:, is_open]

    def to(self, cells: Array) -> tuple[Array, Array]:
        """From each cell: the cost of the walk to the nearest of these, and its next cell.

        Where no walk leads, the cost is infinite. There, and on arrival, the next is negative.
        """
        return dijkstra(self._graph, indices=cells, min_only=True, return_predecessors=True)[:2]

    def into(self, region: Region) -> tuple[Array, Array]:
        share = self.grid.coverage(region).ravel()
        return self.to(np.flatnonzero(share >= max(min(share.max(), 0.5), 1e-9)))
