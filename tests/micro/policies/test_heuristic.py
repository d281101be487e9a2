import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from continuum import Box, Disc, ExponentialKernel, Floor, Polygon, TargetModel
from micro import AgentSimulation, HeuristicPolicy, PointHerders, lattice, uniform

BOX = Box(3.2, 2.0)


def the_rule(box, disc, herders, targets, sensing, gain, offset):
    apart = np.linalg.norm(box.offset(targets[:, None] - herders), axis=-1)
    from_goal = box.offset(targets - disc.center)
    radius, velocities = np.linalg.norm(from_goal, axis=1), []
    for i, herder in enumerate(herders):
        own = np.flatnonzero((apart.argmin(1) == i) & (apart[:, i] < sensing))
        if own.size:
            k = own[radius[own].argmax()]
            velocities.append(box.offset(targets[k] - herder) + offset * from_goal[k] / radius[k])
        else:
            home = box.offset(disc.center - herder)
            velocities.append(home * max(0, 1 - disc.radius / np.linalg.norm(home)))
    return gain * np.array(velocities)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    box=st.sampled_from([Box(), BOX, Box(1, 9)]),
    counts=st.tuples(st.integers(1, 80), st.integers(0, 120)),
    sensing=st.sampled_from([0.05, 0.4, 2.0, np.inf]),
    squeeze=st.sampled_from([1, 0.1]),
)
def test_the_policy_is_the_rule(box, counts, sensing, squeeze):
    rng = np.random.default_rng(counts)
    disc = Disc(uniform(box, 1, rng)[0], 0.4)
    herders = box.wrap(squeeze * uniform(box, counts[0], rng) + uniform(box, 1, rng))
    targets = uniform(box, counts[1], rng)
    found = HeuristicPolicy(disc, box, sensing, 3, 0.1).velocities(herders, targets, 0)
    assert found == approx(the_rule(box, disc, herders, targets, sensing, 3, 0.1), abs=1e-12)


@pytest.mark.parametrize("squeeze", [1, 0.2])
@pytest.mark.parametrize("box", [BOX, Floor(3.2, 2.0)], ids=["torus", "walls"])
def test_so_it_is_for_crowds(box, squeeze, rng):
    disc, targets = Disc((1, -0.5), 0.4), uniform(box, 1500, rng)
    herders = squeeze * uniform(box, 900, rng)
    found = HeuristicPolicy(disc, box, 1.0, 3, 0.1).velocities(herders, targets, 0)
    assert found == approx(the_rule(box, disc, herders, targets, 1.0, 3, 0.1), abs=1e-12)


def test_as_published_a_herder_gives_way_only_to_those_that_it_sees():
    goal, box, targets = Disc((0, 0), 1), Floor(40, 30), np.array([[10.0, 0]])
    herders = np.array([[8.0, 0], [11.5, 0], [10.5, 1.6], [0, -6], [0.5, 0]])
    shared = HeuristicPolicy(goal, box, 2.5, 2, 0.5).velocities(herders, targets, 0)
    assert shared == approx(np.array([[-14, 0], [-2, 0], shared[2], [0, 10], [0, 0]]))
    published = HeuristicPolicy(goal, box, 2.5, 2, 0.5, local=True, return_speed=3)
    homeward = -3 * herders[2] / np.hypot(*herders[2])
    expected = [[5, 0], [-2, 0], homeward, [0, 3], [0, 0]]
    assert published.velocities(herders, targets, 0) == approx(np.array(expected))


def test_positions_outside_the_box_count_as_their_images(rng):
    policy = HeuristicPolicy(Disc((0.5, -0.2), 0.4), BOX, 0.5, 3, 0.1)
    inside = uniform(BOX, 20, rng), uniform(BOX, 50, rng)
    outside = (points + BOX.size * rng.integers(-3, 4, points.shape) for points in inside)
    assert policy.velocities(*outside, 0) == approx(policy.velocities(*inside, 0), abs=1e-12)


def test_around_a_polygon_herders_go_behind_their_target_or_home():
    square = Polygon([[-0.4, -0.4], [0.4, -0.4], [0.4, 0.4], [-0.4, 0.4]])
    herders, targets = np.array([[0.8, 0], [0, -0.8], [0, 0.1]]), np.array([[1, 0.1], [0.6, 0]])
    found = HeuristicPolicy(square, BOX, 0.3, 1, 0.1).velocities(herders, targets, 0)
    assert found == approx(np.array([[0.3, 0.1], [0, 0.4], [0, 0]]), abs=3.2 / 256)


def test_the_herders_bring_the_targets_in(rng):
    disc, targets = Disc((1.4, -0.2), 0.5), uniform(BOX, 20, rng)
    herders = PointHerders(HeuristicPolicy(disc, BOX, 2, 10, 0.05), BOX, lattice(BOX, 6))
    model = TargetModel(ExponentialKernel(0.1, 10), 1e-4)
    end = AgentSimulation(BOX, model, herders, targets, rng, 0.02).frame(40)["target_position"]
    assert disc.contains(targets, BOX).mean() < 0.3
    assert disc.contains(end, BOX).all()
