import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import dblquad
from scipy.special import i0

from continuum import Box, Containment, Disc, Grid, Mask, Polygon, Region, log_von_mises

BOX = Box(3.2, 2.0)
GRID = Grid(BOX, (32, 21))
ELL = np.array([[0, 0], [1.2, 0], [1.2, 0.4], [0.5, 0.4], [0.5, 1], [0, 1]])
ELL_AREA = 1.2 * 0.4 + 0.5 * 0.6
quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)


class Ellipse(Region):
    def __init__(self, a, b):
        self.axes = np.array([a, b])

    def contains(self, points, box):
        return (((points - (0.3, -0.1)) / self.axes) ** 2).sum(1) <= 1


@quick
@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(0.02, 1), st.integers(4, 33))
def test_a_disc_covers_its_area_wherever_it_lies(x, y, radius, cells):
    grid = Grid(BOX, (cells, 11))
    assert grid.integrate(Disc((x, y), radius).coverage(grid)) == approx(
        np.pi * radius**2, abs=2e-9
    )


def test_a_disc_wider_than_the_box_counts_no_point_twice():
    segment = 1.2**2 * np.arccos(1 / 1.2) - np.sqrt(1.2**2 - 1)
    area = GRID.integrate(Disc((1, 0.7), 1.2).coverage(GRID))
    assert area == approx(np.pi * 1.2**2 - 2 * segment, abs=1e-8)
    assert (Disc((1, 0.7), 5).coverage(GRID) == 1).all()


def test_a_disc_across_the_edge():
    disc = Disc((1.5, -0.9), 0.5)
    points = np.array([[-1.5, 0.9], [-1.5, -0.9], [1.5, 0.9], [-1.1, -0.9], [0, 0]])
    assert disc.contains(points, BOX).tolist() == [True, True, True, False, False]
    assert disc.coverage(GRID) == approx(Region.coverage(disc, GRID), abs=0.01)
    distance, outward = disc.signed_distance(BOX)(points[3:4])
    assert distance == approx([0.1])
    assert outward[0] == approx([1, 0])


def test_a_goal_across_the_edge_holds_as_much_as_at_the_origin(design_of):
    design = design_of("paper", center=(3, -3))
    held = Containment(Disc((3, -3)), design.grid)(design.steady_density)
    assert held == approx(79.6905, abs=1e-3)


@pytest.mark.parametrize("shape", [(64, 40), (63, 41), (300, 190)])
def test_containment_is_the_integral_over_the_region(shape):
    def density(r, angle):
        x, y = 0.3 + r * np.cos(angle), -0.7 + r * np.sin(angle)
        return r * np.exp(1.5 * np.cos(2 * np.pi * x / 3.2) + 0.6 * np.cos(np.pi * y))

    exact = 100 * dblquad(density, 0, 2 * np.pi, 0, 0.6)[0] / (BOX.area * i0(1.5) * i0(0.6))
    grid = Grid(BOX, shape)
    held = Containment(Disc((0.3, -0.7), 0.6), grid)(np.exp(log_von_mises(grid, (1.5, 0.6))))
    assert held == approx(exact, abs=2e-4)


@pytest.mark.parametrize("shift", [(-0.63, -0.52), (1.13, 0.71), (-8.2, 4.4)])
@pytest.mark.parametrize("turn", [1, -1])
def test_a_concave_polygon_anywhere_and_either_way_round(shift, turn):
    polygon = Polygon(ELL[::turn] + shift)
    probes = np.array([[0.2, 0.2], [1.1, 0.3], [0.4, 0.9], [0.8, 0.7], [-0.1, 0.5]])
    assert polygon.contains(BOX.wrap(probes + shift), BOX).tolist() == [1, 1, 1, 0, 0]
    assert GRID.integrate(polygon.coverage(GRID)) == approx(ELL_AREA, rel=5e-4)


def test_a_polygon_longer_than_the_box_winds_around_it():
    band = Polygon([[0, 0], [5, 1], [5, 1.2], [0, 0.2]])
    assert GRID.integrate(band.coverage(GRID)) == approx(1, rel=5e-4)


def test_a_polygon_may_be_closed_and_have_corners_along_an_edge():
    square = Polygon([[0, 0], [0.5, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    assert GRID.integrate(square.coverage(GRID)) == approx(1, rel=5e-4)


@pytest.mark.parametrize(
    ("corners", "cause"),
    [
        ([[0, 0], [1, 1], [1, 0], [0, 1]], "crosses itself"),
        ([[0, 0], [2, 0], [2, 1], [1, 0], [0, 1]], "crosses itself"),
        ([[0, 0], [1, 1], [2, 2]], "no area"),
        ([[0, 0], [1, 1], [1, 1]], "three different corners"),
        ([[0, 0], [1, np.nan], [1, 0]], "list of"),
        ([1, 2, 3], "list of"),
    ],
)
def test_unusable_polygons_are_refused(corners, cause):
    with pytest.raises(ValueError, match=cause):
        Polygon(corners)


def test_a_mask_with_a_hole_and_a_second_piece():
    pixels = np.zeros((8, 5), bool)
    pixels[:3, :3] = pixels[6, 4] = True
    pixels[1, 1] = False
    mask, grid = Mask(pixels), Grid(BOX, (8, 5))
    assert (mask.contains(grid.points.reshape(-1, 2), BOX) == pixels.ravel()).all()
    assert mask.contains(np.array([[1.6, 1.0], [-1.6, -1.0]]), BOX).all()
    assert GRID.integrate(mask.coverage(GRID)) == approx(9 * 0.16, rel=1e-13)
    assert Containment(mask, GRID)(GRID.uniform(0.7)) == approx(100 * 9 / 40, rel=1e-13)


@pytest.mark.parametrize("pixels", [np.zeros((4, 4)), np.ones((4, 4)), [0, 1]])
def test_unusable_masks_are_refused(pixels):
    with pytest.raises(ValueError, match="neither empty nor all-covering"):
        Mask(pixels)


def test_a_users_region_needs_only_contains():
    ellipse = Ellipse(0.9, 0.4)
    disc = ellipse.equivalent_disc(GRID)
    assert Containment(ellipse, GRID)(GRID.uniform(1)) == approx(36 * np.pi / BOX.area, abs=1e-3)
    assert disc.radius == approx(0.6, abs=1e-4)
    assert disc.center == approx([0.3, -0.1], abs=2e-4)


def test_the_tabulated_distance_is_that_of_a_disc_to_a_cell_and_a_half(rng):
    points = rng.uniform(-1, 1, (500, 2)) * BOX.size / 2
    exact, outward = Disc((0.3, -0.1), 0.5).signed_distance(BOX)(points)
    distance, direction = Ellipse(0.5, 0.5).signed_distance(BOX)(points)
    assert distance == approx(exact, abs=1.5 * 3.2 / 256)
    assert abs((distance - exact).mean()) < 0.3 * 3.2 / 256
    assert np.quantile((direction * outward).sum(1), 0.05) > 0.99
