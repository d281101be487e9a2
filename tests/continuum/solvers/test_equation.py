import numpy as np
import pde
import pytest
from pytest import approx

from continuum import ControlLaw, FastSolver, ShepherdingPDE, SimulationError


@pytest.fixture(scope="module")
def equation(oblong):
    return ShepherdingPDE(oblong, ControlLaw(oblong, gain=2, feedback=0.5))


@pytest.fixture(scope="module")
def reference(equation):
    """The state at t = 1, by SciPy's Runge–Kutta."""
    start = equation.initial_state()
    return equation.solve(start, 1, solver="scipy", tracker=None, rtol=1e-10, atol=1e-12).data


def test_the_state_lies_on_the_same_cells_for_py_pde(equation, oblong):
    state = equation.initial_state()
    assert state.grid.cell_coords == approx(oblong.grid.points, abs=1e-14)
    assert list(state.labels) == ["herders", "targets"]
    assert state.integrals == approx([0.45, 0.55])
    assert equation.evolution_rate(state).integrals == approx([0, 0], abs=1e-14)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"solver": "euler", "dt": 0.002}, 1e-4),
        ({"solver": "runge-kutta", "dt": 0.02}, 1e-6),
        ({"solver": "crank-nicolson", "dt": 0.01}, 1e-4),
        ({}, 1e-3),
        ({"solver": "euler", "dt": 0.002, "backend": "numba"}, 1e-4),
        ({"solver": FastSolver}, 1e-5),
        ({"solver": FastSolver, "tolerance": 2e-4}, 1e-6),
        ({"solver": FastSolver, "adaptive": True}, 1e-5),
        ({"solver": "herdflow", "dt": 1e-4}, 1e-5),
    ],
    ids=str,
)
def test_solvers_agree(equation, reference, options, tolerance):
    end = equation.solve(equation.initial_state(), 1, tracker=None, **options)
    assert end.data == approx(reference, abs=tolerance)
    assert end.integrals == approx([0.45, 0.55], rel=1e-12)


@pytest.mark.parametrize("options", [{"solver": FastSolver}, {"solver": "euler", "dt": 0.01}])
def test_stock_trackers_fire_on_time(equation, options):
    storage = pde.MemoryStorage()
    masses = pde.DataTracker(lambda state: state[1].integral, interrupts=0.5)
    trackers = [storage.tracker(0.3), masses, "consistency"]
    equation.solve(equation.initial_state(), 1, tracker=trackers, **options)
    assert storage.times == approx([0, 0.3, 0.6, 0.9], abs=1e-12)
    assert masses.times == approx([0, 0.5, 1], abs=1e-12)
    assert masses.data == approx([0.55] * 3, rel=1e-12)
    assert equation.diagnostics["controller"]["successful"]
    assert equation.diagnostics["controller"]["t_final"] == approx(1, abs=1e-12)


@pytest.mark.parametrize(("end", "every"), [(0.3, 0.1), (7, 0.07), (200, 25)])
def test_the_fast_solver_stores_the_last_frame(equation, end, every):
    storage = pde.MemoryStorage()
    equation.solve(equation.initial_state(), end, solver=FastSolver, tracker=storage.tracker(every))
    assert storage.times == approx(np.linspace(0, end, round(end / every) + 1), abs=1e-12)


@pytest.mark.parametrize("start", [1000, 1e7, -1e7, 1.7e9])
def test_the_fast_solver_may_start_late(equation, start):
    early, late = (
        equation.solve(equation.initial_state(), (t, t + 1), solver=FastSolver, tracker=None)
        for t in (0, start)
    )
    assert late.data == approx(early.data, abs=1e-11)


@pytest.mark.parametrize("every", [0.1, 0.05, 0.2])
def test_trackers_fire_on_time_after_a_late_start(equation, every):
    first, second = pde.MemoryStorage(), pde.MemoryStorage()
    trackers = [first.tracker(every), second.tracker(0.25)]
    equation.solve(equation.initial_state(), (1e7, 1e7 + 1), solver=FastSolver, tracker=trackers)
    assert np.array(first.times) - 1e7 == approx(np.arange(0, 1.01, every), abs=1e-7)
    assert np.array(second.times) - 1e7 == approx(np.arange(0, 1.01, 0.25), abs=1e-7)


def test_the_fast_solver_refuses_fixed_steps(equation):
    with pytest.raises(ValueError, match="adaptive=False"):
        equation.solve(equation.initial_state(), 1, 0.1, solver=FastSolver, adaptive=False)


def test_the_fast_solver_works_with_the_default_trackers(equation):
    equation.solve(equation.initial_state(), 1, solver=FastSolver)
    assert equation.diagnostics["controller"]["t_final"] == approx(1, abs=1e-12)
    assert equation.diagnostics["solver"]["steps"] > 0


def test_a_tracker_can_stop_the_fast_solver_at_the_steady_state(oblong):
    equation = ShepherdingPDE(oblong, ControlLaw(oblong))
    steady = pde.SteadyStateTracker(interrupts=50, atol=1e-9, rtol=0)
    end = equation.solve(equation.initial_state(), 1e5, solver=FastSolver, tracker=steady)
    assert equation.diagnostics["controller"]["t_final"] < 2000
    assert end[1].data == approx(oblong.target_density, abs=1e-7)


def test_the_fast_solver_raises_where_it_cannot_go_on(equation):
    start = equation.initial_state(targets=np.full(equation.grid.shape, np.nan))
    with pytest.raises(SimulationError):
        equation.solve(start, 1, solver=FastSolver, tracker=None)
    with pytest.raises(TypeError, match="only a ShepherdingPDE"):
        FastSolver(pde.DiffusionPDE())
