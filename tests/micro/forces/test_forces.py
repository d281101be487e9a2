import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from continuum import Box, ExponentialKernel, Grid, Kernel
from continuum.numerics.notices import ComputationWarning
from micro import DirectForces, MeshForces, default_forces, lattice, uniform
from micro.forces.precise_sum import PreciseForces

BOX = Box(3.2, 2.0)
BOXES = [Box(), BOX, Box(1, 9)]


class Bell(Kernel):
    def push(self, distance):
        return 10 * distance * np.exp(-20 * distance**2)


def image_sum(kernel, box, herders, targets):
    """For a short kernel, written out so that no part is dropped for being faint."""
    offsets = box.wrap(targets[:, None] - herders)
    if kernel.reach > 4 * box.shorter or kernel.rings is not None:
        return kernel.force(offsets, box).sum(1)
    rings = ((kernel.reach + np.hypot(*box.size) / 2) / box.size + 0.5).astype(int)
    # What is a reach beyond the closest pair is under 1e-13 of even the faintest force.
    x, y = offsets[..., 0].copy(), offsets[..., 1].copy()
    end, total = np.hypot(x, y).min() + kernel.reach, np.zeros(targets.shape)
    for shift in itertools.product(*(range(-n, n + 1) for n in rings)):
        if np.hypot(*np.maximum(abs(box.size * shift) - box.size / 2, 0)) <= end:
            dx, dy = x + shift[0] * box.width, y + shift[1] * box.height
            distance = np.sqrt(dx * dx + dy * dy)
            weight = kernel.push(distance) / np.maximum(distance, 1e-100)
            total += np.stack([(weight * dx).sum(1), (weight * dy).sum(1)], 1)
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
    monkeypatch.setattr(PreciseForces, "_sum", lambda *_: pytest.fail("used the slow sum"))
    monkeypatch.setattr(MeshForces, "_direct", lambda *_: pytest.fail("left the mesh"))


@pytest.fixture
def checks_only(monkeypatch):
    def check(self, herders, targets, call=DirectForces.__call__):
        assert len(targets) <= 128, "left the mesh for more than a spot check"
        return call(self, herders, targets)

    monkeypatch.setattr(DirectForces, "__call__", check)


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


def test_a_faint_push_stays_accurate_over_millions_of_pairs(rng):
    kernel = ExponentialKernel(0.04)
    herders, targets = crowd(BOX, 300, 0, 0.01, rng), crowd(BOX, 14_000, (1, 0.5), 0.01, rng)
    found = MeshForces(kernel, BOX, 300)(herders, targets)
    assert abs(found).max() < 1e-5 * 300
    assert error(lambda *_: found, kernel, BOX, herders, targets) < 1e-4


def test_the_rounding_of_a_large_mesh_does_not_drown_a_weak_push(rng):
    """An FFT in single precision errs by 1.4e-3 here."""
    kernel, herders = ExponentialKernel(0.13), 0.4 * uniform(BOX, 60_000, rng)
    targets = 0.02 * uniform(BOX, 100, rng) + (1.55, 0)
    exact = PreciseForces(kernel, BOX)(herders, targets)
    found = MeshForces(kernel, BOX, len(herders))(herders, targets)
    assert np.linalg.norm(found - exact) < 1e-3 * np.linalg.norm(exact)


def test_a_faint_push_over_too_many_pairs_gives_a_warning(rng):
    herders, targets = crowd(BOX, 30_000, 0, 0.01, rng), crowd(BOX, 40_000, (1, 0.5), 0.01, rng)
    with pytest.warns(ComputationWarning, match="may be off by more than 0.1%"):
        MeshForces(ExponentialKernel(0.04), BOX, len(herders))(herders, targets)


@pytest.mark.usefixtures("checks_only")
def test_pushes_that_cancel_on_a_lattice_are_not_taken_for_faint(rng):
    herders, targets = Grid(BOX, (64, 40)).points.reshape(-1, 2), uniform(BOX, 2000, rng)
    assert abs(MeshForces(Bell(), BOX, len(herders))(herders, targets)).max() < 1e-3


class Own(Kernel):
    def __init__(self, shape, length):
        self._shape, self._length = SHAPES[shape], length

    def push(self, distance):
        return self._shape(distance / self._length)


SHAPES = {
    "cut": lambda x: np.where(x <= 1, np.exp(-x), 0),
    "linear": lambda x: np.maximum(1 - x, 0),
    "gaussian": lambda x: np.exp(-4 * x * x),
    "soft cut": lambda x: (1 - np.tanh(60 * (x - 1))) / 2,
    "step": lambda x: np.exp(-6 * x) * np.where(x < 1, 1, -200),
    "slow": lambda x: 1 / (x * x + 0.1),
}


@pytest.mark.parametrize("length", [0.15, 0.9, 2.3])
@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "slow"])
def test_a_users_kernel_with_a_jump_or_a_kink(shape, length, rng):
    kernel, targets = Own(shape, length), uniform(BOX, 40, rng)
    for count in (7, 90):
        forces = default_forces(kernel, BOX, count)
        for herders in (uniform(BOX, count, rng), lattice(BOX, count)):
            assert error(forces, kernel, BOX, herders, targets, 40 if length < 1 else 4) < 2e-4


@pytest.mark.parametrize("rings", [None, 0, 1])
@pytest.mark.parametrize("length", [0.3, 3.5])
def test_a_target_a_hair_from_the_cut_is_on_its_own_side(length, rings):
    kernel, herders = Own("cut", length).cut(rings), np.array([[1.5, -0.9]])
    targets = herders + length * np.outer([1 - 1e-12, 1 + 1e-12], [0.8, 0.6])
    expected = kernel.force(targets - herders, BOX)
    assert DirectForces(kernel, BOX)(herders, targets) == approx(expected, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("shape", ["slow", "cut", "linear"])
def test_a_users_kernel_in_other_units(shape, unit, rng):
    box, kernel = Box(*BOX.size * unit), Own(shape, 1.2 * unit)
    herders, targets = uniform(box, 30, rng), uniform(box, 8, rng)
    for forces in both(kernel, box, 30):
        assert error(forces, kernel, box, herders, targets) < 2e-4


@pytest.mark.usefixtures("checks_only")
@pytest.mark.parametrize(("shape", "length"), [("linear", 0.1), ("linear", 1.3), ("gaussian", 1)])
def test_kinks_and_gaussians_need_no_sum_over_all_pairs(shape, length, rng):
    kernel, herders, targets = Own(shape, length), uniform(BOX, 1500, rng), uniform(BOX, 4000, rng)
    assert error(MeshForces(kernel, BOX, 1500), kernel, BOX, herders, targets, 30) < 5e-4


@pytest.mark.parametrize("shape", ["linear", "soft cut"])
def test_the_mesh_gives_way_where_targets_gather_at_the_end_of_the_push(shape, rng):
    kernel, herders = Own(shape, 0.9), crowd(BOX, 300, 0, 1e-3, rng)
    targets = crowd(BOX, 1200, (0.72, 0.54), 2e-3, rng)
    assert error(MeshForces(kernel, BOX, 300), kernel, BOX, herders, targets) < 2e-4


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
