import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herdflow.readers.tracks.reading import read_start
from herdflow.runtime.errors import HerdflowWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
POINTS = [[0.5, -1.25], [2.0, 3.5], [-0.1, 0.0]]
PIECES = ["x", "y", "0", "1", "2.5", "-", ",", ";", "\t", " ", "\n", "\n", '"', "#", "nan", "1,2\n"]


def write(head, row, mark="."):
    rows = [row.format(x=x, y=y, i=i, n=i + 1) for i, (x, y) in enumerate(POINTS)]
    return (head + "\n".join(rows).replace(".", mark) + "\n").encode()


@pytest.mark.parametrize(
    "form",
    [
        ("", "{x},{y}"),
        ("", "{x}, {y}"),
        ("", "  {x:.7e}   {y:.7e}"),
        ("", "{x} {y}", ","),
        ("", "{x}\t{y}", ","),
        ("", "{n},{x},{y}"),
        ("", "a{n},{x},{y}"),
        ("", "{x},{y} # a note"),
        ("x,y\n", '"{x}","{y}"', ","),
        ("Y;X\n", "{y};{x}", ","),
        ("y [m] x [m]\n", "{y} {x}"),
        ("y (m)\tx (m)\n", "{y}\t{x}"),
        ("pos_y,pos_x\nm,m\n", "{y},{x}"),
        ("# y x\n", "{y} {x}"),
        ("# y x\n", "{y},{x}"),
        ("% columns: y, x\n", "{y} {x}"),
        ("# two words\n", "{x} {y}"),
        (",0,1\n", "{i},{x},{y}"),
        (",y,x\n", "{i},{y},{x}"),
        ('"y" "x"\n', '"{n}" {y} {x}'),
        ("Var1,Var2\n", "{x},{y}"),
        ("id,x,y,vx,kind\n", 'a{i},{x},{y},7,"b, c"'),
        ("x,y,note\n", "{x},{y}"),
        ("sep=;\nx;y;;\n;;;\n", "{x};{y};;\n;;;", ","),
        (",,\n,x,y\n", ",{x},{y}"),
        ("Run 3, 2024\n\nx,y\n", "{x},{y}\n"),
        ("3 agents on a ring\n", "{x} {y}"),
        ("Positions of 3 agents at t = 0\n", "{x},{y}"),
    ],
)
def test_forms(form):
    assert read_start(write(*form), "p").points.tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "expected", "message"),
    [
        ("0,1\n0.5,2.0", [[0.5, 2]], "as pandas' column numbers"),
        ("0,1\n3,2", [[0, 1], [3, 2]], "as data"),
        ("east,north\n1,2", [[1, 2]], "read as x and y"),
        ("x,y,z\n1,2,3", [[1, 2]], "z is ignored"),
        ("x [mm],y\n1,2", [[1, 2]], "not converted"),
        ("1,234\t2", [[1.234, 2]], "thousands"),
    ],
)
def test_assumptions_are_announced(text, expected, message):
    with pytest.warns(HerdflowWarning, match=f"line 1: .*{message}"):
        assert read_start(text.encode(), "p").points.tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        ("x,y\n", "no numbers"),
        ("x,y\n1,2\n\n3,\n5,6", "line 4: column 2 is empty"),
        ("1,2\n3,nan\n", "line 2: column 2 holds 'nan'"),
        ("1,2\n#N/A,#N/A\n3,4", "line 2: column 1 holds '#N/A'"),
        ("1,2\n1_0,4\n3,4", "line 2"),
        ("1.0,2.o\n3,4\n5,6", "line 1: .*neither"),
        ("x,y\n1.o,2.o\n3,4\n5,6", "line 2"),
        (",2\n3,4\n5,6", "line 1"),
        ("1;2\n3,4\n5,6", "line 1"),
        ("1,2\n3,4,5\n6,7", "line 2: 3 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5", "decimal commas"),
        ("id,x,y,v\n1,2,3,4\n2,3,4\n3,4,5,6", "line 3: 3 cells"),
        ("x,y\n1,5,2", "decimal commas"),
        ("1,5;2\n1.234;3", "line 2: .*decimal mark"),
        ("1,2,3,4\n5,6,7,8", "transpose"),
        ("x,1,2\ny,3,4", "transpose"),
        ("5,2,3\n4,5,6\n7,8,9", "3 column"),
        ("r,theta\n1,2", "expected columns x and y"),
        ("x,x,y\n1,2,3", "several columns"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"^p.csv.*{message}"):
        read_start(text.encode(), "p.csv")


def test_too_many_rows():
    with pytest.raises(InputError, match="10,000,000 rows"):
        read_start(b"1,2\n" * (10**7 + 1000), "p")


def test_line_numbers_hold_in_a_long_file():
    with pytest.raises(InputError, match="line 60002: column 2"):
        read_start(b"x,y\n" + b"1,2\n" * 60000 + b"1,?\n", "p")


# NetCDF's fill value, 9.97e36, means a missing position.
FLOATS = st.floats(allow_nan=False, allow_infinity=False).filter(lambda x: not 9e36 < x < 1.1e37)


@SEEDED
@given(
    st.lists(st.tuples(FLOATS, FLOATS), min_size=1),
    st.sampled_from([",.", ";.", ";,", "\t.", " ."]),
    st.booleans(),
)
def test_floats_round_trip(points, marks, header):
    rows = [f"{x!r}{marks[0]}{y!r}".replace(".", marks[1]) for x, y in points]
    text = "\n".join([f"x{marks[0]}y"] * header + rows)
    assert read_start(text.encode(), "p").points.tobytes() == np.array(points).tobytes()


@SEEDED
@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode))
def test_any_bytes_give_a_result_or_an_error(data):
    warnings.simplefilter("ignore", HerdflowWarning)
    try:
        points = read_start(data, "p.csv").points
    except InputError as error:
        assert str(error).startswith("p.csv")
    else:
        assert points.shape[1:] == (2,) and len(points) and np.isfinite(points).all()
