from dataclasses import replace

import numpy as np
import pytest

import continuum as c
import coupling
import micro


def gaussians(grid, points, bandwidth, mass):
    images = np.stack(np.meshgrid(range(-2, 3), range(-2, 3)), -1).reshape(-1, 2) * grid.box.size
    offsets = grid.points[:, :, None, None] - points[:, None] - images
    weights = np.exp(-(offsets**2).sum(-1) / (2 * bandwidth**2)) / (2 * np.pi * bandwidth**2)
    return mass * weights.sum((2, 3))


@pytest.mark.parametrize("bandwidth", [0.15, 0.4, 1.0])
def test_estimate_is_the_sum_of_periodic_gaussians(bandwidth):
    grid = c.Grid(c.Box(6.0, 4.0), (63, 44))
    points = micro.uniform(grid.box, 30, np.random.default_rng(1))
    estimate = coupling.DensityEstimate(grid.box, bandwidth, 0.01).on(grid, points)
    exact = gaussians(grid, points, bandwidth, 0.01)
    assert abs(estimate - exact).max() < 1e-4 * exact.max()


def test_an_agent_at_a_corner_is_shared_by_all_four():
    grid = c.Grid.cover(c.Box(), 64)
    density = coupling.DensityEstimate(grid.box, 0.4, 1.0).on(grid, np.array([[np.pi, np.pi]]))
    assert density.min() >= 0
    quarters = density.reshape(2, 32, 2, 32).sum((1, 3)) * grid.cell_area
    np.testing.assert_allclose(quarters, 0.25, rtol=1e-12)


def test_deposit_keeps_mass_and_centre():
    grid = c.Grid(c.Box(6.0, 4.0), (12, 9))
    points = np.array([[0.3, -0.7], [1.9, 0.2]])
    density = grid.deposit(points, 0.6)
    assert grid.integrate(density) == pytest.approx(0.6, rel=1e-14)
    centre = (density[..., None] * grid.points).sum((0, 1)) / density.sum()
    np.testing.assert_allclose(centre, points.mean(0), atol=1e-14)


def test_auto_bandwidth_shrinks_with_the_count_and_follows_the_unit_of_length(design):
    widths = [coupling.auto_bandwidth(design, n) for n in (20, 200, 800)]
    assert widths[0] > widths[1] > widths[2]
    grid = c.Grid(c.Box(60.0, 50.0), design.grid.shape)
    large = c.design_by_deconvolution(grid, c.ExponentialKernel(25), 0.5, design.log_target, 0.4)
    assert coupling.auto_bandwidth(large, 200) == pytest.approx(10 * widths[1])


def test_auto_bandwidth_follows_a_kernel_with_a_long_tail(design):
    class Tailed(c.Kernel):
        def push(self, distance):
            return (1 + distance**2 / 4) ** -2

    width = coupling.auto_bandwidth(replace(design, kernel=Tailed()), 5)
    assert width == pytest.approx(2 * np.sqrt(np.sqrt(np.e) - 1) / 3, rel=1e-4)
