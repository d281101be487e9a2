"""HDF5 and SQLite, and the formats that are only named."""

import bz2
import io
import json
import lzma
import pickle
import sqlite3
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr

from herdflow.readers.tracks.reading import read_start, read_tracks
from herdflow.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.runtime.errors.HerdflowWarning")
# (frame, animal, axis)
PATHS = np.array([[10, 5], [20, 12], [30, 7]]) + np.arange(4)[:, None, None] * [0.5, -0.25]
ROWS = [(t, i, *PATHS[t, i].tolist()) for i in range(3) for t in range(4)]
RECORDS = np.array(ROWS, [("frame", int), ("id", int), ("x", float), ("y", float)])
# (frame, animal, part, axis)
POSES = PATHS[:, :, None] + [[-1, 2], [1, -2]]


def hdf5(arrays, **attributes):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for key, array in arrays.items():
            if isinstance(array, dict):
                file.create_dataset(key, **array)
            else:
                file[key] = array
        for key, dims in attributes.items():
            file[key].attrs["dims"] = json.dumps(dims)
    return buffer.getvalue()


def sqlite(script, rows=()):
    database = sqlite3.connect(":memory:")
    database.executescript(script)
    if rows:
        database.executemany("INSERT INTO walk VALUES (?, ?, ?, ?)", rows)
    data = database.serialize()
    database.close()
    return data


