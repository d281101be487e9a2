import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from continuum import Box, ExponentialKernel, Kernel
from micro import DirectForces, MeshForces, default_forces, lattice, uniform
from micro.forces.precise_sum import FaintForces

BOX = Box(3.2, 2.0)
BOXES = [Box(), BOX, Box(1, 9)]


class Bell(Kernel):
    def push(self, distance):
        return 10 * distance * np.exp(-20 * distance**2)


def image_sum(kernel, box, herders, targets):
    """For a short kernel, written out so that no part is dropped, however faint."""
    offsets = box.wrap(targets[:, None] - herders)
    if kernel.reach > 4 * box.shorter or kernel.rings is not None:
        return kernel.force(offsets, box).sum(1)
    rings = ((kernel.reach + np.hypot(*box.size) / 2) / box.size + 0.5).astype(int)
    total = np.zeros(targets.shape)
    for shift in itertools.product(*(range(-n, n + 1) for n in rings)):
        moved = offsets + box.size * shift
        distance = np.linalg.norm(moved, axis=-1, keepdims=True)
        total += (kernel.push(distance) * moved / np.maximum(distance, 1e-100)).sum(1)
    return total


def error(forces, kernel, box, herders, targets, checked=12):
    """The relative RMS error, on some of the targets."""
    exact = image_sum(kernel, box, herders, targets[:checked])
    unit = abs(exact).max()
    found = forces(herders, targets)[:checked]
    return np.linalg.norm((found - exact) / unit) / np.linalg.norm(exact / unit)


def crowd(box, count, center, width, rng):
    return box.wrap(center + width * rng.standard_normal((count, 2)))


def both(kernel, box, herders):
    return MeshForces(kernel, box, herders), DirectForces(kernel, box)


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(FaintForces, "__call__", lambda *_: pytest.fail("used the slow sum"))
    monkeypatch.setattr(MeshForces, "_direct", lambda *_: pytest.fail("left the mesh"))


def test_reference_forces():
    targets = np.array([[1, 0], [0.5, 0.25], [3, -2]])
    expected = [[0.6305791970, 0], [0.7014422774, 0.3512303734], [0.0201043537, -0.0959818202]]
    mesh, direct = both(ExponentialKernel(), Box(), 1)
    assert direct(np.zeros((1, 2)), targets) == approx(np.array(expected), abs=1e-5)
    assert mesh(np.zeros((1, 2)), targets) == approx(np.array(expected), abs=1e-4)


@pytest.mark.usefixtures("no_fallback")
@pytest.mark.parametrize(
    ("box", "length"), [*itertools.product(BOXES, [0.004, 0.03, 0.5]), (BOX, 20)], ids=str
)
def test_spread_and_crowded_agents_need_no_fallback(box, length, rng):
    kernel, corner = ExponentialKernel(length * box.shorter), box.size / 2
    states = [(h, uniform(box, 300, rng)) for h in (uniform(box, 60, rng), lattice(box, 61))]
    for width in (1e-2, 1e-5):
        states.append([crowd(box, n, corner, width, rng) for n in (60, 12)])
    mesh, direct = both(kernel, box, 60)
    for herders, targets in states:
        checked = 300 if length < 0.1 else 6
        assert error(mesh, kernel, box, herders, targets, checked) < 4e-4
        assert error(direct, kernel, box, herders, targets, checked) < 1e-4


@pytest.mark.usefixtures("no_fallback")
@pytest.mark.parametrize("length", [0.5, np.pi])
def test_herders_in_groups_around_their_targets_stay_on_the_mesh(length, rng):
    kernel, angle = ExponentialKernel(length), np.arange(280) % 8 * np.pi / 4
    herders = crowd(Box(), 280, 2.2 * np.stack([np.cos(angle), np.sin(angle)], 1), 0.05, rng)
    targets = crowd(Box(), 720, 0, 0.7, rng)
    assert error(MeshForces(kernel, Box(), 280), kernel, Box(), herders, targets) < 1e-4


@pytest.mark.parametrize(
    "kernel",
    [ExponentialKernel(0.4, -2), ExponentialKernel([0.05, 1.5], [3, -0.5]), Bell()],
    ids=["attractive", "Morse", "own"],
)
def test_other_kernels(kernel, rng):
    herders, targets = uniform(BOX, 90, rng), uniform(BOX, 12, rng)
    for forces in both(kernel, BOX, 90):
        assert error(forces, kernel, BOX, herders, targets) < 2e-4


@pytest.mark.parametrize("rings", [0, 1, 2])
@pytest.mark.parametrize("length", [0.02, np.pi])
def test_cut_kernels(rings, length, rng):
    kernel = ExponentialKernel(length).cut(rings)
    forces = default_forces(kernel, BOX, 99)
    assert error(forces, kernel, BOX, uniform(BOX, 99, rng), uniform(BOX, 12, rng)) < 2e-5
    apart = crowd(BOX, 99, 0, 0.01, rng), crowd(BOX, 12, (0.1, 0.99), 0.01, rng)
    assert error(forces, kernel, BOX, *apart) < 2e-5
    with pytest.raises(ValueError, match="needs DirectForces"):
        MeshForces(kernel, BOX, 99)


