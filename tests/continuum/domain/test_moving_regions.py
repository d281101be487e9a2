import numpy as np
import pytest
import shapely

from continuum import Box, Disc, Floor, Grid, Mask, Polygon
from continuum.domain.moving_regions import Moving, distance_in_time

ROWS = [(2, -1.5, 0.5), (4, 0.5, 0.5), (8, 0.5, -1)]
PLACES = {0: (-1.5, 0.5), 3: (-0.5, 0.5), 7: (0.5, -0.625), 50: (0.5, -1)}
TRIANGLE = np.array([(-0.6, -0.3), (0.9, -0.3), (-0.3, 0.6)])


@pytest.mark.parametrize("box", [Box(6, 4), Floor(6, 4)], ids=["torus", "walls"])
@pytest.mark.parametrize("time", PLACES)
def test_a_region_follows_its_legs_and_rests_at_both_ends(box, time, rng):
    points, home = rng.uniform(-0.5, 0.5, (2000, 2)) * box.size, np.array([1.0, 0.4])
    moved = Moving(Polygon(TRIANGLE + home), home, ROWS).at(time)
    expected = shapely.contains_xy(shapely.Polygon(TRIANGLE + PLACES[time]), *points.T)
    assert expected.any() and (moved.contains(points, box) == expected).all()
    distance = distance_in_time(Moving(Disc(home, 0.7), home, ROWS), box)(points, time)[0]
    assert distance == pytest.approx(np.hypot(*box.offset(points - PLACES[time]).T) - 0.7)


def test_a_mask_wraps_on_the_torus_and_is_cut_off_by_walls():
    middle = np.zeros((12, 12), dtype=bool)
    middle[4:8, 4:8] = True
    at_the_edge = Moving(Mask(middle), (0, 0), [(0, 3, 0)]).at(0)
    for box, area in ((Box(6, 4), 24 / 9), (Floor(6, 4), 12 / 9)):
        grid = Grid(box, (24, 12))
        assert grid.integrate(grid.coverage(at_the_edge)) == pytest.approx(area)


@pytest.mark.parametrize("rows", [[(1, 0, 0), (1, 1, 0)], [(0, 1)], [0, 1, 2]])
def test_a_bad_path_is_refused(rows):
    with pytest.raises(ValueError, match="rising times"):
        Moving(Disc((0, 0), 1), (0, 0), rows)
