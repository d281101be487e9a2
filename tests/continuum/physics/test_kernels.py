import math

import numpy as np
import pytest
from pytest import approx
from scipy import special

from continuum import Box, ExponentialKernel, Grid, Kernel
from continuum.physics.kernels import scales

BOX = Box(3.2, 2.0)
POINTS = np.array([[1, 0], [0.5, 0.25], [3, -2]])


class Bell(Kernel):
    """The push of W = exp(−r²/2σ²)."""

    width = 0.4

    def push(self, distance):
        return distance / self.width**2 * np.exp(-0.5 * (distance / self.width) ** 2)


class OnlyPush(Kernel):
    def __init__(self, push):
        self._push = push

    def push(self, distance):
        return self._push(distance)


def image_sum(push, points, box, rings):
    shifts = (np.indices((2 * rings + 1,) * 2).reshape(2, -1).T - rings) * box.size
    offsets = (points - box.size * np.rint(points / box.size))[:, None] + shifts
    distance = np.linalg.norm(offsets, axis=-1, keepdims=True)
    return (push(distance) * offsets / distance).sum(1)


@pytest.mark.parametrize(
    ("length", "expected"),
    [
        (np.pi, [[0.6305791970, 0], [0.7014422774, 0.3512303734], [0.0201043537, -0.0959818202]]),
        (0.5, [[0.1353108342, 0], [0.2924003037, 0.1462008761], [0.0002272255, -0.0006080326]]),
    ],
)
def test_reference_forces(length, expected):
    assert ExponentialKernel(length).force(POINTS, Box()) == approx(np.array(expected), abs=1e-10)


@pytest.mark.parametrize(
    ("lengths", "strengths"), [([0.1], [1]), ([0.7], [-2]), ([0.3, 1.5], [2, -0.5]), ([6], [1])]
)
def test_the_force_is_the_sum_over_images(lengths, strengths, rng):
    def push(r):
        return sum(s * np.exp(-r / length) for length, s in zip(lengths, strengths, strict=True))

    points = rng.uniform(-5, 5, (10, 2))
    force = ExponentialKernel(lengths, strengths).force(points, BOX)
    assert force == approx(image_sum(push, points, BOX, 100), abs=1e-10)


def test_a_positive_strength_repels_and_a_negative_one_attracts():
    assert ExponentialKernel(0.05, 3).force([0, 0.1], BOX) == approx([0, 3 * np.exp(-2)])
    assert ExponentialKernel(0.05, -3).force([0.1, 0], BOX) == approx([-3 * np.exp(-2), 0])


def test_no_force_on_the_herder_itself_or_half_a_box_away():
    points = np.array([[0, 0], [1.6, 0], [0, -1], [1.6, 1]])
    assert ExponentialKernel().force(points, BOX) == approx(np.zeros((4, 2)), abs=1e-10)


@pytest.mark.parametrize("rings", [0, 1, 3])
def test_a_cut_kernel_sums_only_its_rings(rings, rng):
    points = rng.uniform(-5, 5, (10, 2))
    expected = image_sum(lambda r: np.exp(-r / np.pi), points, BOX, rings)
    assert ExponentialKernel().cut(rings).force(points, BOX) == approx(expected, abs=1e-13)


@pytest.mark.parametrize("kernel", [ExponentialKernel([0.3, 1], [2, -1]), Bell()])
def test_the_symbol_is_the_transform_of_the_force(kernel):
    """f̂ = −i q Ŵ, by the midpoint rule, whose error at the cusp is of third order."""
    fine, grid = Grid(BOX, (96, 60)), Grid(BOX, (8, 7))
    force, symbol = kernel.force(fine.points, BOX), kernel.symbol(grid)
    for mode in [(1, 0), (0, 1), (-2, 1)]:
        q = 2 * np.pi * np.array(mode) / BOX.size
        measured = fine.integrate(force @ q * np.sin(fine.points @ q)) / (q @ q)
        assert symbol[mode] == approx(measured, abs=5e-6)


def test_the_symbol_of_many_rings_is_that_of_all():
    grid, kernel = Grid(BOX, (9, 6)), ExponentialKernel(0.5)
    assert kernel.cut(6).symbol(grid) == approx(kernel.symbol(grid), abs=1e-7)
    assert abs(kernel.cut(0).symbol(grid) - kernel.symbol(grid)).max() > 1e-2


def test_a_users_kernel_gets_its_transform_from_its_push():
    grid = Grid(BOX, (16, 11))
    expected = 2 * np.pi * Bell.width**2 * np.exp(-0.5 * (Bell.width * grid.wave_numbers) ** 2)
    expected[0, 0] = 0
    assert Bell().symbol(grid) == approx(expected, abs=1e-12)


@pytest.mark.parametrize(("length", "shape"), [(0.1, (80, 61)), (np.pi, (12, 9)), (50, (8, 7))])
def test_a_users_kernel_may_have_a_cusp(length, shape):
    grid = Grid(BOX, shape)
    symbol = OnlyPush(lambda r: np.exp(-r / length)).symbol(grid)
    assert symbol == approx(ExponentialKernel(length).symbol(grid), rel=1e-6)


