import numba
import numpy as np
import pytest
import shapely
from pytest import approx

from continuum import Box, Disc, ExponentialKernel, Floor, Grid
from micro import ChasePolicy
from micro.policies.chase.needs import LACK_X, LACK_Y, WEIGHT, X, Y
from micro.policies.chase.pushes import benefit, tabulate
from micro.policies.chase.roadmap import lay_roadmap
from micro.policies.chase.routes import GoalRouter, empty_cache, paths_to


def two_rooms(door):
    """A thin wall at x = 0.7, with a door of this width above y = 2."""
    wall = shapely.box(0.695, -5, 0.705, 5) - shapely.box(0, 2, 1, 2 + door)
    return Floor(12, 7, shapely.box(-6, -3.5, 6, 3.5) - wall)


@pytest.mark.parametrize("door", [1.0, 0.004])
def test_paths_are_as_long_as_a_string_through_the_door_however_narrow_it_is(door):
    floor = two_rooms(door)
    roads = lay_roadmap(floor, 0.4)
    cache, end = empty_cache(roads), np.hypot(*(roads.places - (4, -2)).T).argmin()
    left = (roads.places < (0, 1.5)).all(1)
    to_door = np.hypot(*(roads.places - (0.7, 2)).T)
    string = to_door[left] + to_door[end]
    assert cache.lengths[paths_to(roads, cache, end)][left] == approx(string, rel=0.04)
    paths, _ = GoalRouter(roads, floor, Disc((4, -2), 1), 1e-6, None).at(0.0)
    assert paths.costs[left] == approx(string - 1, rel=0.08)


def test_a_benefit_is_the_fall_in_the_weighted_squares():
    rng, box, kernel = np.random.default_rng(0), Box(9, 5), ExponentialKernel(0.8, 3.0)
    places, lacks = rng.uniform(-0.5, 0.5, (16, 2)) * box.size, rng.normal(size=(16, 2))
    needs, herder = np.zeros((7, 16), np.float32), np.array([4.0, -2.0])
    needs[[X, Y]], needs[[LACK_X, LACK_Y]], needs[WEIGHT] = places.T, lacks.T, rng.random(16)
    pushes = kernel.cut(0).force(places - herder, box) / 3.0
    fall = needs[WEIGHT] @ (lacks**2 - (lacks - pushes) ** 2).sum(1) / 2
    found = numba.njit(lambda *given: benefit(*given))(needs, tabulate(kernel, box.period), *herder)
    assert found == approx(fall, rel=0.01)  # the table's rows are 0.4% of r apart


def test_a_herder_walks_through_a_door_that_its_grid_cannot_see():
    floor = two_rooms(0.02)
    chase = ChasePolicy(Disc((2, -2), 0.8), Grid(floor, (4, 4)), ExponentialKernel(1), 0.1, 2)
    herder, targets = np.array([[-4.0, -3.0]]), np.array([[4.5, -2.0], [np.nan, 0.0]])
    for step in range(150):
        herder = floor.move(herder, chase.velocities(herder, targets, step / 10), 0.1, True)[0]
    assert herder[0] == approx([5, -2], abs=0.5)


@pytest.mark.parametrize(("radius", "comes"), [(0.0, True), (0.25, False)])
def test_a_herder_that_cannot_get_behind_a_cornered_target_does_not_pin_it(radius, comes):
    floor, target = Floor(12, 7), np.array([[5.97, 3.47]])
    grid, kernel = Grid(floor, (12, 7)), ExponentialKernel(1)
    chase, herder = ChasePolicy(Disc((-2, -1), 1), grid, kernel, 0.1, 2, radius=radius), target - 1
    for step in range(100):
        herder = floor.move(herder, chase.velocities(herder, target, step / 10), 0.1, True)[0]
    distance = np.linalg.norm(herder - target)
    assert distance < 0.3 if comes else distance > 2
