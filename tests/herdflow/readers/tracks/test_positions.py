import random
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herdflow.readers.tracks.reading import read_start
from herdflow.runtime.errors import HerdflowWarning, InputError

THREE = [[-1.5, 0.5], [0.25, -2.0], [2.0, 1.25]]
LATER = [[x + 1, y - 2] for x, y in THREE]


def read(text, *args, **options):
    """The positions, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = text.encode() if isinstance(text, str) else text
        points = read_start(data, "p", *args, **options).points
    assert all(warning.category is HerdflowWarning for warning in caught)
    return points.tolist(), "\n".join(str(warning.message) for warning in caught)


def rows(head, row, frames=1, first=0):
    """Three animals, which move by (1, -2) a frame."""
    lines = [
        row.format(x=x + k, y=y - 2 * k, i=i, t=first + k, n=3 * k + i)
        for k in range(frames)
        for i, (x, y) in enumerate(THREE)
    ]
    return "\n".join([head, *lines]) + "\n"


def wide(head, start, item):
    frames = enumerate([THREE, LATER])
    lines = [start.format(t=t) + "".join(item(x, y) for x, y in points) for t, points in frames]
    return "\n".join([head, *lines]) + "\n"


def dump(labels, atom, box="pp pp pp\n-4 4\n-2 6\n-0.5 0.5"):
    return "".join(
        f"ITEM: TIME\n0.5\nITEM: TIMESTEP\n{t}\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS {box}\n"
        f"ITEM: ATOMS id type {labels}\n"
        + "".join(f"{i + 1} 1 {' '.join(map(str, atom(*points[i])))}\n" for i in (2, 0, 1))
        for t, points in enumerate([THREE, LATER])
    )


def tilted(x, y):
    """In the box from (-4, -2, 0) with edges (8, 0, 0), (-2, 8, 0) and (1, -1, 2)."""
    ys = (y + 2 + 0.5) / 8
    return (x + 4 + 2 * ys - 0.5) / 8, ys, 0.5


DEEPLABCUT = wide(
    "scorer" + ",DLC_resnet50" * 21 + "\nindividuals"
    + "".join(f",{name}" * 6 for name in "cab") + ",single" * 3
    + "\nbodyparts" + (",nose" * 3 + ",tail" * 3) * 3 + ",corner" * 3
    + "\ncoords" + ",x,y,likelihood" * 7,
    "{t}",
    lambda x, y: f",{x + 0.5},{y},0.9,{x - 0.5},{y},0.8" + ",9.0,9.0,1.0" * (x >= 2),
)  # fmt: skip
TRACKS = {
    "plain": rows("frame,id,x,y", "{t},{i},{x},{y}", 4),
    "nameless": rows("time,x,y", "{t},{x},{y}", 3),
    "trackmate": rows(
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,MANUAL_SPOT_COLOR\n"
        "Label,Spot ID,Track ID,X,Y,Z,T,Frame,Manual spot color\n"
        "Label,Spot ID,Track ID,X,Y,Z,T,Frame,Spot color\n"
        ",,,(micron),(micron),(micron),(sec),,",
        "ID{n},{n},{i},{x},{y},0.0,{t}.5,{t},",
        3,
    ),
    "spots": rows("ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T", "{n},,{x},{y},{t}", 2),
    "napari points": rows("index,axis-0,axis-1,axis-2", "{n},{t},{y},{x}", 2),
    "napari tracks": rows("track_id,t,y,x", "{i},{t},{y},{x}", 2),
    "napari axes": rows("axis-0,axis-1,axis-2,axis-3", "{i},{t},{y},{x}", 2),
    "regionprops": rows("label,centroid-0,centroid-1,frame", "{n},{y},{x},{t}", 2),
    "ros array": wide(
        "%time,field.header.frame_id"
        + "".join(
            f",field.poses{i}.{part}.{axis}"
            for i in range(3)
            for part in ("position", "orientation")
            for axis in "xy"
        ),
        "{t},map",
        lambda x, y: f",{x},{y},0.0,0.7",
    ),
    "deeplabcut": DEEPLABCUT,
    "lammps": dump("x y z", lambda x, y: (x, y, 0)),
    "unwrapped": dump("xu yu vx vy", lambda x, y: (x, y, 7, 8)),
    "scaled": dump("xs ys zs", lambda x, y: ((x + 4) / 8, (y + 2) / 8, 0.5)),
    "tilted": dump("xs ys zs", tilted, "xy xz yz pp pp pp\n-6 5 -2\n-3 6 1\n0 2 -1"),
    "general": dump("xsu ysu zsu", tilted, "abc origin pp pp pp\n8 0 0 -4\n-2 8 0 -2\n1 -1 2 0"),
}
MOVEBANK = rows(
    "event-id,timestamp,location-long,location-lat,individual-local-identifier,utm-easting,"
    "utm-northing,utm-zone",
    '{n},2024-05-01 1{t}:00:0{i}.000,9.1,45.2,"Ewe, {i}",{x},{y},"32N"',
    3,
)
NETLOGO = (
    '"export-world data (NetLogo 6.4.0)"\n"Herd.nlogo"\n\n"RANDOM STATE"\n"0 0 -1 624"\n\n'
    '"GLOBALS"\n"min-pxcor","max-pxcor","x","y"\n"-16","16","1","2"\n\n"TURTLES"\n'
    + rows('"who","xcor","ycor","shape","breed"', '"{i}","{x}","{y}","""cow""","{{all-turtles}}"')
    + '\n"PATCHES"\n"pxcor","pycor","pcolor"\n"-16","16","0"\n'
)


@pytest.mark.parametrize("kind", TRACKS)
def test_tracks_give_one_frame(kind):
    points, said = read(TRACKS[kind], table="herders")
    assert points == THREE
    assert re.search(r" 0(\.5)? was read.*herders\.frame", said) and "left out" not in said
    assert read(TRACKS[kind], frame=1)[0] == LATER
    assert read(TRACKS[kind], frame="all")[0][:6] == THREE + LATER
    with pytest.raises(InputError, match=r"frame = 77 is not in the file.* runs from 0 to"):
        read(TRACKS[kind], frame=77)


@pytest.mark.parametrize("text", [*TRACKS.values(), MOVEBANK], ids=[*TRACKS, "movebank"])
def test_however_it_was_saved(text):
    plain = text.replace("Ewe, ", "Ewe")
    decimal = re.sub(r"(?<=\d)\.(?=\d{1,5}\b)(?!000)", ",", plain.replace(",", ";"))
    forms = [text.upper(), text.lower(), plain.replace(",", "\t"), decimal, f"My herd\n\n{text}"]
    saved = [text.replace("\n", "\r\n").encode("utf-16"), text.replace("\n", "\r").encode()]
    for form in forms + saved:
        assert read(form)[0] == THREE


@pytest.mark.parametrize("first", [0, 1000, -3])
@pytest.mark.parametrize("name", ["{i}", "ewe{i}"])
def test_order_and_first_frame_do_not_matter(first, name):
    head, *lines = rows("frame,id,x,y", f"{{t}},{name},{{x}},{{y}}", 12, first).splitlines()
    random.Random(1).shuffle(lines)
    assert read("\n".join([head, *lines]))[0] == THREE
    assert read("\n".join([head, *lines]), frame=first + 1)[0] == LATER


@pytest.mark.parametrize(
    ("head", "row", "said"),
    [
        ("index,axis-0,axis-1", "{i},{y},{x}", "'axis-1' and 'axis-0'"),
        ("label,centroid-0,centroid-1,area", "{i},{y},{x},9", "'centroid-1' and 'centroid-0'"),
        ("row,col", "{y},{x}", "'col' and 'row'"),
        ("time,SPEED (cm/s),X#wcentroid (cm),Y#wcentroid (cm)", "0,1,{x},{y}", "not converted"),
        ("X#pcentroid,Y#pcentroid,X#wcentroid,Y#wcentroid", "7,8,{x},{y}", "'X#wcentroid' and"),
        ("field.point.x,field.point.y,field.point.z", "{x},{y},0", "'field.point.x' and"),
        ("utm-northing,utm-easting,acc_x,acc_y", "{y},{x},1,2", "'utm-easting' and"),
        ("who,ycor,xcor", "{i},{y},{x}", "'xcor' and 'ycor'"),
        ("pos_x,pos_y,vel_x,vel_y", "{x},{y},1,2", "'pos_x' and 'pos_y'"),
        ("ECEF_X [m],ECEF_Y [m],Easting,Northing", "7,8,{x},{y}", "'Easting' and 'Northing'"),
        ("head_x,head_y,easting,northing", "{x},{y},7,8", "'head_x' and 'head_y'"),
        ("ID,POSITION_X,POSITION_Y", "{i},{x},{y}", "^$"),
        ("id,time,x,y", "{i},{i}.5,{x},{y}", "^$"),
        ("name,frame,x,y", "a{i},{i},{x},{y}", "^$"),
        ("time,x,y", "{i}.5,{x},{y}", "every row was read.*targets.frame"),
        ("agent,id,time,x,y", "sheep,{i},{i}.5,{x},{y}", "^$"),
        ("x,y,step", "{x},{y},{i}.5", "^$"),
        ("index,axis-0,axis-1,axis-2", "{i},{i}.5,{y},{x}", "'axis-2' and 'axis-1'"),
        ("name,x,y", "ewe # {i},{x},{y}", "^$"),
        ("name,x,y\n-,-,-", "a{i},{x},{y}", "^$"),
        ("tag,x,y\n#12,7,8", "{i},{x},{y}", "line 2: '#12,7,8' and any like it were skipped"),
        ("name,x,y", "Total,{x},{y}", "line 4: 'Total' was read as an agent"),
        ("id,pos x,pos y,note", "{i},{x},{y},", "^$"),
        ("id,x,y", "1,{x},{y}", "'id' repeats"),
    ],
)
def test_one_row_for_each_animal(head, row, said):
    points, message = read(rows(head, row))
    assert points == THREE and re.search(said, message)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("tag,height,along,across\n7,0.6,-1.5,0.5\n8,0.7,0.25,-2\n9,,2,1.25", ["along", "across"]),
        ("tag,height,along,across\n,,-1.5,0.5\n8,0.7,0.25,-2\n9,0.8,2,1.25", [3, 4]),
        (rows("# tag Along[m] Across[m]", "{i} {x} {y}"), ["along", "ACROSS"]),
        (rows("x,y", "{y},{x}"), ["y", 1]),
        (",-1.5,0.5\n8,0.25,-2\n9,2,1.25", [2, 3]),
        ("-1.5,0.5,4\n0.25,-2,\n2,1.25,", [1, 2]),
        (TRACKS["trackmate"], ["POSITION_X", "POSITION_Y"]),
    ],
)
def test_columns(text, columns):
    points, said = read(text, columns)
    assert points == THREE and "read as x" not in said


@pytest.mark.parametrize("gap", ["0,0,,\n", "0,0,NaN,nan\n", "0,0,inf,inf\n", "0,0,NA,0.5\n", ""])
def test_an_absent_animal_is_counted(gap):
    points, said = read(TRACKS["plain"].replace("0,0,-1.5,0.5\n", gap))
    assert points == THREE[1:] and "1 of 3 targets have no position at frame 0" in said


@pytest.mark.parametrize("head", ["id,frame,x,y", "beast,time,x,y"])
def test_distinct_animals_may_share_their_times(head):
    points, said = read(rows(head, "a{n},{t},{x},{y}", 2))
    assert points == THREE + LATER and "every row was read" in said


def test_shared_times_are_frames_though_each_animal_misses_one():
    text = re.sub(r"\n(\d),\1,.*", "", rows("time,id,x,y", "{t},{i},{x},{y}", 3))
    points, said = read(text)
    assert points == THREE[1:] and "1 of 3 targets have no position at time 0" in said


def test_a_row_without_a_frame_is_counted():
    points, said = read(TRACKS["plain"] + ",1,7,7\n")
    assert points == THREE and "line 14: 1 row(s) with no 'frame'" in said


@pytest.mark.parametrize("separator", ",;\t")
def test_a_netlogo_world(separator):
    world = NETLOGO.replace("{all-turtles}", "{breed cows}").replace(",", separator)
    assert read(world)[0] == THREE


def test_body_parts():
    assert "mean of its 2 body parts" in read(DEEPLABCUT)[1]
    assert read(DEEPLABCUT, ["nose.x", "nose.y"])[0] == [[x + 0.5, y] for x, y in THREE]
    assert read(DEEPLABCUT, [5, 6])[0] == [[-2, 0.5]]
    points, said = read(DEEPLABCUT.replace("0,-1.0,0.5,0.9,-2.0,0.5,0.8,0.75,-2.0", "0,,,,,,,,"))
    assert points == [[-0.25, -2], THREE[2]] and "1 of 3 targets" in said


def test_collars_keep_their_own_times():
    points, said = read(MOVEBANK)
    assert points == THREE and "largest gap is" in said and "left out" not in said
    assert read(MOVEBANK, frame="2024-05-01T11:05")[0] == LATER
    points, said = read(re.sub(r"\n2,.*", "", MOVEBANK))
    assert points == THREE[:2] and "1 of 3 targets" in said


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rows("tag,h,along,across", "{i},1,{x},{y}"), {}, "'along', 'across'.*targets.columns"),
        (rows("a,b", "{x},{y}"), {"columns": ["a", "c"]}, "'c'.*the columns are 'a', 'b'"),
        (rows("a,b", "{x},{y}"), {"columns": [0, 1]}, "1 to 2"),
        (rows("a,b", "{x},{y}"), {"columns": ["a", 1]}, "two columns"),
        (rows("x,y", "{x},{y}"), {"frame": 0}, "targets.frame is set, but no column"),
        (rows("x1,y1,x2,y2", "{x},{y},3,4"), {}, "several.*'x2'.*targets.columns"),
        (MOVEBANK.replace("32N", "33N", 1).replace("-long", ""), {}, "UTM zones differ"),
        ("id,date,x,y\na,01/02/2024,1,2\na,02/01/2024,3,4", {}, "day or the month"),
        (TRACKS["plain"].replace("0.25", "o.25"), {}, "line 3: column 3 holds 'o.25'"),
        ("name,x,y\na,,\nb,1,2\nc,3,4", {}, "line 2: column 2 is empty"),
        ("name,x,y,v\na,about 1,2,\nb,1,2,3\nc,3,4,5", {}, "line 2: column 2 holds 'about 1'"),
        (re.sub("individuals.*", "", DEEPLABCUT), {}, "one x and y for each"),
        ('x,y,note,v\n1,2,"a\nb",3\n1,2,c,4\n1,2,d,5', {}, "line 2: .*line break"),
        ("kg,name,x,y,age\n,Dolly,1,2\n4,b,1,2,3\n5,c,3,4,5", {}, "line 2: 4 cells"),
        ("frame,id,x,y\n0,1,,\n1,1,2,3", {"frame": 0}, "no position at targets.frame = 0"),
        (TRACKS["lammps"][:-16], {"frame": 1}, "line 17: .*2 rows for 3 atoms"),
        (TRACKS["lammps"].replace("0.25", "?"), {}, "line 14: column 3 holds '\\?'"),
        ("ncols 2\nnrows 2\ncellsize 1\n1 2\n3 4", {}, "goal.density"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=f"^p.*{message}"):
        read(text, **options)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    st.sampled_from([*TRACKS.values(), MOVEBANK, NETLOGO]),
    st.floats(0, 1),
    st.integers(0, 40),
    st.sampled_from(["", ",", "\n", " ", '"', "x", "nan", "1e999"]),
    st.sampled_from([None, 1, "all", "noon"]),
)
def test_damaged_files_give_a_result_or_an_error(text, share, cut, new, frame):
    at = int(share * len(text))
    try:
        points, _ = read(text[:at] + new + text[at + cut :], frame=frame)
    except InputError as error:
        assert str(error).startswith("p")
    else:
        assert np.shape(points)[1:] == (2,) and np.isfinite(points).all()
