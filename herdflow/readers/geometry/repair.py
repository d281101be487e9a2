"""Valid shapely geometry, from pieces as users draw them and from pixels."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely

from herdflow.runtime.errors import InputError, warn

MAX_CORNERS = 500_000
MAX_COORDINATE = 1e12
DISC_CORNERS = 128

Geometry = Any
"""One of shapely's."""

_MAX_NEAR_PAIRS = 3 * 10**7
_MAX_CROSSINGS = 100_000
_SAMPLED_EDGES = 200
_COLLECTIONS = "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection"


def check_corners(count: int, name: str) -> None:
    if count > MAX_CORNERS:
        raise InputError(
            f"{name} has over the limit of {MAX_CORNERS:,} corners; simplify it, or remove specks"
        )


def disc(center: Sequence[float], radius: float) -> Geometry:
    """A regular polygon with the disc's area."""
    step = 2 * math.pi / DISC_CORNERS
    angles = step * np.arange(DISC_CORNERS)
    reach = radius * math.sqrt(step / math.sin(step))
    return shapely.Polygon(np.c_[np.cos(angles), np.sin(angles)] * reach + center)


def outline(inside: np.ndarray, name: str) -> Geometry:
    """The pixels [ix, iy] that are set, as unit squares that join along their sides only."""
    turns = np.diff(np.diff(np.pad(inside, 1).view(np.int8), axis=0), axis=1)
    check_corners(int(np.count_nonzero(turns)), name)
    # Two corners meet where pixels touch diagonally. Along a grid line, corners pair up as edges.
    by_column = np.repeat(np.argwhere(turns), abs(turns[turns != 0]), axis=0)
    check_corners(len(by_column), name)
    by_row = by_column[np.argsort(by_column[:, 1], kind="stable")]
    edges = shapely.linestrings(np.concatenate([by_column, by_row]).reshape(-1, 2, 2))
    faces = shapely.get_parts(shapely.polygonize(edges))
    ix, iy = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return shapely.multipolygons(faces[inside[ix, iy]])


def pieces_of(geometries: Iterable[Geometry]) -> list[Geometry]:
    """The single points, lines and polygons in them."""
    pieces, waiting = [], list(geometries)
    while waiting:
        geometry = waiting.pop()
        if geometry.geom_type in _COLLECTIONS:
            waiting.extend(shapely.get_parts(geometry))
        elif not geometry.is_empty:
            pieces.append(geometry)
    return pieces[::-1]


def cleaned(geometries: Iterable[Geometry], name: str, lines: bool) -> list[Geometry]:
    """Their polygons, each valid and flat, and their `lines` if those are wanted."""
    pieces = list(shapely.force_2d(pieces_of(geometries)))
    corners = shapely.get_coordinates(pieces) if pieces else np.empty((0, 2))
    check_corners(len(corners) - len(pieces), name)
    if not (abs(corners) <= MAX_COORDINATE).all():
        raise InputError(f"{name} has a coordinate that is not a number within ±{MAX_COORDINATE:g}")
    areas = [piece for piece in pieces if piece.geom_type == "Polygon"]
    fences = [piece for piece in pieces if lines and piece.geom_type != "Polygon" and piece.length]
    if not areas and not fences:
        wanted = "a polygon or a line" if lines else "a polygon; lines serve only as obstacles"
        raise InputError(f"{name} has no area; give {wanted}")
    if dropped := len(pieces) - len(areas) - len(fences):
        kinds = "points" if lines else "points and lines"
        warn(f"{name}: {kinds} have no area, and are left out ({dropped} of them)")
    check_untangled(areas + fences, name)
    broken = [area for area in areas if not area.is_valid]
    if broken:
        areas = pieces_of(area if area.is_valid else _repaired(area, name) for area in areas)
        others = f", as were {len(broken) - 1} more" if broken[1:] else ""
        warn(f"{name}: a polygon {_fault(broken[0])}, and was repaired{others}")
    return areas + fences


def union(geometries: Iterable[Geometry]) -> Geometry:
    """Of valid geometries, with its corners in an order that does not depend on theirs."""
    pieces = pieces_of(geometries)
    if len(pieces) > 1 and (shapely.get_dimensions(pieces) == 2).all():
        apart = shapely.multipolygons(pieces)
        if apart.is_valid:
            return shapely.normalize(apart)
    return shapely.normalize(shapely.union_all(pieces))


def check_untangled(pieces: list[Geometry], name: str) -> None:
    """Refuse a scribble, whose union or repair would take hours. A sample of edges tells."""
    paths = [*shapely.get_rings(pieces), *(p for p in pieces if p.geom_type != "Polygon")]
    corners, path = shapely.get_coordinates(paths, return_index=True)
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], 1)[path[:-1] == path[1:]])
    sample = np.random.default_rng(0).permutation(edges)[:_SAMPLED_EDGES]
    tree, pairs_for_each = shapely.STRtree(edges), len(edges) / len(sample) / 2
    near = crossings = 0.0
    for edge in sample:
        near += pairs_for_each * len(tree.query(edge))
        crossings += pairs_for_each * len(tree.query(edge, "crosses"))
        if near > _MAX_NEAR_PAIRS or crossings > _MAX_CROSSINGS:
            raise InputError(
                f"{name} is too tangled: its edges crowd each other, or cross over the limit of "
                f"{_MAX_CROSSINGS:,} times; check the order of the corners"
            )


def _repaired(polygon: Geometry, name: str) -> Geometry:
    """Its outline less its holes."""
    rings = shapely.polygons(shapely.get_rings(polygon))
    shell, *holes = (ring if ring.is_valid else _enclosed(ring, name) for ring in rings)
    shapely.prepare(shell)
    if not shell.is_empty and any(hole.area and not shell.intersects(hole) for hole in holes):
        raise InputError(f"{name}: a polygon {_fault(polygon)}; give separate areas as polygons")
    repaired = shell.difference(union(holes))
    if not repaired.area:
        x, y = polygon.exterior.coords[0]
        raise InputError(
            f"{name}: the polygon at ({x:.10g}, {y:.10g}) has no area; a fence is a LINESTRING"
        )
    return repaired


def _enclosed(ring: Geometry, name: str) -> Geometry:
    """The ground that a ring winds round, if the even-odd rule gives the same."""
    filled = shapely.make_valid(ring, method="structure", keep_collapsed=False)
    edges = shapely.get_parts(shapely.union_all(ring.exterior))
    faces = shapely.get_parts(shapely.polygonize(edges))
    within = shapely.get_coordinates(shapely.point_on_surface(faces))
    shapely.prepare([ring, filled])
    disputed = shapely.contains_xy(ring, within) != shapely.contains_xy(filled, within)
    if shapely.area(faces[disputed]).sum() > 1e-9 * filled.area:
        raise InputError(
            f"{name}: a polygon {_fault(ring)}, so that its inside is ambiguous; "
            "list its corners in order round the outline"
        )
    return filled


def _fault(polygon: Geometry) -> str:
    reason, _, place = shapely.is_valid_reason(polygon).rstrip("]").partition("[")
    what = "crosses itself" if "intersection" in reason else f"is not valid ({reason.lower()})"
    return f"{what} at ({', '.join(f'{float(x):.10g}' for x in place.split()[:2])})"
