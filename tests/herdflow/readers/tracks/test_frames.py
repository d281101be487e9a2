import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herdflow.readers.tracks.reading import read_start
from herdflow.runtime.errors import HerdflowWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.HerdflowWarning")
THREE = [[-1.5, 0.5], [0.25, -2.0], [2.0, 1.25]]


def read(text, **options):
    return read_start(text.encode(), "p", **options).points.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,speed\na,-1.5,0.5,\nb,0.25,-2,0.3\nc,2,1.25,0.1",
        "x,y,weight,age,ear\n-1.5,0.5,NA,NA,NA\n0.25,-2,38,2,5\n2,1.25,41,3,7",
        "name,x,y,weight\na,-1.5,0.5,heavy\nb,0.25,-2,3\nc,2,1.25,4",
        "name x y weight\na -1.5 0.5 NA\nb 0.25 -2 3\nc 2 1.25 4",
    ],
)
def test_gaps_elsewhere_lose_no_row(text):
    assert read(text) == THREE


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    st.permutations(["x", "y", "id", "time", "weight", "ear"]),
    st.lists(st.lists(st.sampled_from(["", "NA", "{}"]), min_size=6, max_size=6), min_size=1),
    st.sampled_from(",;\t"),
)
def test_any_gaps_lose_no_row(labels, gaps, separator):
    def cell(label, gap, i):
        return {"x": f"{i}.5", "y": f"-{i}.25"}.get(label, gap.format(i))

    lines = [
        [cell(*each, i) for each in zip(labels, row, strict=True)] for i, row in enumerate(gaps)
    ]
    points = read("\n".join(map(separator.join, [labels, *lines])))
    assert points == [[i + 0.5, -i - 0.25] for i in range(len(gaps))]


def test_one_animal_a_file():
    trex = "frame,X#wcentroid (cm),Y#wcentroid (cm),missing\n4,inf,inf,1\n5,1,2,0\n6,3,4,0"
    with pytest.warns(HerdflowWarning, match="frame 5 was read"):
        assert read(trex) == [[1, 2]]
    odometry = (
        "%time,field.header.frame_id,field.pose.pose.position.x,field.pose.pose.position.y,"
        "field.twist.twist.linear.x,field.twist.twist.linear.y\n"
        "1609060336768428032,map,1,2,0,0\n1609060336868428032,map,3,4,0,0"
    )
    assert read(odometry) == read(odometry.upper()) == [[1, 2]]
    assert read(odometry, frame=1609060336868428032) == [[3, 4]]
    single = "scorer,a,a,a\nbodyparts,nose,nose,nose\ncoords,x,y,likelihood\n0,,,\n1,1,2,0.9"
    assert read(single) == [[1, 2]]


@pytest.mark.parametrize(
    ("head", "late", "early"),
    [
        ("timestamp", "2024-05-01T09:00:00Z", "2024-05-01T10:00:00+02:00"),
        ("timestamp", "01.02.2024 10:00", "31.01.2024 10:00"),
        ("time", "10:00:00", "9:59:00"),
        ("date,time", "2024-05-02,08:00", "2024-05-01,09:00"),
        ("frame", "img10.png", "img9.png"),
    ],
)
def test_times_as_text(head, late, early):
    text = f"id,{head},x,y\na,{late},3,4\na,{early},1,2"
    assert read(text) == [[1, 2]]
    assert read(text, frame=late.replace(",", " ")) == [[3, 4]]


def test_a_rounded_time_is_found():
    assert read("id,t,x,y\n1,0.2,1,2\n1,0.30000000000000004,3,4", frame=0.3) == [[3, 4]]


def test_each_robot_of_tf_has_its_own_times():
    names = ("child_frame_id", "transform.translation.x", "transform.translation.y")
    head = "%time," + ",".join(f"field.transforms0.{name}" for name in names)
    rows = [f"{100 * k + i},r{i},{x + k},{y}" for k in range(3) for i, (x, y) in enumerate(THREE)]
    assert read("\n".join([head, *rows])) == THREE
    with pytest.raises(InputError, match=r"no position at targets\.frame = 900"):
        read("\n".join([head, *rows]), frame=900)


@pytest.mark.parametrize("later", ["1,2", "1,2,3,4,5,6"])
def test_a_ros_array_may_change_its_length(later):
    head = "%time,field.points1.x,field.points1.y,field.points0.x,field.points0.y"
    text = f"{head}\n10,3,4,1,2\n20,{later}\n30,{later}\n40,{later}\n50,7,8,5,6"
    assert read(text) == [[1, 2], [3, 4]] and read(text, frame=50) == [[5, 6], [7, 8]]
    with pytest.raises(InputError, match="line 3: this message is not as long as the first"):
        read(text, frame=20)
