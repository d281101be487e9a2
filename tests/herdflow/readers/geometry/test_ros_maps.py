import cmath
import io

import numpy as np
import pytest
import shapely
from PIL import Image

from herdflow.readers.geometry.ros_maps import read_ros_map
from herdflow.runtime.errors import InputError, collected

ENTRIES = {
    "image": "map.png",
    "resolution": 1,
    "origin": [0, 0, 0],
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def text(**changes):
    entries = ENTRIES | changes
    return "".join(f"{key}: {value}\n" for key, value in entries.items() if value is not None)


def cells(pixels, free=True, **changes):
    buffer = io.BytesIO()
    Image.fromarray(np.array(pixels, np.uint8)).save(buffer, "PNG")
    return read_ros_map(text(**changes).encode(), "map.yaml").cells(buffer.getvalue(), free)


def kinds(row, **changes):
    """A row of pixels as . for free, # for occupied and ? for unknown."""
    x = np.arange(len(row)) + 0.5
    with collected():
        free, occupied = (shapely.contains_xy(cells([row], f, **changes), x, 0.5) for f in (1, 0))
    assert not (free & occupied).any()
    return "".join(np.where(free, ".", np.where(occupied, "#", "?")))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "####???.."),
        ({"mode": "scale"}, "####???.."),
        ({"free_thresh": 0.25}, "####??..."),
        ({"occupied_thresh": 0.9}, "##?????.."),
        ({"negate": 1}, "..???####"),
        ({"negate": "True"}, "..???####"),
        ({"mode": "raw"}, "..###????"),
        ({"mode": "raw", "negate": 1}, "..###????"),
    ],
)
def test_thresholds_negate_and_mode(changes, expected):
    assert kinds([0, 19, 70, 89, 90, 180, 205, 206, 255], **changes) == expected


def test_unexplored_grey_that_makes_much_of_the_floor_is_warned_of():
    with collected() as notes:
        assert cells([[254] * 19 + [205]], free_thresh=0.25).area == 20
        assert cells([[254, 205, 205, 205]]).area == 1
        assert not notes
        assert cells([[254, 205, 205, 205]], free_thresh=0.25).area == 4
    assert "75% of the floor" in notes[0] and "free_thresh: 0.196" in notes[0]


def test_a_cell_at_a_threshold_is_known():
    assert kinds([51, 52, 203, 204], free_thresh=0.2, occupied_thresh=0.8) == "#??."
    assert kinds([203, 204, 205], free_thresh=0.2, occupied_thresh=0.2) == "#.."


def test_transparent_cells_are_unknown_unless_raw():
    row = [(0, 255), (0, 254), (255, 255), (255, 0), (100, 255)]
    assert kinds(row) == kinds(row, mode="scale") == "#?.??"
    assert kinds(row, mode="raw") == "..??#"


@pytest.mark.parametrize("yaw", [0, 0.3, -2])
def test_the_origin_is_the_lower_left_corner_and_the_yaw_turns_about_it(yaw):
    top_right = cells([[0, 0, 254], [0, 0, 0]], resolution=0.25, origin=[500_000, -7, yaw])
    middle = 500_000 - 7j + 0.25 * (2.5 + 1.5j) * cmath.exp(1j * yaw)
    assert complex(*top_right.centroid.coords[0]) == pytest.approx(middle, abs=1e-6, rel=0)
    assert top_right.area == pytest.approx(0.25**2)


@pytest.mark.parametrize(
    "data",
    [
        text().encode("utf-16"),
        text().replace(": ", ":\t").replace("\n", "  # é\r\n").encode("cp1252"),
        ("%YAML:1.0\n---\n" + text(resolution="1e0", image='"map.png"', other="{a: 1}")).encode(),
        text(origin="\n- 0\n- 0.0\n- -0", mode="Trinary", negate="false").encode(),
    ],
)
def test_yaml_as_tools_write_it(data):
    assert read_ros_map(data, "map.yaml") == read_ros_map(text().encode(), "map.yaml")


REFUSED = {
    "needs `resolution:`": text(resolution=None),
    "resolution must be": text(resolution="0,05"),
    "origin must be three numbers": text(origin=[1, 2]),
    "free_thresh must be a number from 0 to 1": text(free_thresh=25),
    "swapped": text(free_thresh=0.7),
    "mode must be trinary, scale or raw": text(mode="binary"),
    "line 6: a key is given twice": text() + "resolution: 2",
    "line 2: not YAML": text(resolution="@"),
    "not a ROS map": "- 1",
    "over 20 kB": text() + "#" * 20_000,
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_name_the_cause(words):
    with pytest.raises(InputError, match=words):
        read_ros_map(REFUSED[words].encode(), "map.yaml")


def test_a_map_with_no_free_cell_is_refused():
    with pytest.raises(InputError, match="no free cell; check negate"):
        cells([[0, 205]])