def test_unusable_kernels_are_refused():
    with pytest.raises(ValueError, match="fade to zero"):
        OnlyPush(np.ones_like).force(POINTS, BOX)
    with pytest.raises(ValueError, match="positive lengths"):
        ExponentialKernel(0)
    with pytest.raises(ValueError, match="one strength for each"):
        ExponentialKernel([1, 2], [1])
    with pytest.raises(ValueError, match="cannot be negative"):
        ExponentialKernel().cut(-1)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "push",
    [
        lambda r: 1 / r**2,
        lambda r: -1 / r,
        lambda r: r**-0.5 * np.exp(-r),
        lambda r: np.log1p(1 / r),
        lambda r: np.where((r > 0) & (r < 1), -np.log(r), 0),
        lambda r: np.where(r > 0, 1 / r**2, 0),
        lambda r: 1 / (r**12 + 1e-300) + 1 / r,
    ],
)
def test_an_unbounded_push_is_refused_in_any_units(push, unit):
    with pytest.raises(ValueError, match=r"OnlyPush\.push is unbounded at distance 0"):
        _ = OnlyPush(lambda r: push(r / unit)).reach


@pytest.mark.parametrize(
    ("push", "words"),
    [
        (lambda r: 1.0, "type float"),
        (lambda r: None, "type NoneType"),
        (lambda r: np.exp(-r).sum(), "type float64"),
        (lambda r: np.exp(-r).ravel(), "of shape"),
        (lambda r: np.stack([r, r], -1), "of shape"),
        (lambda r: np.exp(-r + 0j), "complex"),
        (lambda r: math.exp(-r), "raised TypeError"),
        (lambda r: 1 - r if r < 1 else 0, "raised ValueError"),
        (lambda r: np.sqrt(1 - r), "nan at 1"),
        (lambda r: np.sin(r) / r * np.exp(-r), "nan at 0"),
    ],
)
def test_every_use_of_a_broken_push_names_the_method(push, words):
    kernel, grid = OnlyPush(push), Grid(BOX, (8, 7))
    for use in (
        lambda: kernel.symbol(grid),
        lambda: kernel.transform(np.ones(1)),
        lambda: kernel.force(POINTS, BOX),
        lambda: kernel.cut(1).symbol(grid),
    ):
        with pytest.raises(ValueError, match=rf"OnlyPush\.push .*{words}"):
            use()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_slow_tails_have_their_closed_forms_in_any_units(unit):
    q, a = np.linspace(0, 12, 600), 0.3
    slow = OnlyPush(lambda r: r / unit / ((r / unit) ** 2 + a * a))
    found = slow.transform(q / unit)[1:] / unit**3
    assert found == approx(2 * np.pi * a * special.k1(a * q[1:]) / q[1:], rel=1e-6)
    q = q[1::60]
    square = OnlyPush(lambda r: 1 / ((r / unit) ** 2 + a * a))
    exact = np.pi**2 / q * (special.modstruve(-1, a * q) - special.i1(a * q))
    assert square.transform(q / unit) / unit**3 == approx(exact, rel=1e-6)


def test_a_sharp_core_does_not_cut_a_slow_tail_short():
    sharp, blunt = (OnlyPush(lambda r, a=a: 1 / (r * r + a)) for a in (1e-14, 1e-8))
    assert sharp.force(POINTS[:2], BOX) == approx(blunt.force(POINTS[:2], BOX), abs=1e-6)


@pytest.mark.parametrize("radius", [1e-7, 0.37, 5, 2e6])
def test_the_transforms_of_a_jump_and_of_a_kink(radius):
    x = np.linspace(0.1, 60, 700)
    jump = OnlyPush(lambda r: np.where(r < radius, r / radius, 0))
    exact = 2 * np.pi * special.jv(2, x) / x**2
    assert jump.transform(x / radius) / radius**3 == approx(exact, rel=1e-5, abs=1e-9)
    kink = OnlyPush(lambda r: r / radius * np.maximum(1 - (r / radius) ** 2, 0))
    exact = 4 * np.pi * special.jv(3, x) / x**3
    assert kink.transform(x / radius) / radius**3 == approx(exact, rel=1e-5, abs=1e-9)
    assert (jump.reach, jump.profile.jumps) == (radius, (radius,))
    assert (kink.profile.breaks, kink.profile.jumps) == (approx((radius,)), ())


def test_a_jump_thousands_of_waves_out_still_counts():
    x, kernel = np.array([2e3, 9e3]), OnlyPush(lambda r: np.where(r < 1, r, 0))
    assert kernel.transform(x) == approx(2 * np.pi * special.jv(2, x) / x**2, rel=1e-6, abs=0)


def test_a_cut_many_boxes_out_is_summed_to_its_end(rng):
    kernel, points = OnlyPush(lambda r: (r < 60) / (1 + r)), rng.uniform(-5, 5, (4, 2))
    assert kernel.force(points, BOX) == approx(image_sum(kernel.push, points, BOX, 31), abs=1e-10)


def test_an_exponential_that_a_subclass_cuts_off_loses_its_closed_form():
    class Ended(ExponentialKernel):
        def push(self, distance):
            return super().push(distance) * (distance < 1)

    q = np.array([1.0, 7.0])
    expected = OnlyPush(lambda r: np.exp(-r / np.pi) * (r < 1)).transform(q)
    assert Ended().transform(q) == approx(expected)


def test_the_range_of_a_power_law_is_where_it_has_fallen_by_e():
    class PowerLaw(Kernel):
        def push(self, distance):
            return 3 * (1 + distance**2 / 4) ** -2

    assert scales(PowerLaw()) == pytest.approx((3, 2 * np.sqrt(np.exp(0.5) - 1)), 1e-6)
