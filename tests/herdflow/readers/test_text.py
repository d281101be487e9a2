import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herdflow.readers.text import decode, read_toml
from herdflow.runtime.errors import InputError

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252", *WIDE])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, end):
    assert decode(f"café €{end}x{end}".encode(encoding), "f") == "café €\nx\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04", "xlsx"),
        (b"\x89PNG\r\n", "PNG image"),
        (b"MATLAB 5.0 MAT-file", r"\.mat"),
        (b"a\nb\x01", "line 2: binary"),
        ("a\nb".encode("utf-16")[:-1], "line 2: not valid UTF-16"),
    ],
)
def test_other_files_are_named(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "f")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("a = 0,5", "with a point"),
        ("a = 2*pi", "pi in quotes"),
        ("a = [pi, 1]", "pi in quotes"),
        ("a = ring", "in quotes"),
        ("a = “ring”", "curly"),
        ("a = True", "lower case"),
        ("a = .5", "each side"),
        ("a = 1;", "semicolon"),
        ("a = [1 2]", "commas"),
        ('a = "ring', "close the text"),
        ("ok = 2", "twice"),
        (r'a = "C:\Users\me.csv"', "backslash"),
        (r'a = "data\targets.csv"', "backslash"),
        (r'a = "my data\new.csv"', "backslash"),
        pytest.param("a = " + "[" * 5000, "nested", id="lists"),
        pytest.param("a." * 50000 + "a = 1", "nested", id="keys"),
        pytest.param("a = " + "9" * 5000, "too large", id="digits"),
        ("a = 0x" + "f" * 40, "too large"),
    ],
)
def test_slips_get_their_cure(line, cure):
    with pytest.raises(InputError, match=f"s.toml, line 2: .*{cure}"):
        read_toml(f"ok = 1\n{line}\n".encode(), "s.toml")


def test_valid_toml_is_left_alone():
    text = "a\u00a0=\u00a0'x\\t\u00a0y' # \"c:\\temp\"\n" + 'b = "d\\\\t.csv"\nc = "one\\nand two"'
    assert read_toml(text.encode(), "s") == {
        "a": "x\\t\u00a0y",
        "b": "d\\t.csv",
        "c": "one\nand two",
    }


@SEEDED
@given(st.binary() | st.text("a1=[]{}.,\"'\\\n #tx_-").map(str.encode))
def test_any_bytes_give_a_result_or_an_error(data):
    try:
        assert isinstance(read_toml(data, "s.toml"), dict)
    except InputError as error:
        assert str(error).startswith("s.toml")
