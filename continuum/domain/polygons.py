"""Regions with straight edges, on shapely."""

import itertools
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from continuum.domain.box import Box
from continuum.domain.grid import Grid
from continuum.domain.regions import Region
from continuum.domain.walls import cells_touched
from continuum.numerics.arrays import Array


class Shape(Region):
    """A region of any outline. On a torus, what lies beyond the box continues periodically.

    Args:
        geometry: A shapely polygon or multipolygon, which may have holes.
    """

    def __init__(self, geometry: Any) -> None:
        self.geometry = geometry

    def contains(self, points: Array, box: Box) -> Array:
        shapely.prepare(self.geometry)
        low, high = np.reshape(self.geometry.bounds, (2, 2))
        first = points - box.period * np.floor((points - low) / box.period)
        images = np.ceil((high - low) / box.period).astype(int)
        inside = np.zeros(len(points), dtype=bool)
        for shift in itertools.product(*map(range, images)):
            inside |= shapely.intersects_xy(self.geometry, *(first + box.period * shift).T)
        return inside

    def coverage(self, grid: Grid) -> Array:
        """Measure how much of each cell lies in the shape, by exact areas.

        Args:
            grid: The cells.

        Returns:
            Shares [ix, iy] between 0 and 1.
        """
        if grid.box.dimensions == 1:
            return super().coverage(grid)
        box, (low, high) = grid.box, np.reshape(self.geometry.bounds, (2, 2))
        first, last = (
            np.ceil((-box.size / 2 - high) / box.period),
            (box.size / 2 - low) // box.period,
        )
        shifts = itertools.product(*map(np.arange, first, last + 1))
        images = [moved(self.geometry, box.period * shift) for shift in shifts]
        inside = shapely.union_all(images).intersection(shapely.box(*-box.size / 2, *box.size / 2))
        return shares_of(shapely.MultiPolygon(list(polygons_of(inside))), grid)[0]

    def shifted(self, by: Array) -> Region:
        return Shape(moved(self.geometry, by))


class Polygon(Shape):
    """A simple polygon, convex or not.

    Args:
        corners: Positions (n, 2), in order round the region.

    Raises:
        ValueError: If they enclose no area, or the outline crosses itself.
    """

    def __init__(self, corners: ArrayLike) -> None:
        points = np.array(corners, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
            raise ValueError("a polygon is a list of [x, y] corners")
        self.corners = points[(points != np.roll(points, -1, 0)).any(1)]
        if len(self.corners) < 3:
            raise ValueError("a polygon needs three different corners or more")
        super().__init__(shapely.Polygon(self.corners))
        if self.geometry.convex_hull.area <= 1e-12 * np.ptp(self.corners, axis=0).max() ** 2:
            raise ValueError("the polygon has no area, since its corners lie on one line")
        if not self.geometry.is_valid:
            place = shapely.is_valid_reason(self.geometry).partition("[")[2].replace(" ", ", ")
            raise ValueError(
                f"the polygon crosses itself at [{place}; list the corners in order around the "
                "region"
            )

    coverage = Region.coverage  # sampled, so that stored work on a polygon goes on as it began


def moved(geometry: Any, by: Array) -> Any:
    return shapely.transform(geometry, lambda corners: corners + by)


def cell_boxes(grid: Grid, cells: Array) -> Array:
    """Cells, by flat index, as polygons."""
    x, y = _borders(grid)
    ix, iy = np.divmod(cells, grid.shape[1])
    return shapely.box(x[ix], y[iy], x[ix + 1], y[iy + 1])


def _borders(grid: Grid) -> list[Array]:
    sides = zip(grid.box.size, grid.shape, strict=True)
    return [np.linspace(-side / 2, side / 2, n + 1) for side, n in sides]


def shares_of(geometry: Any, grid: Grid) -> tuple[Array, Array, Array]:
    """The share of each cell that polygons cover, and the parts of the cells that an edge touches.

    Those are polygons, by cell and the largest first, and the flat index of each one's cell.
    """
    size, (x, y) = grid.box.size, _borders(grid)
    touched = np.unique(cells_touched(edges_of(geometry), size, grid.shape, 1e-7 * size.max())[0])
    columns = shapely.intersection(geometry, shapely.box(x[:-1], y[0], x[1:], y[-1]))
    columns = np.array([shapely.MultiPolygon(list(polygons_of(each))) for each in columns])
    found = shapely.intersection(columns[touched // grid.shape[1]], cell_boxes(grid, touched))
    parts, index = shapely.get_parts(found, return_index=True)
    areas = shapely.area(parts) / grid.cell_area
    order = np.lexsort((-areas.round(6), index))
    order = order[areas[order].round(6) > 0]
    shapely.prepare(geometry)
    share = shapely.contains_xy(geometry, *grid.points.reshape(-1, 2).T).astype(float)
    share[touched] = np.bincount(index[order], areas[order], len(touched))
    return share.round(9).clip(0, 1).reshape(grid.shape), parts[order], touched[index[order]]


def polygons_of(geometry: Any) -> Array:
    """The parts that have an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return parts[shapely.area(parts) > 0]


def rings_of(geometry: Any) -> Array:
    """The corners of all closed rings, with the inside on their left, and a NaN after each ring."""
    rings = shapely.get_rings(shapely.orient_polygons(polygons_of(geometry)))
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    return np.insert(shapely.get_coordinates(rings), ends, np.nan, 0)


def from_rings(corners: Array) -> Any:
    """The polygons again. An outer ring runs anticlockwise, and its holes follow it."""
    polygons: list[list[Any]] = []
    for ring in np.split(corners, 1 + np.flatnonzero(np.isnan(corners[:, 0])))[:-1]:
        if shapely.LinearRing(ring[:-1]).is_ccw:
            polygons.append([])
        polygons[-1].append(ring[:-1])
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in polygons])


def edges_of(geometry: Any) -> Array:
    """All edges [edge, start or end, axis], each with the inside on its left."""
    corners = rings_of(geometry)
    edges = np.stack([corners[:-1], corners[1:]], 1)
    return edges[abs(edges[:, 1] - edges[:, 0]).sum(1) > 0]
