"""Which format of maps a file is in, told from its content and with no heavy library."""

import contextlib
import io
import re
import zipfile
from pathlib import PurePosixPath

from herdflow.readers.text import kind_of

MAX_MAP_BYTES = 5 * 10**7
SIDE_FILES = ".shx", ".dbf", ".prj", ".cpg"
"""Those of a Shapefile that are read."""
SHAPEFILE_MARK = b"\0\0\x27\x0a"
ZIP_MARK = b"PK\x03\x04"

_HEAD = 20_000
_ZIPPED = {".shp": "Shapefile", ".kml": "KML", ".gpx": "GPX", ".gpkg": "GeoPackage", ".dxf": "DXF"}
_GEOJSON = rb'"type"\s*:\s*"(Feature|GeometryColl|(Multi)?(Point|LineString|Polygon))|"coordinates"'
_TOPOJSON = rb'"type"\s*:\s*"Topology"'
_TEXTS = {
    "KML": rb"(?is)\A\s*<.*?(?<=[<:])(kml|Placemark)\b",
    "GPX": rb"(?is)\A\s*<.*?(?<=[<:])gpx\b",
    "DXF": rb"\A\s*(999[ \t]*[\r\n]+[^\r\n]*\s+)*+0\s+SECTION\s",
    "GeoJSON": rb"(?s)\A\s*\{.*?(" + _GEOJSON + rb")",
}
_TO_GEOJSON = "convert it with `ogr2ogr map.geojson FILE`, or in QGIS"
_UNREAD = {
    rb"\AAC10\d\d": "an AutoCAD drawing (.dwg); save it as DXF",
    rb"\AAutoCAD Binary DXF": "a binary DXF file; save it as ASCII DXF",
    rb"\AISO-10303-21": "an IFC or STEP model; export its floor plan as DXF",
    rb"<svg": "an SVG drawing; save it as DXF or as a PNG image",
    rb"<(OGRVRT|VRTDataset)": f"a VRT file, which only refers to other data; {_TO_GEOJSON}",
    rb"<(!DOCTYPE )?qgis\b": "a QGIS project, which only refers to its layers; give a layer's file",
    rb"<osm\b|\A.{6}OSMHeader": f"OpenStreetMap data; {_TO_GEOJSON}",
    rb"\A\s*<.*opengis\.net/gml": f"GML; {_TO_GEOJSON}",
    _TOPOJSON: f"TopoJSON; {_TO_GEOJSON}",
    rb'"esriGeometry|"rings"\s*:': f"Esri JSON; {_TO_GEOJSON}",
    rb"\Afgb\x03": f"FlatGeobuf; {_TO_GEOJSON}",
    rb"\APAR1": f"Parquet; {_TO_GEOJSON}",
    rb"\A!table|\AVersion\s+\d+\s+Charset": f"a MapInfo table; {_TO_GEOJSON}",
    rb"\ASQLite format": f"an SQLite database, and no GeoPackage; {_TO_GEOJSON}",
    rb"\A(PROJCS|GEOGCS)\[|\A\x03.[\x01-\x0c][\x01-\x1f]": "a Shapefile's side file; give the .shp",
}


def format_of(data: bytes) -> str | None:
    """Its name, whether the file is zipped or not. WKT has no mark of its own."""
    if data.startswith(ZIP_MARK):
        with contextlib.suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
            names = main_members(zipfile.ZipFile(io.BytesIO(data)))
            return _ZIPPED[suffix_of(names[0])] if names else None
    if data.startswith(SHAPEFILE_MARK):
        return "Shapefile"
    if data.startswith(b"SQLite format"):
        return "GeoPackage" if data[68:70] == b"GP" else None
    if kind_of(data) or re.search(_TOPOJSON, head := _head(data)):
        return None
    return next((k for k, m in _TEXTS.items() if re.match(m, head)), None)


def unread_format(data: bytes) -> str | None:
    """What a map in another format is, and how to convert it."""
    heads = data[:100], _head(data)[:2000]
    found = (what for mark, what in _UNREAD.items() for h in heads if re.search(mark, h, re.DOTALL))
    return next(found, None)


def main_members(archive: zipfile.ZipFile) -> list[str]:
    """The maps in an archive, all of one format, without the notes that macOS adds."""
    names = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith("._")]
    by_format = ([name for name in names if suffix_of(name) == suffix] for suffix in _ZIPPED)
    return next(filter(None, by_format), [])


def suffix_of(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def zipped(files: dict[str, bytes]) -> bytes:
    """The same bytes whenever it is made."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return buffer.getvalue()


def _head(data: bytes) -> bytes:
    """The ASCII of a text's beginning, whichever encoding it has."""
    return data[:_HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
