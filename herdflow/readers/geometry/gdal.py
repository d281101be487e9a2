"""KML, GPX, Shapefile, GeoPackage and DXF, through pyogrio.

GDAL can open URLs and follow references, and a small file can make it work without end. So it sees
only a copy of the file, has only that format's driver, and runs in a process that is watched.
"""

import contextlib
import os
import pickle
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection
from pathlib import Path, PurePosixPath
from typing import Any
from xml.parsers import expat

import psutil
import shapely

from herdflow.readers.containers import open_zip
from herdflow.readers.geodesy import stated
from herdflow.readers.geometry import formats
from herdflow.readers.geometry.formats import MAX_MAP_BYTES
from herdflow.readers.geometry.layers import Layer
from herdflow.readers.records import decoding
from herdflow.readers.text import decode
from herdflow.runtime.errors import InputError, printable, warn

MAX_FEATURES = 500_000
MAX_MEMORY = 10**9
MAX_MEMBERS = 100
SECONDS, SECONDS_PER_MB = 5, 1
"""Of the processor's time."""

_DRIVERS = {
    "KML": ("LIBKML", ".kml"),
    "GPX": ("GPX", ".gpx"),
    "Shapefile": ("ESRI Shapefile", ".shp"),
    "GeoPackage": ("GPKG", ".gpkg"),
    "DXF": ("DXF", ".dxf"),
}
_SETTINGS = {
    "PROJ_NETWORK": "OFF",
    "GDAL_DRIVER_PATH": "disable",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "LIBKML_RESOLVE_STYLE": "NO",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
    "DXF_MERGE_BLOCK_GEOMETRIES": "FALSE",
    "DXF_FEATURE_LIMIT_PER_BLOCK": "-1",  # past which it would leave entities out
    "OPENBLAS_NUM_THREADS": "1",
}
_DXF_UNITS = {"1": "inches", "2": "feet", "4": "millimetres", "5": "centimetres"}


def read_with_gdal(
    data: bytes,
    name: str,
    kind: str,
    skipped: Collection[str] = (),
    edit: Callable[[str], str] = str,
) -> list[Layer]:
    """The layers that hold anything, but for the `skipped`. `edit` rewrites XML beforehand."""
    settings = _SETTINGS | {"GDAL_SKIP": ",".join(_other_drivers(name, kind))}
    with tempfile.TemporaryDirectory(prefix="herdflow-") as folder:
        paths, titles = [], []
        for count, (title, content, sides) in enumerate(_datasets(data, name, kind)):
            path = Path(folder, f"map{count}{_DRIVERS[kind][1]}")
            path.write_bytes(_prepared(content, name, kind, edit))
            for suffix, side in sides.items():
                path.with_suffix(suffix).write_bytes(side)
            if kind == "GeoPackage":
                _check_tables(path, name)
            paths.append(path)
            titles.append(title)
        found = _watched(paths, skipped, settings, name, kind)
    if sum(len(layer[2]) for layer in found) > MAX_FEATURES:
        raise InputError(f"{name} has over the limit of {MAX_FEATURES:,} features; export fewer")
    renamed = dict(zip((path.stem for path in paths), titles, strict=True))
    layers = [_layer(name, kind, renamed.get(title, title), *rest) for title, *rest in found]
    return [layer for layer in layers if layer.geometries]


def _other_drivers(name: str, kind: str) -> list[str]:
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f"{name}: to read {kind}, install pyogrio: pip install 'herdflow[geo]'"
        ) from None
    return [driver for driver in pyogrio.list_drivers() if driver != _DRIVERS[kind][0]]


def _datasets(data: bytes, name: str, kind: str) -> list[tuple[str, bytes, dict[str, bytes]]]:
    """The title, the content and the side files of each map in an archive, or of the one file."""
    if not data.startswith(formats.ZIP_MARK):
        found = [(Path(name).stem, data, dict[str, bytes]())]
    else:
        with decoding(name, "archive"):
            archive = open_zip(data, name, 10**18)
            mains, found = formats.main_members(archive), []
            members = {member.lower(): member for member in archive.namelist()}
            if len(mains) > MAX_MEMBERS:
                raise InputError(f"{name} holds over the limit of {MAX_MEMBERS} maps; give one")
            room = MAX_MAP_BYTES

            def unpacked(member: str) -> bytes:
                nonlocal room
                if (room := room - (size := archive.getinfo(member).file_size)) < 0:
                    raise InputError(
                        f"{name} would unpack to over the limit of {MAX_MAP_BYTES // 10**6} MB; "
                        "simplify it"
                    )
                return archive.open(member).read(size)

            for main in mains:
                beside = {s: members.get(main[:-4].lower() + s) for s in formats.SIDE_FILES}
                sides = {suffix: unpacked(member) for suffix, member in beside.items() if member}
                found.append((PurePosixPath(main).stem, unpacked(main), sides))
    if kind == "Shapefile" and any(".shx" not in sides for _, _, sides in found):
        raise InputError(f"{name}: a Shapefile needs its .shx beside it, and its .prj and .dbf")
    return found


