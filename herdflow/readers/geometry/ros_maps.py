"""Occupancy maps of ROS: a YAML file that names an image, and places it in the world."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely.affinity
import yaml

from herdflow.readers.geometry.repair import Geometry, outline
from herdflow.readers.grids.images import read_shades
from herdflow.readers.text import SPACES, decode
from herdflow.runtime.errors import InputError, printable, warn

MAX_YAML_BYTES = 20_000

_UNEXPLORED = 205
_MODES = "trinary", "scale", "raw"
_TRUTHS = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_PLAIN = str.maketrans(SPACES + "\t−", " " * len(SPACES) + " -", "\u200b")


@dataclass(frozen=True)
class RosMap:
    name: str
    image: str
    resolution: float
    origin: list[float]
    """x and y of the image's lower left corner, and the angle by which it is turned about that."""
    free_thresh: float
    occupied_thresh: float
    negate: bool
    mode: str

    def cells(self, image: bytes, free: bool) -> Geometry:
        """The `free` cells, or else the occupied ones. Unknown cells are neither."""
        shade, alpha = read_shades(image, self.image)
        level = np.arange(256)
        if self.mode == "raw":
            occupancy, alpha = np.where(level <= 100, level / 100, np.nan), 255
        else:
            occupancy = (level if self.negate else 255 - level) / 255
        is_free, is_occupied = occupancy <= self.free_thresh, occupancy >= self.occupied_thresh
        chosen = (is_free if free else is_occupied & ~is_free)[shade] & (alpha == 255)
        if not chosen.any():
            raise InputError(
                f"{self.name} has no {'free' if free else 'occupied'} cell; check negate, mode "
                "and the thresholds"
            )
        if free and self.mode != "raw" and not self.negate:
            self._check_unexplored(shade[chosen])
        x, y, yaw = self.origin
        cos, sin = self.resolution * math.cos(yaw), self.resolution * math.sin(yaw)
        pixels = outline(chosen[::-1].T, self.name)
        return shapely.affinity.affine_transform(pixels, [cos, -sin, sin, cos, x, y])

    def _check_unexplored(self, floor: np.ndarray) -> None:
        """Some map savers write a threshold under which their own grey is free."""
        if (share := np.mean(floor == _UNEXPLORED)) > 0.1:
            warn(
                f"{self.name}: {share:.0%} of the floor is the grey {_UNEXPLORED} that map savers "
                f"write for unexplored cells, which free_thresh: {self.free_thresh:g} makes free; "
                "to leave it out, write free_thresh: 0.196"
            )


def read_ros_map(data: bytes, name: str) -> RosMap:
    entries = _entries(data, name)

    def get(key: str, read: Any, wanted: str, default: str | None = None) -> Any:
        if key not in entries and default is None:
            raise InputError(f"{name}: a ROS map needs `{key}:`, with {wanted}")
        try:
            return read(entries.get(key, default))
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{name}: {key} must be {wanted}") from None

    share, modes = "a number from 0 to 1", "trinary, scale or raw"
    found = RosMap(
        name,
        get("image", _file_name, "the name of an image file"),
        get("resolution", lambda x: _number(x, 1e-9, 1e9), "a cell's side, such as 0.05"),
        get("origin", _pose, "three numbers, [x, y, yaw]"),
        get("free_thresh", lambda x: _number(x, 0, 1), share),
        get("occupied_thresh", lambda x: _number(x, 0, 1), share),
        get("negate", lambda x: _TRUTHS[str.lower(x)], "0 or 1", "0"),
        get("mode", lambda x: _MODES[_MODES.index(str.lower(x))], modes, "trinary"),
    )
    if found.free_thresh > found.occupied_thresh:
        raise InputError(f"{name}: free_thresh is above occupied_thresh; are they swapped?")
    return found


def _entries(data: bytes, name: str) -> dict[str, Any]:
    """Each key's text or list of texts. No object is built, so tags and aliases can do nothing."""
    if len(data) > MAX_YAML_BYTES:
        raise InputError(f"{name} is over {MAX_YAML_BYTES // 1000} kB, too long for a ROS map")
    text = re.sub(r"\A%YAML:.*", "", decode(data, name).translate(_PLAIN))  # OpenCV's heading
    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except RecursionError:
        raise InputError(f"{name}: nested too deeply for a ROS map") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{name}{line}: not YAML: {printable(str(problem)[:100])}") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{name}: this is not a ROS map, which has lines like `image: map.pgm`")
    entries: dict[str, Any] = {}
    for key, node in root.value:
        if not isinstance(key.value, str):
            continue
        if key.value in entries:
            raise InputError(f"{name}, line {key.start_mark.line + 1}: a key is given twice")
        is_list = isinstance(node, yaml.SequenceNode)
        entries[key.value] = [item.value for item in node.value] if is_list else node.value
    return entries


def _number(text: str, least: float, most: float) -> float:
    if not least <= (number := float(text)) <= most:
        raise ValueError
    return number


def _pose(texts: Any) -> list[float]:
    if not isinstance(texts, list) or len(texts) != 3:
        raise ValueError
    return [_number(text, -1e12, 1e12) for text in texts]


def _file_name(text: Any) -> str:
    if not isinstance(text, str) or not text.strip() or not text.isprintable():
        raise ValueError
    return text
