import datetime
import io
import struct
import tracemalloc
import warnings
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
import xarray as xr
from scipy.io import savemat

from herdflow.readers.tracks.reading import read_start
from herdflow.runtime.errors import HerdflowWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.runtime.errors.HerdflowWarning")
THREE = np.array([[-1.5, 0.5], [0.25, -2.0], [2.0, 1.25]])
FRAMES = THREE + np.arange(4)[:, None, None]
X, Y = THREE.T


def saved(write, *args, **options):
    write(buffer := io.BytesIO(), *args, **options)
    return buffer.getvalue()


def npy(array):
    return saved(np.save, array)


def npz(**arrays):
    return saved(np.savez_compressed, **arrays)


def mat(**arrays):
    return saved(savemat, arrays, do_compression=True)


def mat73(**arrays):
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for key, array in arrays.items():
            if isinstance(array, tuple):
                file.create_dataset(key, array[::-1], float, chunks=True)
            else:
                file[key] = np.atleast_2d(array).T
            file[key].attrs["MATLAB_class"] = np.bytes_("double")
    return b"MATLAB 7.3 MAT-file".ljust(512) + buffer.getvalue()[512:]


def netcdf(dataset, engine="h5netcdf"):
    return bytes(dataset.to_netcdf(engine=engine))


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def read(data, *args, **options):
    return read_start(data, "p", *args, **options).points.tolist()


def test_npy_needs_no_word():
    warnings.simplefilter("error")
    records = np.rec.fromarrays([Y, X], names="y,x")
    for array in (THREE, THREE.T, np.asfortranarray(THREE), THREE.astype(">f4"), records):
        assert read(npy(array)) == THREE.tolist()
    assert read(npy(THREE[:2])) == THREE[:2].tolist()
    assert read(npy(THREE[0])) == read(npy(THREE[:1])) == THREE[:1].tolist()
    assert read(npy(THREE.T), [2, 1]) == THREE[:, ::-1].tolist()
    assert read(npy(np.c_[Y, Y, Y, X]), [4, 2]) == THREE.tolist()


@pytest.mark.parametrize("write", [npz, mat, mat73])
def test_files_of_several_arrays(write):
    for arrays in (
        {"a": THREE},
        {"a": THREE.T},
        {"a": THREE, "box": np.array([4.0, 5.0]), "dt": 0.1},
        {"X": X, "Y": Y, "speed": X},
        {"herders": THREE + 1, "targets": THREE},
        {"a": FRAMES},
        {"a": FRAMES.transpose(1, 2, 0), "t": np.arange(4.0)},
        {"x": FRAMES[..., 0].T, "y": FRAMES[..., 1].T, "time": np.arange(4.0)},
    ):
        assert read(write(**arrays)) == THREE.tolist(), arrays
    assert read(write(a=THREE + 1, b=THREE.T), ["b.x", "b.y"]) == THREE.tolist()
    assert read(write(u=X, v=Y, x=Y, y=Y), ["u", "v"]) == THREE.tolist()
    assert read(write(a=FRAMES, t=np.arange(4) / 2), frame=1) == FRAMES[2].tolist()
    with pytest.raises(InputError, match=r"'a \(3 x 2\)', 'b \(3 x 2\)'.*targets.columns"):
        read(write(a=THREE, b=THREE))
    with pytest.raises(InputError, match="damaged"):
        read(write(a=THREE)[:-30])


def test_matlab_counts_frames_from_one_along_the_last_axis():
    with pytest.warns(HerdflowWarning, match="frames along axis 3"):
        assert read(mat(p=FRAMES.transpose(1, 2, 0)), frame=2) == FRAMES[1].tolist()


