"""Points between walls, against mirrors and against shapely."""

import numpy as np
import pytest
import shapely
from pytest import approx

from continuum import Floor
from continuum.domain.polygons import edges_of

PLAIN = Floor(3.0, 2.0)
# A wedge with a corner of 8°, a round pillar, and a slanting fence with a free end.
CLUTTERED = Floor(
    3.0,
    2.0,
    shapely.box(-1.5, -1, 1.5, 1)
    - shapely.Polygon([(-1.5, -1), (0, -0.79), (-1.5, -0.2)])
    - shapely.Point(0.7, 0.3).buffer(0.25)
    - shapely.LineString([(-0.6, 1.1), (-0.1, -0.1)]).buffer(1e-5, cap_style="flat"),
)


def scattered(floor, count, rng):
    points = (rng.random((count, 2)) - 0.5) * floor.size
    return points[floor.holds(points)]


@pytest.mark.parametrize("step", [0.01, 1, 30])
def test_a_plain_box_folds_a_step_as_mirrors_do(step, rng):
    start = scattered(PLAIN, 500, rng)
    velocities = step * rng.standard_normal(start.shape)
    unfolded, side = start + 0.5 * velocities + PLAIN.size / 2, PLAIN.size
    moved, finite = PLAIN.move(start, velocities, 0.5)
    assert finite
    assert moved == approx(side / 2 - abs(unfolded % (2 * side) - side), abs=1e-4)


def test_a_slanting_wall_reflects_and_lets_herders_slide():
    floor = Floor(4.0, 2.0, shapely.Polygon([(-2, -1), (2, -1), (-2, 1)]))
    start, step, normal = np.array([[0, -0.5]]), np.array([[0, 0.8]]), np.array([1, 2]) / 5**0.5
    depth = (start + step) @ normal
    assert floor.move(start, step, 1)[0] == approx(start + step - 2 * depth * normal, abs=1e-5)
    assert floor.move(start, step, 1, True)[0] == approx(start + step - depth * normal, abs=1e-5)


@pytest.mark.parametrize("slide", [False, True])
@pytest.mark.parametrize("step", [1e-3, 0.1, 20])
def test_no_step_passes_a_hairline_wall(step, slide, rng):
    fence = shapely.LineString([(-0.4, -1.1), (0.3, 0.1), (-0.2, 1.1)]).buffer(1e-9)
    floor = Floor(3.0, 2.0, CLUTTERED.ground - fence)
    piece = max(floor.parts, key=shapely.area)
    points = scattered(floor.within(piece), 600, rng)
    corners = shapely.get_coordinates(piece)
    for turn in range(30):
        aimed = 2 * (corners[rng.integers(len(corners), size=len(points))] - points)
        steps = aimed if turn % 3 == 0 else step * rng.standard_normal(points.shape) - [step, 0]
        points = floor.move(points, steps, 1, slide)[0]
        assert shapely.contains_xy(piece, *points.T).all()


@pytest.mark.parametrize("step", [0.05, 0.6])
def test_reflection_keeps_agents_uniform(step, rng):
    points = scattered(CLUTTERED, 40_000, rng)
    for _ in range(25):
        points = CLUTTERED.move(points, step * rng.standard_normal(points.shape), 1)[0]
    ground = CLUTTERED.ground
    corners = shapely.multipoints(shapely.get_coordinates(ground.simplify(0.3)))
    zones = [ground.boundary.buffer(width) for width in (0.001, 0.01, 0.1)]
    zones += [corners.buffer(0.03), corners.buffer(0.15), shapely.box(-1.5, -1, -0.5, -0.85)]
    for zone in zones:
        expected = len(points) * (zone & ground).area / ground.area
        assert shapely.contains_xy(zone, *points.T).sum() == approx(expected, abs=4 * expected**0.5)


@pytest.mark.parametrize("speed", [np.nan, np.inf, 1e30])
def test_a_step_that_is_not_finite_is_reported(speed):
    assert not PLAIN.move(np.zeros((1, 2)), np.array([[0, speed]]), 1)[1]


@pytest.mark.parametrize("within", [0.02, 0.3])
def test_each_near_edge_is_found_once(within, rng):
    points = scattered(CLUTTERED, 400, rng)
    edges = shapely.linestrings(edges_of(CLUTTERED.ground))
    distances = shapely.distance(shapely.points(points)[:, None], edges)
    who, ways = CLUTTERED.walls.near(points, within)
    assert np.array_equal(who, np.nonzero(distances < within)[0])
    assert np.sort(np.hypot(*ways.T)) == approx(np.sort(distances[distances < within]))
    assert shapely.distance(shapely.points(points[who] + ways), edges[:, None]).min(0).max() < 1e-12


def test_lines_of_sight(rng):
    starts = scattered(CLUTTERED, 600, rng)
    ends = rng.permutation(starts)
    expected = CLUTTERED.ground.covers(shapely.linestrings(np.stack([starts, ends], 1)))
    assert np.array_equal(CLUTTERED.walls.are_clear(starts, ends - starts), expected)


def test_points_in_a_wall_come_out_by_the_shortest_way():
    points = np.array([[0.8, 0.3], [2.0, 0.1], [0.123456789, 0.5]])
    moved = CLUTTERED.onto(points)
    shortest = shapely.distance(CLUTTERED.ground, shapely.points(points))
    assert np.hypot(*(moved - points).T) == approx(shortest, abs=1e-6)
    assert np.array_equal(moved[2], points[2])
    assert CLUTTERED.holds(moved).all()
