import json

import numpy as np
import pytest
import shapely

from herdflow.readers.geometry.formats import MAX_MAP_BYTES
from herdflow.readers.geometry.maps import read_layers
from herdflow.readers.geometry.wkt_geojson import to_wkt
from herdflow.runtime.errors import InputError

CORNERS = [[-1.5, 0], [4, 0], [4, 2.5], [-1.5, 0]]
WKT = "POLYGON ((-1.5 0, 4 0, 4 2.5, -1.5 0))"
POLYGON = {"type": "Polygon", "coordinates": [CORNERS]}


def layer(content, is_floor=True):
    content = json.dumps(content) if isinstance(content, dict) else content
    data = content.encode() if isinstance(content, str) else content
    (found,) = read_layers(data, "plan", is_floor)
    return found


def read(content):
    return layer(content).geometries


def feature(geometry):
    return {"type": "Feature", "properties": {"name": "pré"}, "geometry": geometry}


def field(x, y, side, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return shapely.box(x, y, x + side, y + side).__geo_interface__ | named


FORMS = {
    "WKT": WKT,
    "lower case": WKT.lower(),
    "open ring": "POLYGON((-1.5 0,4 0,4 2.5))",
    "heights": "POLYGON Z ((-1.5 0 7, 4 0 8, 4 2.5 9, -1.5 0 7))",
    "SRID": f"SRID=32632;{WKT}",
    "comment and quotes": f'# the pen (north)\r\n"{WKT}"\r\n',
    "typeset": WKT.replace("-", "−").replace(" ", "\u00a0"),
    "UTF-16": WKT.encode("utf-16"),
    "GeoJSON": POLYGON,
    "GeoJSON with a mark": json.dumps(POLYGON).encode("utf-8-sig"),
    "features": {"type": "FeatureCollection", "features": [feature(None), feature(POLYGON)]},
    "collection": {"type": "GeometryCollection", "geometries": [POLYGON]},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_polygon(form):
    assert shapely.get_coordinates(read(FORMS[form])).tolist() == CORNERS


def test_several_geometries_are_written_and_read_with_every_digit():
    corners = np.random.default_rng(0).normal(size=(3, 4, 2)) * [[[1e-9]], [[1]], [[4e6]]]
    lines = list(shapely.linestrings(corners))
    assert [line.wkb for line in read(to_wkt(lines))] == [line.wkb for line in lines]


REFUSED = {
    "is empty": " \n",
    "line 3: .*not closed": f"{WKT}\n\nPOLYGON ((0 0, 1 0, 1 1",
    "line 1: cannot read it as WKT": "POLYGON ((0 0, 4 0 4 3, 0 3, 0 0))",
    "cannot read it as WKT": "POLYGON ((0,5 0, 4,5 0, 4,5 3))",
    "straight edges": "CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))",
    "line 2: not JSON": '{"type": "Polygon",\n}',
    "line 1: not JSON": f"// the pen\n{json.dumps(POLYGON)}",
    'has a "type"': json.dumps(CORNERS),
    "geometry 1 is not GeoJSON": {"type": "Polygon", "coordinates": CORNERS},
    'list of "features"': {"type": "FeatureCollection"},
    "32 levels": "GEOMETRYCOLLECTION (" * 5000,
    "nested too deeply": "[" * 100_000,
    "SVG": "<svg></svg>",
    "needs its .shx": b"\0\0\x27\x0a" + bytes(96),
    "AutoCAD drawing.*save it as DXF": b"AC1032" + bytes(50),
    "TopoJSON; convert": {"type": "Topology", "objects": {"a": {"type": "Polygon", "arcs": []}}},
    "GML; convert": '<a xmlns:gml="http://www.opengis.net/gml"/>',
    "only refers to other data": "<OGRVRTDataSource/>",
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_name_the_cause(words):
    with pytest.raises(InputError, match=words):
        read(REFUSED[words])


def test_a_long_file_is_refused():
    with pytest.raises(InputError, match="50 MB"):
        read(b" " * (MAX_MAP_BYTES + 1))


@pytest.mark.parametrize(
    ("content", "crs"),
    [
        (field(9.19, 45.46, 0.003), "EPSG:4326"),
        (field(0.1, 0.2, 1, "urn:ogc:def:crs:OGC:1.3:CRS84"), "EPSG:4326"),
        (field(150, -30, 1, "urn:ogc:def:crs:EPSG::7844"), "EPSG:7844"),
        (field(5e5, 4e6, 9, "http://www.opengis.net/def/crs/EPSG/0/32632"), "EPSG:32632"),
        (f"SRID=4326;{shapely.box(9, 45, 9.01, 45.01).wkt}", "EPSG:4326"),
        (f"SRID=0;{WKT}", None),
        (field(5e5, 4e6, 0.25), None),
        (field(40, 30, 0.25), None),
        (field(0, 0, 500, "EPSG:4326"), None),
    ],
)
def test_the_coordinate_system_is_the_one_stated_or_plain_to_see(content, crs):
    assert layer(content, is_floor=False).crs == crs