def test_trex():
    arrays = {"X#wcentroid": [np.inf, 1, 3], "Y#wcentroid": [np.inf, 2, 4], "frame": [7, 8, 9]}
    data = npz(**arrays, missing=[1, 0, 0], id=[0], video_size=[640, 480])
    assert read(data) == [[1, 2]] and read(data, frame=9) == [[3, 4]]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(engine):
    result = xr.Dataset(
        {
            "target_position": (("time", "target", "axis"), FRAMES),
            "herder_position": (("time", "herder", "axis"), -FRAMES[:, :2]),
            "density": (("y", "x"), np.ones((2, 2))),
        },
        {"time": [0, 0.1, 0.2, 0.1 + 0.2], "axis": ["x", "y"], "x": [0, 1], "y": [0, 1]},
    )
    data, targets = netcdf(result, engine), result.target_position
    assert read(data) == THREE.tolist()
    assert read(data, frame=0.3, table="herders") == (-FRAMES[3, :2]).tolist()
    dated = targets.assign_coords(time=xr.date_range("2024-05-01", periods=4)).rename(None)
    assert read(netcdf(dated.transpose(), engine), frame="2024-05-02") == FRAMES[1].tolist()
    for array in (targets[0], targets[0, :, ::-1], xr.DataArray(THREE), targets.to_dataset("axis")):
        assert read(netcdf(array, engine)) == THREE.tolist()
    with pytest.raises(InputError, match="density"):
        read(netcdf(result[["density"]].assign(other=result.density), engine))


def test_workbooks():
    noon = datetime.datetime(2024, 5, 1, 12)
    tracks = [
        [None, name, noon + datetime.timedelta(hours=k), *FRAMES[k, i], "a\tb" if i else None]
        for k in (1, 0)
        for i, name in enumerate("abc")
    ]
    sheet = [["My herd"], [], [None, "name", "time", "x", "y", "note"], *tracks]
    with pytest.warns(HerdflowWarning, match="sheet 'Data' was read"):
        assert read(xlsx(Notes=[["nothing"]], Data=sheet)) == THREE.tolist()
    both = xlsx(Herders=[[1, 2]], targets=THREE.tolist())
    assert read(both) == THREE.tolist() and read(both, table="herders") == [[1, 2]]
    with pytest.raises(InputError, match="line 4: column 2 is empty"):
        read(xlsx(a=[["x", "y"], [], [1, 2], [3, "=A4*2"], [5, 6]]))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled():
    objects = np.array([Trap(), Trap()])
    for data in (npy(objects), npz(a=objects)):
        with pytest.raises(InputError, match="pickled"):
            read(data)
    assert read(npz(a=THREE, notes=objects)) == THREE.tolist()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (THREE * 1j, "real numbers"),
        (np.where(THREE > 1.5, np.nan, THREE), "row 3: column 1 holds 'nan'"),
        (np.ones((4, 5)), "targets.columns"),
        (np.ones(5), "expected n x 2"),
        (np.ones((0, 2)), "0 x 2"),
    ],
)
def test_refusals(array, message):
    with pytest.raises(InputError, match=message):
        read(npy(array))


def stating(data, size):
    """The archive, with another unpacked size in the directory's entry for its last member."""
    at = data.rindex(b"PK\x01\x02") + 24
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
    return saved(np.lib.format.write_array_header_1_0, header)


def huge_npz():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.npy", huge_npy())
    return buffer.getvalue()


def huge_mat():
    packer, zeros = zlib.compressobj(), bytes(10**6)
    first, again = (packer.compress(zeros) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    stream = first + again * 4000
    return mat(a=THREE) + struct.pack("<II", 15, len(stream)) + stream


@pytest.mark.parametrize(
    "write",
    [
        huge_npy,
        huge_npz,
        huge_mat,
        lambda: mat73(a=(10**4, 10**5, 2)),
        lambda: stating(npz(a=THREE), 2 * 10**9),
        lambda: stating(xlsx(a=[[1, 2]]), 2 * 10**8),
    ],
)
def test_size_is_checked_before_unpacking(write):
    data = write()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


def test_cells_are_counted_before_a_workbook_is_opened(monkeypatch):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(list(range(11)))
    book.save(file)
    monkeypatch.setattr("herdflow.readers.tables.workbooks.MAX_CELLS", 10)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(InputError, match="over the limit of 10 cells"):
        read_start(file.getvalue(), "p")