@pytest.mark.parametrize("box", BOXES, ids=str)
@pytest.mark.parametrize("length", [0.01, 0.03, 0.1])
def test_crowds_many_kernel_lengths_apart(box, length, rng):
    kernel = ExponentialKernel(length * box.shorter)
    methods, herders = both(kernel, box, 40), crowd(box, 40, 0, 0.01, rng)
    for place in [(0.1, 0.05), (0.3, -0.2), (0.5, 0), (0.5, 0.5)]:
        targets = crowd(box, 8, place * box.size, 0.01, rng)
        for forces in methods:
            assert error(forces, kernel, box, herders, targets) < 5e-4


@pytest.mark.parametrize("length", [0.02, 0.035, 0.06, 0.12])
def test_the_error_stays_small_all_the_way_out_from_a_crowd(length, rng):
    kernel, herders = ExponentialKernel(length), crowd(BOX, 30, 0.03, 0.003, rng)
    forces = default_forces(kernel, BOX, 30)
    for distance in np.arange(0.1, 1.2, 0.04):
        targets = crowd(BOX, 3, distance * np.array([0.96, 0.28]), 0.003, rng)
        assert error(forces, kernel, BOX, herders, targets) < 1e-3


def test_a_users_kernel_far_out_in_its_tail(rng):
    herders = crowd(BOX, 40, 0, 0.01, rng)
    for forces, x in itertools.product(both(Bell(), BOX, 40), (0.6, 0.9, 1.2, 1.5)):
        assert error(forces, Bell(), BOX, herders, crowd(BOX, 8, (x, 0.2), 0.01, rng)) < 5e-4


def test_with_too_many_pairs_to_fall_back_the_error_is_small_against_the_strongest_push(rng):
    kernel = ExponentialKernel(0.04)
    herders, targets = crowd(BOX, 300, 0, 0.01, rng), crowd(BOX, 20_000, (1, 0.5), 0.01, rng)
    assert abs(MeshForces(kernel, BOX, 300)(herders, targets)).max() < 1e-5 * 300


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(0, 2**32))
def test_default_forces_in_any_setting(seed):
    rng = np.random.default_rng(seed)
    box, count = Box(*np.exp(rng.uniform(-1, 1.5, 2))), int(500 ** rng.random())
    length = box.shorter * 10 ** rng.uniform(-2, 0.5)
    kernel, widths = ExponentialKernel(length), box.shorter * 10 ** rng.uniform(-3, 0, 2)
    herders = crowd(box, count, uniform(box, 1, rng), widths[0], rng)
    targets = crowd(box, 6, herders[0] + rng.uniform(-15, 15, 2) * length, widths[1], rng)
    assert error(default_forces(kernel, box, count), kernel, box, herders, targets) < 1e-3


@pytest.mark.parametrize(
    ("length", "center", "width"),
    [
        (0.15, (0.3, -0.2), 0.1),
        (0.15, (1.6, 1), 0.02),
        (0.15, (0, 0), 1e-4),
        (0.003, (1.6, 0), 0.01),
    ],
)
def test_dense_crowds_are_refined_on_patches(length, center, width, rng):
    kernel = ExponentialKernel(length)
    herders, targets = (crowd(BOX, n, center, width, rng) for n in (4000, 12_000))
    forces = MeshForces(kernel, BOX, len(herders))
    assert error(forces, kernel, BOX, herders, targets) < 1e-4
    assert forces._patches


def test_a_dense_crowd_many_kernel_lengths_from_its_targets(rng):
    kernel = ExponentialKernel(0.003)
    herders, targets = crowd(BOX, 1500, 0.3, 1e-3, rng), crowd(BOX, 1500, 0.345, 1e-3, rng)
    forces = MeshForces(kernel, BOX, len(herders))
    assert error(forces, kernel, BOX, herders, targets) < 1e-4
    assert forces._patches


def test_many_agents_come_back_in_their_own_order(rng):
    kernel = ExponentialKernel(0.05)
    herders, targets = uniform(BOX, 10_000, rng), uniform(BOX, 45_000, rng)
    assert error(MeshForces(kernel, BOX, len(herders)), kernel, BOX, herders, targets) < 2e-4


@pytest.mark.parametrize("count", [1, 30, 1200])
def test_agents_on_one_spot(count):
    kernel, herders = ExponentialKernel(), np.tile([0.3, -1.0], (count, 1))
    targets = np.vstack([herders, [[0.3 + 1e-9, -1], [1, 0.5]]])
    expected = kernel.force(targets - herders[0], BOX)
    found = default_forces(kernel, BOX, count)(herders, targets) / count
    assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)


def test_coordinates_on_and_beyond_the_edge(rng):
    awkward = [-1e-17, np.pi, -np.pi, np.nextafter(np.pi, 0), 7 * np.pi]
    edge, kernel = np.array(list(itertools.product(awkward, repeat=2))), ExponentialKernel(0.5)
    others = crowd(Box(), 25, np.pi, 0.5, rng)
    for forces in both(kernel, Box(), 25):
        assert error(forces, kernel, Box(), edge, others, 25) < 1e-4
        assert error(forces, kernel, Box(), others, edge, 25) < 1e-4


def test_no_agents_and_misshapen_arrays(rng):
    some, none = uniform(BOX, 5, rng), np.empty((0, 2))
    for forces in both(ExponentialKernel(0.1), BOX, 5):
        assert forces(some, none).shape == (0, 2)
        assert not forces(none, some).any()
        with pytest.raises(ValueError, match=r"shape \(n, 2\)"):
            forces(some.T, some)
