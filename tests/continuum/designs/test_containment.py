import numpy as np
import pytest
from pytest import approx

from continuum import (
    Box,
    Containment,
    Disc,
    ExponentialKernel,
    Grid,
    Polygon,
    design_for_containment,
)
from continuum.designs.containment import packing_density

KERNEL = ExponentialKernel()
GRID = Grid(Box(), (32, 32))


def held(design, region=None):
    return Containment(region or Disc(), design.grid)(design.steady_density)


@pytest.mark.parametrize(
    ("herders", "percent"), [(100, 72.4), (135, 81.3), (180, 88.4), (220, 92.1), (280, 95.4)]
)
def test_best_containment_by_herder_count(herders, percent):
    grid, mass = Grid(Box(), (64, 64)), herders / (herders + 720)
    design = design_for_containment(grid, KERNEL, 0.01, Disc(), mass, starts=2)
    assert held(design) == approx(percent, abs=0.15)
    assert design.converged
    assert design.feasible
    assert design.herder_density.min() >= 0
    assert grid.integrate(design.herder_density) == approx(mass, rel=1e-12)
    assert design.target_density == approx(design.steady_density, rel=1e-12)


def test_a_tighter_cap_is_kept_and_costs_containment():
    caps = [np.inf, 0.05, 0.02, 0.008]
    designs = [design_for_containment(GRID, KERNEL, 0.01, Disc(), 0.28, cap, 1) for cap in caps]
    for design, cap in zip(designs, caps, strict=True):
        assert design.converged
        assert design.herder_density.max() <= cap
        assert GRID.integrate(design.herder_density) == approx(0.28, rel=1e-12)
    assert (np.diff([held(design) for design in designs]) < 0).all()


def test_herders_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        design_for_containment(GRID, KERNEL, 0.01, Disc(), 0.28, 0.007)


def test_the_packing_density_is_one_agent_to_a_hexagon():
    hexagon = 6 * 0.1**2 * np.tan(np.pi / 6)
    assert packing_density(0.2, 1e-3) == approx(1e-3 / hexagon)


def test_no_move_of_herders_improves_a_polygon_across_the_edge(rng):
    grid, kernel = Grid(Box(3.2, 2), (32, 21)), ExponentialKernel(1)
    region = Polygon([[1, 0.5], [2.2, 0.5], [2.2, 0.9], [1.5, 0.9], [1.5, 1.5], [1, 1.5]])
    design = design_for_containment(grid, kernel, 0.01, region, 0.3)
    share, steady = region.coverage(grid), grid.convolution(kernel, -0.01)

    def percent(herders):
        return 100 * np.average(share, weights=np.exp(steady(herders)))

    best = percent(design.herder_density)
    assert design.converged
    assert best > 3 * percent(grid.uniform(0.3))
    for cell in range(share.size):
        moved = 0.99 * design.herder_density
        moved.flat[cell] += 0.01 * design.herder_density.sum()
        assert percent(moved) < best + 1e-4


def test_a_fine_grid_refines_the_coarse_optimum():
    design = design_for_containment(Grid(Box(), (81, 70)), KERNEL, 0.01, Disc(), 0.28, starts=1)
    assert design.converged
    assert held(design) == approx(95.4, abs=0.15)
