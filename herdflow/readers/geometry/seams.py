"""Where a map's polygons meet: fences that their union removes, and cracks that it leaves."""

import numpy as np
import shapely

from herdflow.readers.geodesy import DEGREES, transform
from herdflow.readers.geography import Projection
from herdflow.readers.geometry.layers import Layer
from herdflow.readers.geometry.repair import Geometry, pieces_of
from herdflow.runtime.errors import warn

_CRACK = 2e-4  # of the map's longer side: no wall is so thin
_PART = 0.02  # of the map's area: a smaller piece is not worth a word


def note_cracks(floor: Geometry, projection: Projection) -> None:
    parts = np.array([part for part in pieces_of([floor]) if part.area > _PART * floor.area])
    if len(parts) < 2:
        return
    longer = np.ptp(np.reshape(floor.bounds, (2, 2)), axis=0).max()
    for one, other in _pairs(parts, "dwithin", distance=_CRACK * longer)[:1]:
        width = one.distance(other)
        x, y = place = shapely.shortest_line(one, other).coords[0]
        if projection.crs:
            lon, lat = transform(np.array([place]), projection.crs, DEGREES)[0]
        where = f", longitude {lon:.6f} and latitude {lat:.6f}" if projection.crs else ""
        gap = f"a crack {width:.2g} wide" if width else "a crack that closes in one point"
        warn(
            f"domain.map: {gap}, at ({x:.10g}, {y:.10g}){where}, splits the floor, and no agent "
            "can cross it; if the polygons are meant to join, let them overlap"
        )


def note_shared_edges(layer: Layer) -> None:
    """Plain WKT is left alone, since a floor is often put together so."""
    if layer.format == "WKT" and layer.crs is None:
        return
    for one, other in _pairs(np.array(layer.geometries), "touches"):
        left, _, right, _ = (edge := one.intersection(other)).bounds
        is_date_line = left == right and abs(left) == 180
        if edge.length and not is_date_line:
            x, y = shapely.get_coordinates(edge)[0]
            warn(
                f"{layer.name}: polygons that share an edge, as from ({x:.10g}, {y:.10g}), are one "
                "floor with no fence between them; to keep such fences, also give "
                'domain.obstacles = {file = "...", outlines = true}'
            )
            return


def _pairs(polygons: np.ndarray, predicate: str, distance: float | None = None) -> np.ndarray:
    first, second = shapely.STRtree(polygons).query(polygons, predicate, distance)
    return polygons[np.c_[first, second][first < second]]
