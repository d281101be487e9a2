import io
import warnings

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from herdflow.readers.grids.densities import read_density
from herdflow.runtime.errors import HerdflowWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
SIZE = (3.0, 2.0)
X, Y = [-1.0, 0.0, 1.0], [-0.5, 0.5]
DENSITY = [[1.5, 4.0], [2.0, 5.5], [7.0, 6.0]]
LONG = [(x, y, DENSITY[i][j]) for i, x in enumerate(X) for j, y in enumerate(Y)]


def read(data):
    return read_density(data.encode() if isinstance(data, str) else data, "g", SIZE)


def dataset():
    return xr.Dataset({"rho": (("x", "y"), DENSITY)}, {"x": X, "y": Y})


def netcdf(data, engine="scipy", **options):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of xarray 2025.8
        return bytes(data.to_netcdf(engine=engine, **options))


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,7\n4,5.5,6",
        "A title\n1,5;2;7;\n\n4;5,5;6;",
        ",0,1,2\n0,1.5,2,7\n1,4,5.5,6",
        "0,1,2\n1.5,2.0,7.0\n4.0,5.5,6.0",
        "  0 1 2\n0 1.5 2 7\n1 4 5.5 6",
        "Var1,Var2,Var3\n1.5,2,7\n4,5.5,6",
    ],
)
def test_first_row_is_lowest_y(text):
    with pytest.warns(HerdflowWarning, match="lowest y") as caught:
        assert read(text).tolist() == DENSITY
    assert len(caught) == 1


@pytest.mark.parametrize(
    "text",
    [
        ",-1,0,1\n-0.5,1.5,2,7\n0.5,4,5.5,6",
        "y\\x,1,0,-1\n0.5,6,5.5,4\n-0.5,7,2,1.5",
        "0 -1 0 1\n-0.5 1.5 2 7\n0.5 4 5.5 6",
        "NaN,-1,0,1\n-0.5,1.5,2,7\n0.5,4,5.5,6",
        "x,-0.5,0.5\n-1,1.5,4\n0,2,5.5\n1,7,6",
        "x,y,density\n" + "".join(f"{x},{y},{d}\n" for x, y, d in LONG),
        ";Rho;Y;X\n" + "".join(f"0;{d};{y};{x}\n" for x, y, d in LONG[::-1]),
    ],
)
def test_labelled_tables(text):
    assert read(text).tolist() == DENSITY


def test_long_form_without_header():
    with pytest.warns(HerdflowWarning, match="x, y, density"):
        assert read("".join(f"{x} {y} {d}\n" for x, y, d in LONG)).tolist() == DENSITY


