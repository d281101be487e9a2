"""The geometry of a shape's parts. It is imported only when a scenario has a shape."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely
import shapely.affinity

from herdflow.keys import values as v
from herdflow.readers.geometry import repair as g
from herdflow.readers.geometry.ros_maps import MAX_YAML_BYTES, read_ros_map
from herdflow.readers.geometry.wkt_geojson import from_geojson, from_wkt, read_geometries, to_wkt
from herdflow.readers.grids.images import is_image
from herdflow.runtime.errors import InputError, warn
from herdflow.scenario.files import InputFile

_FLOOR, _FENCES = "domain.map", "domain.obstacles"


@dataclass(frozen=True)
class Drawing:
    key: str
    vectors: g.Geometry
    """The union of the parts that have coordinates."""
    images: list[tuple[str, tuple[int, int], g.Geometry]]
    """The name, the size and the outline of each, in pixels."""

    @classmethod
    def of(cls, key: str, inline: list[Any], files: list[tuple[InputFile, bool]]) -> Drawing:
        """Each file comes with whether it is inverted."""
        lines, images = key == _FENCES, []
        sources = [g.cleaned(_inline(inline), "the shape", lines)] if inline else []
        for file, invert in files:
            if is_image(file.data):
                images.append(
                    (file.name, file.mask.shape, g.outline(file.mask ^ invert, file.name))
                )
            else:
                found = read_geometries(file.data, file.name, key == _FLOOR)
                sources.append(g.cleaned(found, file.name, lines))
            pieces = [piece for source in sources for piece in source]
            counts = shapely.get_num_coordinates([*pieces, *(image[2] for image in images)])
            g.check_corners(counts.sum() // 2, "the list")
        pieces = [piece for source in sources for piece in source]
        if len(sources) > 1:
            g.check_untangled(pieces, "the list")
        return cls(key, g.union(pieces), images)

    def placed(self, size: tuple[float, float], center: tuple[float, float]) -> g.Geometry:
        """With images stretched over the box, and cropped to it if this is the map."""
        low, high = np.array(center) - np.array(size) / 2, np.array(center) + np.array(size) / 2
        stretched = [
            shapely.affinity.affine_transform(pixels, [size[0] / nx, 0, 0, size[1] / ny, *low])
            for _, (nx, ny), pixels in self.images
        ]
        whole = g.union([self.vectors, *stretched]) if stretched else self.vectors
        rounding = 1e-12 * abs(np.r_[low, high]).max()
        overhang = np.r_[low - whole.bounds[:2], whole.bounds[2:] - high].max()
        if self.key != _FLOOR or overhang <= rounding:
            return whole
        inside = [p for p in g.pieces_of([whole.intersection(shapely.box(*low, *high))]) if p.area]
        if not inside:
            spans = "x from {0:.10g} to {2:.10g} and y from {1:.10g} to {3:.10g}"
            raise InputError(
                f"none of it is in the box, as it spans {spans.format(*whole.bounds)}; "
                "remove domain.size and domain.center, or move the box"
            )
        cropped = g.union(inside)
        if (lost := 1 - cropped.area / whole.area) > 1e-3:
            warn(
                f"domain.size and domain.center crop {lost:.1%} of domain.map's area away; "
                "remove them to keep all of it"
            )
        return cropped


def read_file(name: str, folder: Path, key: str, invert: bool) -> InputFile:
    """A ROS map is two files, so what is kept is the outline of its cells, as WKT."""
    try:
        file = InputFile.read(name, folder)
    except InputError as error:
        if re.search(r"\.\w+$", name):
            raise
        raise InputError(f"{str(error)[:300]}; give {v.SHAPE}") from None
    if invert and not is_image(file.data):
        raise InputError(f"invert is for images, and {file.name} is not one")
    path = Path(file.path)
    names_an_image = not is_image(file.data) and re.search(
        rb"(?m)^image:", file.data[:MAX_YAML_BYTES]
    )
    if path.suffix.lower() not in (".yaml", ".yml") and not names_an_image:
        return file
    ros_map = read_ros_map(file.data, file.name)
    cells = ros_map.cells(_image_of(ros_map.image, path).data, free=key == _FLOOR)
    return InputFile(file.path, to_wkt([cells]).encode(), f"{path.stem}.wkt")


def from_python(value: Any, key: str) -> Any:
    """WKT for a geometry, lists for an array of corners, and a file for an array of pixels."""
    if isinstance(value, shapely.Geometry):
        return to_wkt([value])
    if isinstance(value, Mapping) or hasattr(value, "__geo_interface__"):
        content, crs = getattr(value, "__geo_interface__", value), getattr(value, "crs", None)
        found = from_geojson(content, "the shape", key == _FLOOR, crs)
        return to_wkt([shapely.GeometryCollection(found)])
    array = np.asarray(value)
    if array.dtype == object or array.ndim < 2 or (array.shape[-1] == 2 and array.dtype != bool):
        g.check_corners(array.size // 2, "the array")
        return array.tolist()
    if array.ndim == 2 and array.dtype != bool and min(array.shape) <= 3:
        raise ValueError(f"corners must be an array of shape (n, 2), and this is {array.shape}")
    return InputFile.of(value, key, image=True)


def inline_as_file(inline: list[Any], key: str) -> InputFile:
    return InputFile("", to_wkt(_inline(inline)).encode(), f"{key.replace('.', '_')}.wkt")


def _inline(parts: list[Any]) -> list[g.Geometry]:
    point, geometries = v.pair(v.number), []
    for part in parts:
        if isinstance(part, str):
            geometries += from_wkt(part, "the text")
        elif isinstance(part, dict):
            geometries.append(g.disc(point(part["center"]), v.length(part["radius"])))
        else:
            geometries.append(shapely.Polygon([point(corner) for corner in part]))
    return geometries


def _image_of(name: str, yaml: Path) -> InputFile:
    """A map that was saved elsewhere often names its image by a path on that computer."""
    try:
        return InputFile.read(name, yaml.parent)
    except InputError as error:
        try:
            beside = InputFile.read(PureWindowsPath(name).name, yaml.parent)
        except InputError:
            raise InputError(f"{yaml.name}: its image: {error}") from None
    warn(f"{yaml.name}: {name} cannot be read, so the {beside.name} beside it is used")
    return beside
