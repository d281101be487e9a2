import dataclasses

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from continuum import ControlLaw, ExponentialKernel


def test_the_flux_is_curl_free_and_its_divergence_is_the_error(oblong, rng):
    grid, law = oblong.grid, ControlLaw(oblong, gain=3)
    herders = rng.random(grid.shape)
    herders *= oblong.herder_mass / grid.integrate(herders)
    wx, wy = law.flux(herders, oblong.herder_density)
    assert grid.divergence((wx, wy)) == approx(-3 * (oblong.herder_density - herders), abs=1e-13)
    assert grid.gradient(wx)[1] == approx(grid.gradient(wy)[0], abs=1e-13)


def test_without_feedback_or_excess_the_reference_is_the_design(oblong):
    assert (ControlLaw(oblong).reference(oblong.grid.uniform(0.55)) == oblong.herder_density).all()
    reference = ControlLaw(oblong, feedback=5).reference(oblong.target_density)
    assert reference == approx(oblong.herder_density, abs=1e-15)


@pytest.mark.parametrize("strength", [1, -1])
@pytest.mark.parametrize(("feedback", "clipped"), [(0.01, False), (20, True)])
def test_feedback_projects_the_smoothed_excess(oblong, strength, feedback, clipped):
    design = dataclasses.replace(oblong, kernel=ExponentialKernel(1, strength))
    q = 2 * np.pi * np.array([1, 2]) / design.grid.box.size
    excess = 0.05 * np.sin(design.grid.points @ q)
    raw = design.herder_density + strength * feedback * np.exp(-0.02 * q @ q) * excess
    total = design.herder_density.sum()
    level = brentq(lambda level: (raw - level).clip(0).sum() - total, -9, 9, xtol=1e-15)
    law = ControlLaw(design, feedback=feedback, bandwidth=0.2)
    reference = law.reference(design.target_density + excess)
    assert reference == approx((raw - level).clip(0), abs=1e-13)
    assert (reference.min() == 0) == clipped


def test_saturation_cuts_the_speed_and_keeps_the_direction(oblong):
    one = np.ones(oblong.grid.shape)
    flux, herders = (0.3 * one, -0.4 * one), 0.1 * one
    wx, wy = ControlLaw(oblong, max_speed=2).saturate(flux, herders)
    assert wx == approx(0.12 * one)
    assert wy == approx(-0.16 * one)
    assert ControlLaw(oblong, max_speed=5.01).saturate(flux, herders) is None
    assert ControlLaw(oblong).saturate(flux, herders) is None


def test_under_a_speed_limit_nothing_leaves_an_empty_cell(oblong):
    one = np.ones(oblong.grid.shape)
    herders = one.copy()
    herders[4, 7] = 0
    wx, wy = ControlLaw(oblong, max_speed=9).saturate((one, -one), herders)
    assert np.argwhere(wx != 1).tolist() == [[4, 7]]
    assert np.argwhere(wy != -1).tolist() == [[4, 6]]
    assert wx[4, 7] == wy[4, 6] == 0


@pytest.mark.parametrize(
    "setting", [{"gain": 0}, {"bandwidth": -1}, {"feedback": -1}, {"max_speed": 0}]
)
def test_unusable_settings_are_refused(oblong, setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        ControlLaw(oblong, **setting)