def test_symmetric_matrix_needs_no_warning():
    assert read("1,2\n1,2").tolist() == [[1, 1], [2, 2]]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(engine):
    data = dataset()
    result = data.rename(rho="desired_target_density").assign(density=2 * data.rho)
    flipped = data.transpose().isel(y=slice(None, None, -1))
    for form in (data, flipped, result.transpose(), data.expand_dims("time")):
        assert read(netcdf(form, engine)).tolist() == DENSITY
    packed = {"rho": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": 99}}
    assert read(netcdf(data, engine, encoding=packed)).tolist() == DENSITY
    with pytest.raises(InputError, match="missing"):
        read(netcdf(data.where(data.rho > 2), engine, encoding=packed))


ESRI = "ncols 3\nnrows 2\nxllcorner -1.5\nyllcorner -1\ncellsize 1\n4 5.5 6\n1.5 2 7\n"


@pytest.mark.parametrize(
    "text",
    [
        ESRI,
        ESRI.upper().replace(" ", "\t").replace("\n", "\r\n").encode("utf-16"),
        ESRI.replace(".", ","),
        ESRI.replace(" ", ","),
        ESRI.replace("corner -1.5", "center -1").replace("corner -1", "center -0.5"),
        ESRI.replace("cellsize 1", "dx 1\ndy 1").replace("6\n1.5 ", "6 1.5\n"),
    ],
)
def test_first_row_of_an_esri_grid_is_north(text):
    assert read(text).tolist() == DENSITY


@pytest.mark.parametrize("mark", ["-9999", "255", "nan", "-3.4028235e+38"])
def test_nodata_is_zero(mark):
    text = ESRI.replace("4 5.5", f"NODATA_value {mark}\n{mark} 5.5")
    assert read(text).tolist() == [[1.5, 0], *DENSITY[1:]]


def test_coordinates_follow_the_centre_of_the_box():
    data = ESRI.replace("-1.5", "499998.5").encode()
    assert read_density(data, "g", SIZE, (5e5, 0)).tolist() == DENSITY
    with pytest.warns(HerdflowWarning, match="fitted to the box"):
        read(data)


def test_npy_rows_are_y():
    np.save(buffer := io.BytesIO(), np.transpose(DENSITY))
    assert read(buffer.getvalue()).tolist() == DENSITY


def test_edges_become_centres():
    x, y = np.linspace(-1.5, 1.5, 3), np.linspace(-1, 1, 2)
    data = xr.Dataset({"rho": (("x", "y"), 5 + x[:, None] + 2 * y)}, {"x": x, "y": y})
    np.testing.assert_allclose(read(netcdf(data)), [[3, 5], [4, 6], [5, 7]])
    periodic = dataset().assign_coords(x=[-1.5, -0.5, 0.5])
    assert read(netcdf(periodic))[:, 0].tolist() == [1.75, 4.5, 4.25]


def test_netcdf_assumptions_are_announced():
    with pytest.warns(HerdflowWarning, match="x runs from 0 to 20"):
        assert read(netcdf(dataset().assign_coords(x=[0, 10, 20]))).tolist() == DENSITY
    with pytest.warns(HerdflowWarning, match=r"read as \(y, x\)"):
        assert read(netcdf(dataset().transpose().rename(x="a", y="b"))).tolist() == DENSITY


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("1,2\n3,-4", "line 2: the density is negative"),
        ("0,0\n0,0", "zero everywhere"),
        ("1,2,3", "3 x 1"),
        ("1,2,3\n4,,6\n7,8,9", "line 2: column 2 is empty"),
        (",2,9,3\n4,1,6,1\n7,8,9,1", "line 1: the first cell"),
        ("x,y,density\n0,0,1\n0,1,1\n1,0,1", "no row for x = 1, y = 1"),
        ("x,y,density\n0,0,1\n1,1,1\n0,0,1", "line 4: x and y repeat line 2"),
        ("x,y\n1,2", "density column"),
        (ESRI[:-3], "5 values for 3 columns and 2 rows"),
        (ESRI.replace("5.5", "5.s"), "line 6: '5.s'"),
        (ESRI.replace("cellsize 1", ""), "no number for cellsize"),
        pytest.param("1,1\n" * 4097, "4096", id="tall"),
        pytest.param(netcdf(-dataset()), "negative", id="negative"),
        pytest.param(netcdf(dataset().assign_coords(x=[-1, 0.8, 1])), "evenly", id="uneven"),
        pytest.param(netcdf(dataset().assign(b=dataset().rho)), "several", id="several"),
        pytest.param(netcdf(dataset(), "h5netcdf")[:900], "damaged", id="cut"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_size_is_checked_before_loading():
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.dimensions = {"x": 10**6, "y": 10**6}
        file.create_variable("density", ("y", "x"), float, chunks=(64, 64))
    with pytest.raises(InputError, match="1000000 x 1000000"):
        read(buffer.getvalue())


CELL = st.sampled_from(["0", "1", "2", "-1", "0.5", "", "x", "y", "nan", "1e308"])
TABLES = st.lists(st.lists(CELL, min_size=2, max_size=4).map(",".join), max_size=5).map("\n".join)
FILE = netcdf(dataset())
DAMAGED = st.builds(
    lambda at, new: FILE[:at] + new + FILE[at + len(new) :],
    st.integers(4, len(FILE)),
    st.binary(max_size=4),
)


@SEEDED
@given(st.binary() | TABLES | DAMAGED)
def test_any_bytes_give_a_result_or_an_error(data):
    warnings.simplefilter("ignore", HerdflowWarning)
    try:
        density = read(data)
    except InputError as error:
        assert str(error).startswith("g")
    else:
        assert min(density.shape) >= 2 and density.min() >= 0 and 0 < density.max() < np.inf
