"""Geometry from WKT and GeoJSON."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from herdflow.readers.geometry.repair import Geometry, check_corners
from herdflow.readers.text import MAX_DEPTH, SPACES, decode, kind_of
from herdflow.runtime.errors import InputError, printable

MAX_TEXT_BYTES = 5 * 10**7

_KINDS = "WKT, GeoJSON, a ROS map's YAML or an image"
_PLAIN = str.maketrans(SPACES + "−", " " * len(SPACES) + "-", "\u200b")
_DEGREES = re.compile(r"CRS:?84|\b(4326|4258|4269|4283|4979)\b")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


def read_geometries(data: bytes, name: str, is_floor: bool) -> list[Geometry]:
    """From a file of WKT or GeoJSON, whatever its name ends in."""
    if kind := "an SVG drawing" if b"<svg" in data[:2000] else kind_of(data):
        raise InputError(f"{name}: this is {kind}; give {_KINDS}")
    if data.startswith((b"\0\0\x27\x0a", b"SQLite format")):
        raise InputError(f"{name}: this is a shapefile or a GeoPackage; export it as GeoJSON")
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_TEXT_BYTES // 10**6} MB; simplify it")
    text = decode(data, name).translate(_PLAIN)
    if not text.strip():
        raise InputError(f"{name} is empty; give {_KINDS}")
    if not text.lstrip().startswith(("{", "[")) and not re.search(r'"coordinates"\s*:', text):
        return from_wkt(text, name)
    check_corners(text.count("[") // 2, name)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not JSON: {error.msg.lower()}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: nested too deeply, or a number is too long") from None
    return from_geojson(content, name, is_floor)


def from_wkt(text: str, name: str) -> list[Geometry]:
    """One geometry or several in a row. Lines that begin with # are comments."""
    text = re.sub(r"(?m)^[ \t]*#.*", "", text)
    check_corners(max(text.count(","), text.count("(")) // 2, name)
    geometries, start, depth = [], 0, 0
    for bracket in re.finditer(r"[()]|EMPTY|\Z", text, re.IGNORECASE):
        depth += (bracket[0] == "(") - (bracket[0] == ")")
        if depth > MAX_DEPTH:
            raise InputError(f"{name}: nested too deeply; use at most {MAX_DEPTH} levels")
        if depth > 0 and bracket[0]:
            continue
        if written := text[start : bracket.end()].lstrip(" \t\n,;\"'"):
            try:
                geometries.append(_parsed(written, name))
            except (shapely.errors.ShapelyError, NotImplementedError) as error:
                line = text.count("\n", 0, bracket.end() - len(written)) + 1
                problem = "a bracket is not closed" if depth > 0 else str(error).split(": ", 1)[-1]
                raise InputError(
                    f"{name}, line {line}: cannot read it as WKT ({printable(problem[:100])}); "
                    f"write it like POLYGON ((0 0, 4 0, 4 2.5, 0 0)), or give {_KINDS[5:]}"
                ) from None
        start = bracket.end()
    return geometries


def to_wkt(geometries: list[Geometry]) -> str:
    """With every digit, so that it is read back as it was."""
    return "\n".join(shapely.to_wkt(geometries, rounding_precision=40, output_dimension=2))


def from_geojson(content: Any, name: str, is_floor: bool, crs: Any = None) -> list[Geometry]:
    """`crs` is the coordinate system of a GeoPandas object, which its GeoJSON leaves out."""
    geometries = []
    for count, member in enumerate(_members(content, name), 1):
        check_corners(count, name)
        try:
            with np.errstate(invalid="ignore"):
                geometries.append(shapely.geometry.shape(member))
        except Exception:  # What shapely raises depends on how the coordinates are wrong.
            raise InputError(
                f"{name}: geometry {count} is not GeoJSON, which is written like "
                '{"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 3], [0, 0]]]}'
            ) from None
    in_degrees = getattr(crs, "is_geographic", None)
    if in_degrees is None and isinstance(stated := content.get("crs"), Mapping):
        in_degrees = bool(_DEGREES.search(str(stated.get("properties"))))
    _check_projected(geometries, name, in_degrees, is_floor)
    return geometries


def _parsed(text: str, name: str) -> Geometry:
    srid = re.match(r"SRID=(\d+);", text, re.IGNORECASE)
    text = text[srid.end() :] if srid else text
    if curved := re.search(r"CIRCULARSTRING|CURVE|SURFACE", text, re.IGNORECASE):
        raise NotImplementedError(f"a {curved[0]} must first be made into straight edges")
    with np.errstate(invalid="ignore", over="ignore"):
        # The first closes open rings, and the second says why it cannot be read.
        geometry = shapely.from_wkt(text, on_invalid="fix") or shapely.from_wkt(text)
    if srid:
        _check_projected([geometry], name, bool(_DEGREES.search(srid[1])), is_floor=False)
    return geometry


def _members(content: Any, name: str, depth: int = 0) -> Iterator[Mapping[str, Any]]:
    if depth > MAX_DEPTH:
        raise InputError(f"{name}: nested too deeply; use at most {MAX_DEPTH} levels")
    if not isinstance(content, Mapping) or not isinstance(kind := content.get("type"), str):
        raise InputError(f'{name}: this is not GeoJSON, whose every object has a "type"')
    if kind == "Feature":
        if content.get("geometry") is not None:
            yield from _members(content["geometry"], name, depth + 1)
    elif kind in _MEMBERS:
        if not isinstance(members := content.get(_MEMBERS[kind]), list | tuple):
            raise InputError(f'{name}: a {kind} needs a list of "{_MEMBERS[kind]}"')
        for member in members:
            yield from _members(member, name, depth + 1)
    else:
        yield content if "coordinates" in content else {}


def _check_projected(
    geometries: list[Geometry], name: str, in_degrees: bool | None, is_floor: bool
) -> None:
    """Few files say what their units are, and some say degrees of a drawing in metres.

    In degrees a site is a speck far from the origin. So is a post in a hall, but a larger one.
    """
    if in_degrees is False or not geometries:
        return
    corners = shapely.get_coordinates(geometries)
    if not len(corners) or not (abs(corners) <= (360, 90)).all():
        return
    extent, distance = np.ptp(corners, axis=0).max(), abs(corners).max()
    is_speck = 0 < extent < min(0.5 if is_floor else 0.05, distance / 50)
    if is_speck or (in_degrees and extent < 2):
        x, y = corners[0]
        raise InputError(
            f"{name} is in longitude and latitude, near ({x:.6g}, {y:.6g}); project it to metres, "
            "such as its UTM zone (ogr2ogr -t_srs, or to_crs in GeoPandas). If these are lengths "
            "already, give them as plain WKT"
        )