NAMES = {"track_names": ["c", "a", "b"], "node_names": ["head", "tail"]}
WALK = "CREATE TABLE walk (frame, id, pos_x, pos_y"
FILES = {
    "records": lambda: hdf5({"trajectory": RECORDS, "notes": "none"}),
    "columns in a group": lambda: hdf5(
        {f"run/1/{key}": RECORDS[key] for key in RECORDS.dtype.names}
    ),
    "idtracker": lambda: hdf5({"trajectories": PATHS, "areas/mean": np.ones(3)}),
    "sleap": lambda: hdf5({"tracks": POSES.transpose(1, 3, 2, 0), **NAMES}),
    "sleap with dims": lambda: hdf5(
        {"tracks": POSES, **NAMES}, tracks=["frame", "track", "node", "xy"]
    ),
    "netcdf with parts": lambda: bytes(
        xr.DataArray(POSES, dims=["time", "individuals", "keypoints", "space"]).to_netcdf(
            engine="h5netcdf"
        )
    ),
    "sqlite": lambda: sqlite(f"{WALK}); CREATE TABLE metadata (key, value)", ROWS),
    "indexed": lambda: sqlite(f"{WALK}); CREATE INDEX by_y ON walk (pos_y)", ROWS),
    "keyed": lambda: sqlite(f"{WALK}, PRIMARY KEY (pos_y, id)) WITHOUT ROWID", ROWS),
    "as text": lambda: sqlite(f"{WALK})", [tuple(map(str, row)) for row in ROWS]),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_form_gives_the_same_tracks(kind):
    data = FILES[kind]()
    found = read_tracks(data, "p")
    np.testing.assert_array_equal(found.points, PATHS.swapaxes(0, 1).reshape(-1, 2))
    assert found.time.tolist() == [0, 1, 2, 3] * 3 and len(set(found.id)) == 3
    np.testing.assert_array_equal(read_start(data, "p", frame=2).points, PATHS[2])
    with pytest.raises(InputError, match="damaged"):
        read_start(data[: len(data) // 3], "p")


def test_sleap_names_its_animals_and_parts():
    found = read_tracks(FILES["sleap"](), "p", ["tail.x", "tail.y"])
    assert found.id[::4].tolist() == ["c", "a", "b"]
    np.testing.assert_array_equal(found.points[::4], POSES[0, :, 1])


def test_the_first_frame_with_a_position_may_be_late():
    data = hdf5({"trajectories": np.r_[np.full((1000, 3, 2), np.nan), PATHS]})
    np.testing.assert_array_equal(read_start(data, "p").points, PATHS[0])


def test_netcdf_fills_what_was_never_written():
    points = np.where(PATHS[0, :, :1] == 20, np.float32(9.96921e36), PATHS[0])
    data = bytes(xr.DataArray(points).to_netcdf(engine="scipy"))
    with pytest.warns(match="1 of 3 targets have no position"):
        np.testing.assert_array_equal(read_start(data, "p").points, PATHS[0, ::2])


def test_one_of_several_tables():
    script = "CREATE TABLE {0} (x, y); INSERT INTO {0} VALUES ({1}, 2);"
    data = sqlite(script.format("herders", 1) + script.format('"my ""herd"', 3))
    assert read_start(data, "p", table="herders").points.tolist() == [[1, 2]]
    assert read_start(data, "p", ['my "herd/x', 'my "herd/y']).points.tolist() == [[3, 2]]
    with pytest.raises(InputError, match=r'several tables.*\["herders/x", "herders/y"\]'):
        read_start(data, "p")


def test_a_database_with_a_write_ahead_log(tmp_path):
    database = sqlite3.connect(tmp_path / "a.db")
    database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE a AS SELECT 1 AS x, 2 AS y")
    database.close()
    assert read_start((tmp_path / "a.db").read_bytes(), "p").points.tolist() == [[1, 2]]


def test_no_view_is_run_and_no_link_followed(tmp_path):
    endless = "WITH RECURSIVE n(x, y) AS (SELECT 1, 2 UNION ALL SELECT x, y FROM n) SELECT * FROM n"
    (other := tmp_path / "other.h5").write_bytes(hdf5({"a": PATHS}))
    for data in (
        sqlite(f"CREATE VIEW walk AS {endless}"),
        hdf5({"a": h5py.ExternalLink(str(other), "a")}),
        hdf5({"a": {"shape": (3, 2), "dtype": float, "external": [(str(other), 0, 48)]}}),
    ):
        with pytest.raises(InputError, match=r"no (one )?array"):
            read_start(data, "p")


@pytest.mark.parametrize(
    "write",
    [
        lambda: hdf5({"a": {"shape": (10**9, 2), "dtype": float, "chunks": True}}),
        lambda: hdf5({"a": {"shape": (10**9, 3, 2), "dtype": float, "chunks": True}}),
        lambda: hdf5({"a": {"shape": (10**5, 10**4, 2), "dtype": float, "chunks": True}}),
        lambda: hdf5({"a": {"shape": (10**9,), "dtype": RECORDS.dtype, "chunks": True}}),
        lambda: hdf5(
            {"a": {"shape": (10**6,), "dtype": [("x", float), ("y", "S9000")], "chunks": True}}
        ),
        lambda: sqlite("".join(f"CREATE TABLE t{k} (x, y);" for k in range(1001))),
    ],
)
def test_sizes_are_checked_first(write):
    data = write()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"over the limit|more than 10,000,000"):
            read_tracks(data, "p")
        assert tracemalloc.get_traced_memory()[1] < 2 * 10**8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PAR1\x15\x04\x15", "Parquet.*read_parquet"),
        (pickle.dumps(ROWS), "pickle.*read_pickle"),
        (bz2.compress(b"1,2"), "bzip2.*unpack"),
        (lzma.compress(b"1,2"), "xz.*unpack"),
        (b"#ROSBAG V2.0\n", "ROS bag.*rostopic"),
        (b"\x00\x00\x00\x20ftypisom", "video"),
        (b"AC1032\x00\x00", "dwg.*DXF"),
        (b'<?xml version="1.0"?>\n<TrackMate version="7"></TrackMate>', "TrackMate.*spots"),
        (json.dumps(ROWS, indent=1).encode(), "JSON.*read_json"),
        (b"$GPGGA,120000,5500.1,N,01000.2,E,1,08,0.9,5,M,4,M,,*47\r\n", "NMEA.*GPSBabel"),
        (hdf5({"df/block0_values": PATHS[0]}), "pandas.*read_hdf"),
        (hdf5({"points": RECORDS, "videos_json": ["{}"]}), "SLEAP.*Export Analysis"),
        (sqlite("CREATE TABLE topics (type); CREATE TABLE messages (topic_id)"), "ROS 2 bag"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named_with_their_cure(data, message):
    with pytest.raises(InputError, match=f"^p: this is .*{message}"):
        read_start(data, "p")
