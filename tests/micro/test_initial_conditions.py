import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.spatial import KDTree

from continuum import Box, Grid
from micro import lattice, sample, uniform

BOX = Box(3.2, 2.0)


def test_uniform_starts_fill_the_box(rng):
    points = uniform(BOX, 20_000, rng)
    assert (BOX.wrap(points) == points).all()
    assert (
        stats.chisquare(np.histogram2d(*points.T, 6, [(-1.6, 1.6), (-1, 1)])[0].ravel())[1] > 0.01
    )


def test_a_count_that_fits_gives_the_square_lattice():
    expected = Grid(BOX, (8, 5)).points.transpose(1, 0, 2).reshape(-1, 2)
    assert lattice(BOX, 40) == approx(expected)
    assert lattice(BOX, 1) == approx(np.zeros((1, 2)))


@pytest.mark.parametrize("box", [Box(), BOX, Box(2, 3.2)], ids=str)
def test_a_lattice_of_any_count_is_centred_and_even(box):
    for count in [*range(2, 60), 277, 280, 1009]:
        points = lattice(box, count)
        shifted = points + box.size / 2  # the tree refuses points outside the box
        gaps = KDTree(shifted, boxsize=box.size).query(shifted, 2)[0][:, 1]
        assert len(points) == count
        assert points.mean(0) == approx([0, 0], abs=1e-14)
        assert gaps.min() > 0.6 * np.sqrt(box.area / count)


def test_samples_follow_the_density_and_fill_their_cells(rng):
    grid, density = Grid(BOX, (5, 4)), 1 + np.arange(20.0).reshape(5, 4)
    density[1, 2] = 0
    points = sample(grid, density, 50_000, rng)
    counts = np.histogram2d(*points.T, (10, 8), [(-1.6, 1.6), (-1, 1)])[0]
    expected = np.kron(density, np.ones((2, 2))) * 50_000 / (4 * density.sum())
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], expected[expected > 0])[1] > 0.01
