import numpy as np
import pytest

import continuum as c
import coupling
import herdflow
import micro
from coupling.comparison import rate_and_floor


def test_independent_agents_deviate_as_the_closed_form_says():
    grid, rng, bandwidth = c.Grid(c.Box(6.0, 4.0), (30, 20)), np.random.default_rng(0), 0.3
    densities = {"herder_density": grid.uniform(0.25), "target_density": grid.uniform(0.75)}
    counts, errors = [400, 1600, 6400], []
    for agents in counts:
        estimate = coupling.DensityEstimate(grid.box, bandwidth, 1 / agents)
        frames = [
            {
                "herder_position": micro.uniform(grid.box, agents // 4, rng),
                "target_position": micro.uniform(grid.box, 3 * agents // 4, rng),
            }
            for _ in range(60)
        ]
        expected = [coupling.smoothed(estimate, densities)] * 60
        found = np.sqrt((coupling.deviation(estimate, frames, expected).errors ** 2).mean(0))
        variance = (1 / (4 * np.pi * bandwidth**2) - 1 / grid.box.area) / agents
        np.testing.assert_allclose(found, np.sqrt(variance * np.array([0.25, 0.75])), rtol=0.05)
        errors.append(found[1])
    assert coupling.fitted_slope(counts, errors) == pytest.approx(-0.5, abs=0.03)


def test_one_count_has_no_slope():
    assert coupling.fitted_slope([1000], [0.1]) is None


def test_rate_and_floor():
    time = np.linspace(0, 5, 251)
    rate, floor = rate_and_floor(time, np.maximum(np.exp(-7 * time), 0.01))
    assert (rate, floor) == pytest.approx((7, 0.01))
    assert rate_and_floor(time, np.ones_like(time)) == (None, 1)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
@pytest.mark.parametrize(("combine", "tolerance"), [(np.hypot, 1e-4), (np.add, 0.06)])
def test_a_high_floor_does_not_slow_the_rate(unit, combine, tolerance):
    time = np.linspace(0, 40, 101)
    rate, floor = rate_and_floor(unit * time, combine(np.exp(-0.5 * time), 0.15) / unit)
    assert (rate * unit, floor * unit) == pytest.approx((0.5, 0.15), rel=tolerance)


def test_a_run_that_ends_before_the_floor_gives_the_true_rate_or_none():
    time = np.linspace(0, 3, 31)
    error = np.hypot(np.exp(-0.5 * time), 0.05)
    assert rate_and_floor(time, error)[0] == pytest.approx(0.5, rel=1e-4)
    for frames in (np.s_[:2], np.s_[:10], np.s_[::15]):
        assert rate_and_floor(time[frames], error[frames])[0] is None


def test_an_error_that_does_not_decay_exponentially_has_no_rate():
    time = np.linspace(0, 10, 101)
    for error in (0 * time, 1 + time, 1 / (1 + time), np.maximum(1 - time / 5, 0.01)):
        assert rate_and_floor(time, error)[0] is None


@pytest.mark.parametrize(
    ("name", "start", "decays"),
    [("paper", "lattice", True), ("paper", "uniform", True), ("gentle", "desired", False)],
)
def test_the_scatter_of_herders_is_no_part_of_their_rate(name, start, decays):
    settings = {"control.gain": 0.5, "herders.start": start, "run.duration": 12, "run.dt": 0.05}
    runs = [
        herdflow.run(herdflow.load(name, settings | {"run.seed": seed, "run.save_every": 0.4}))
        for seed in range(3)
    ]
    rate, _ = rate_and_floor(runs[0].time.values, np.mean([r.herder_error for r in runs], axis=0))
    longest_wave = 0.5 * np.exp(-(runs[0].bandwidth ** 2) / 2)
    assert rate == (pytest.approx(longest_wave, rel=0.08) if decays else None)
