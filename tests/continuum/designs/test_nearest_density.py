import numpy as np
from pytest import approx

from continuum import (
    Box,
    Disc,
    ExponentialKernel,
    Grid,
    design_for_density,
    log_von_mises,
)
from continuum.designs.nearest_density import smooth_log

KERNEL = ExponentialKernel()
GRID = Grid(Box(), (32, 32))


def test_a_reachable_density_is_reached(oblong):
    design = design_for_density(oblong.grid, oblong.kernel, 0.004, oblong.target_density, 0.45)
    assert design.converged
    assert design.distance < 2e-3


def test_a_top_hat_is_approached_as_the_mass_allows():
    hat = Disc((1, -2), 2).coverage(GRID)
    few, many = (design_for_density(GRID, KERNEL, 0.01, hat, mass) for mass in (0.1, 0.6))
    for design in (few, many):
        asked = hat * design.target_mass / GRID.integrate(hat)
        assert design.converged
        assert design.herder_density.min() >= 0
        assert design.distance == approx(
            GRID.norm(design.steady_density - asked) / GRID.norm(asked)
        )
    assert many.distance < few.distance < np.sqrt(1 - hat.mean())  # that of uniform targets


def test_only_a_smooth_density_is_offered_for_deconvolution():
    exact = log_von_mises(GRID, (2, 1), (0.5, -0.2))
    printed = np.char.mod("%.5g", np.exp(exact)).astype(float)
    assert smooth_log(GRID, KERNEL, printed) == approx(exact, abs=1e-5)
    assert smooth_log(GRID, KERNEL, Disc().coverage(GRID)) is None
    assert smooth_log(GRID, KERNEL, Disc().coverage(GRID) + 0.1) is None