def _prepared(content: bytes, name: str, kind: str, edit: Callable[[str], str]) -> bytes:
    """Text in the one form that GDAL is sure to read."""
    if kind == "Shapefile" and len(content) < 2 * int.from_bytes(content[24:28]):
        raise InputError(f"{name}: the Shapefile is cut short; copy it again")
    if kind in ("Shapefile", "GeoPackage"):
        return content
    text = decode(content, name)
    if kind == "DXF":
        unit = re.search(r"\$INSUNITS\s+70\s+(\d+)", text)
        if unit and unit[1] in _DXF_UNITS:
            warn(f"{name} says that it is in {_DXF_UNITS[unit[1]]}; its numbers are not converted")
        return text.lstrip().encode() + b"\n"
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)
    if "<!ENTITY" in text:
        raise InputError(f"{name} defines XML entities, which are never expanded; save it again")
    try:
        expat.ParserCreate().Parse(text, True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(f"{name}, line {error.lineno}: not valid {kind}: {problem}") from None
    if re.search(r"<(\w+:)?NetworkLink\b", text):
        warn(f"{name}: its NetworkLinks are not followed; save what they lead to as a file")
    return b'<?xml version="1.0" encoding="UTF-8"?>' + edit(text).encode()


def _check_tables(path: Path, name: str) -> None:
    """A virtual table can stand for any other source. Only SQLite's own indexes are let through."""
    with decoding(name, "GeoPackage"), contextlib.closing(sqlite3.connect(path)) as database:
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND NOT rootpage"
        for table, sql in database.execute(query):
            if not re.fullmatch(r"[^(]*\bUSING\s+(rtree|fts\d)\s*\([^(]*", sql, re.IGNORECASE):
                raise InputError(
                    f'{name}: its table "{printable(table[:60])}" refers to other data, which is '
                    "never opened; export the layer itself"
                )


def _watched(
    paths: list[Path], skipped: Collection[str], settings: dict[str, str], name: str, kind: str
) -> list[Any]:
    folder, script = paths[0].parent, Path(__file__).with_name("gdal_process.py")
    seconds = SECONDS + SECONDS_PER_MB * sum(f.stat().st_size for f in folder.iterdir()) // 10**6
    out, quiet = folder / "layers", subprocess.DEVNULL
    command: list[Any] = [
        sys.executable,
        "-P",
        script,
        out,
        str(MAX_FEATURES),
        ",".join(skipped),
        *paths,
    ]
    settings = {**os.environ, **settings}
    with subprocess.Popen(command, env=settings, stdin=quiet, stdout=quiet, stderr=quiet) as child:
        try:
            is_within = _ends_within(child, seconds)
        finally:
            child.kill()
    if not is_within or (out.exists() and out.stat().st_size > MAX_MEMORY // 4):
        raise InputError(
            f"{name} expands past the limit of {seconds} s or {MAX_MEMORY // 10**6:,} MB of memory "
            "for reading it; export the outlines alone"
        )
    found, notices = ("GDAL stopped", []) if child.returncode else pickle.loads(out.read_bytes())

    def shown(message: str) -> str:
        return printable(re.sub(rf"{re.escape(str(folder))}.map\d+\.\w+", name, message)[:200])

    if isinstance(found, str):
        problem = shown(found.partition("; It might help")[0])
        raise InputError(f"{name}: cannot read it as {kind} ({problem}); save it again")
    for notice in notices:
        warn(f"{name}: {shown(notice)}")
    return list(found)


def _ends_within(child: subprocess.Popen[bytes], seconds: float) -> bool:
    latest = time.monotonic() + 30 * seconds
    while child.poll() is None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(child.pid)
            if sum(process.cpu_times()[:2]) > seconds or process.memory_info().rss > MAX_MEMORY:
                return False
        if time.monotonic() > latest:
            return False
        time.sleep(0.02)
    return True


def _layer(name: str, kind: str, title: str, crs: Any, wkb: Any, fields: dict[str, Any]) -> Layer:
    with decoding(name, kind):
        geometries = shapely.from_wkb(wkb, on_invalid="fix")
    return Layer(name, list(geometries), stated(crs, name), kind, title, fields)
