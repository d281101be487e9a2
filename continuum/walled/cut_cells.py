"""What walls leave of each cell, and of the faces between cells.

A wall may split a cell. Its largest part then stands for it: a face is open only as far as the
largest parts on its two sides touch. So a wall closes faces however thin it is. The other parts are
*strays*, and a point in one belongs to the nearest cell that it can see.
"""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from continuum.domain.grid import Grid
from continuum.domain.polygons import cell_boxes, moved, shares_of
from continuum.domain.regions import fibonacci_offsets
from continuum.numerics.arrays import Array
from continuum.walled.floor import Floor

_OVERLAP = 1e-7  # of a cell: how far a part is pushed into its neighbour, to measure their contact
_WIDEST = 4  # a face is open by at most so many times the share of a cell beside it
_CANDIDATES = 16


class CutCells:
    def __init__(self, floor: Floor, grid: Grid) -> None:
        self._floor, self._grid = floor, grid
        self.ground, parts, cells = shares_of(floor.ground, grid)
        """The true share of each cell that is floor."""
        is_main = np.diff(cells, prepend=-1) > 0
        self.cut, self._mains = cells[is_main], parts[is_main]
        """The flat index of each cell that a wall touches, and that has some floor."""

        self.anchors = grid.points.reshape(-1, 2)
        self.anchors[self.cut] = _inner_points(self._mains)

        apertures = [self._apertures(axis) for axis in (0, 1)]
        self.labels = self._connect(apertures)
        """The piece of each cell, counted from 1. Nooks that the cells cut off count as wall."""
        self.share = self.ground * (self.labels > 0)
        self.apertures = [aperture * (self.labels > 0) for aperture in apertures]
        """The open share of each cell's upper face along x, and along y."""
        self._strays = parts[~is_main], cells[~is_main]

    def _main(self, cells: Array) -> Array:
        parts, is_cut = cell_boxes(self._grid, cells), np.isin(cells, self.cut)
        parts[is_cut] = self._mains[np.searchsorted(self.cut, cells[is_cut])]
        return parts

    def _apertures(self, axis: int) -> Array:
        grid = self._grid
        least = np.minimum(self.ground, np.roll(self.ground, -1, axis))
        np.moveaxis(least, axis, 0)[-1] = 0
        aperture, stride = np.minimum(_WIDEST * least, 1).ravel(), (grid.shape[1], 1)[axis]
        below = np.union1d(self.cut, self.cut - stride)
        below = below[(below >= 0) & (aperture[below] > 0)]
        push = _OVERLAP * grid.spacing * np.eye(2)[axis]
        pushed = moved(self._main(below), push)
        overlap = shapely.intersection(shapely.make_valid(pushed), self._main(below + stride))
        contact = np.round(shapely.area(overlap) / (_OVERLAP * grid.cell_area), 4)
        aperture[below] = np.minimum(aperture[below], contact)
        return aperture.reshape(grid.shape)

    def _connect(self, apertures: list[Array]) -> Array:
        """Each piece of the floor keeps the largest of its sets of connected cells."""
        ground, ny = self.ground.ravel(), self._grid.shape[1]
        across_x, across_y = (np.flatnonzero(aperture) for aperture in apertures)
        links = np.r_[across_x, across_y], np.r_[across_x + ny, across_y + 1]
        graph = sparse.coo_array((np.ones(len(links[0])), links), (ground.size,) * 2)
        group = connected_components(graph, directed=False)[1]
        area = np.bincount(group, ground)
        firsts = np.unique(group, return_index=True)[1]
        groups = np.argsort(-area, kind="stable")[: np.count_nonzero(area)]
        piece = self._piece_of(self.anchors[firsts[groups]])
        largest = np.unique(piece, return_index=True)[1]
        label = np.zeros(len(area), dtype=int)
        label[groups[largest]] = piece[largest] + 1
        return label[group].reshape(self._grid.shape)

    def _piece_of(self, points: Array) -> Array:
        return shapely.STRtree(self._floor.parts).nearest(shapely.points(points))

    @cached_property
    def homes(self) -> tuple[Array, Array, Array, Array, Array]:
        """Tables that give any point its cell.

        They hold each cell's home, where its strays start, their homes, where their corners
        start, and those.
        """
        (strays, cells), home = self._strays, np.arange(self.share.size)
        walled = np.flatnonzero(self.share == 0)
        home[walled] = self._nearest(self.anchors[walled], seen=self.ground.flat[walled] > 0)
        rings = shapely.get_exterior_ring(strays)
        return (
            home,
            np.searchsorted(cells, np.arange(self.share.size + 1)),
            self._nearest(_inner_points(strays), seen=np.ones(len(strays), dtype=bool)),
            np.cumsum([0, *shapely.get_num_coordinates(rings)]),
            shapely.get_coordinates(rings),
        )

    def _nearest(self, points: Array, seen: Array) -> Array:
        """The nearest cell to each point. The `seen` ones prefer one in sight, or in reach."""
        cells = np.flatnonzero(self.share)
        tree = KDTree(self.anchors[cells])
        nearest = cells[tree.query(points)[1]]
        if seen.any():
            points = points[seen]
            near = cells[tree.query(points, range(1, 1 + min(_CANDIDATES, len(cells))))[1]]
            starts = np.repeat(points, near.shape[1], 0)
            in_sight = self._floor.walls.are_clear(starts, self.anchors[near.ravel()] - starts)
            in_reach = self.labels.flat[near] == 1 + self._piece_of(points)[:, None]
            best = (in_sight.reshape(near.shape) + in_reach.astype(int)).argmax(1)
            nearest[seen] = near[np.arange(len(near)), best]
        return nearest

    @cached_property
    def probes(self) -> tuple[Array, Array]:
        """Points spread evenly over the cut cells' main parts, and their cells, in order."""
        centres = self._grid.points.reshape(-1, 2)[self.cut]
        points = centres[:, None] + fibonacci_offsets(89, 55) * self._grid.spacing
        shapely.prepare(self._mains)
        inside = shapely.contains_xy(self._mains[:, None], points[..., 0], points[..., 1])
        missed = ~inside.any(1)
        points[missed, 0], inside[missed, 0] = self.anchors[self.cut[missed]], True
        return points[inside], np.repeat(self.cut, inside.sum(1))


def _inner_points(polygons: Any) -> Array:
    centres = shapely.centroid(polygons)
    outside = ~shapely.contains(polygons, centres)
    centres[outside] = shapely.point_on_surface(polygons[outside])
    return shapely.get_coordinates(centres)
