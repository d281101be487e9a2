"""What py-pde lets users bring: their own terms, hooks, noise and states."""

import numpy as np
import pde
import pytest
from pde.pdes.base import SDEBase
from pytest import approx

from continuum import ContinuumSimulation, FastSolver, ShepherdingPDE


class Sink(ShepherdingPDE):
    """Targets leave at the rate 2t, so that their mass falls as exp(−t²)."""

    def evolution_rate(self, state, t=0):
        rate = super().evolution_rate(state, t)
        rate.data[1] -= 2 * t * state.data[1]
        return rate


class CompiledSink(ShepherdingPDE):
    def make_evolution_rate(self, state, backend):
        inherited = backend.compile_function(super().make_evolution_rate(state, backend))

        def rate(data, t):
            result = inherited(data, t)
            for i, j in np.ndindex(data.shape[1:]):
                result[1, i, j] -= 2 * t * data[1, i, j]
            return result

        return rate


class BothSinks(Sink, CompiledSink):
    """The same sink for each backend."""


class DeeperSink(BothSinks):
    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t) - state


class Hooked(ShepherdingPDE):
    def make_post_step_hook(self, state, backend="numpy"):
        def hook(data, t, memory):
            data[1] *= 0.99
            return data, memory

        return hook, 0.0


class Noisy(ShepherdingPDE, SDEBase):
    def __init__(self, design, law, noise=1e-6):
        super().__init__(design, law)
        self.noise = noise


class Named(ShepherdingPDE):
    title = "pasture"


def solve(equation, **options):
    return equation.solve(equation.initial_state(), 1, 0.01, tracker=None, **options)


@pytest.mark.parametrize(
    ("kind", "backend"),
    [
        (Sink, "auto"),
        (Sink, "numba"),
        (CompiledSink, "auto"),
        (BothSinks, "numpy"),
        (BothSinks, "numba"),
    ],
)
def test_a_sink_counts_once_on_each_backend(oblong, kind, backend):
    equation = kind(oblong, None)
    end = equation.solve(
        equation.initial_state(), 1, tracker=None, solver="scipy", backend=backend, rtol=1e-7
    )
    assert end.integrals == approx([0.45, 0.55 / np.e], rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "backend", "words"),
    [
        (
            CompiledSink,
            "numpy",
            "CompiledSink overrides make_evolution_rate without evolution_rate",
        ),
        (DeeperSink, "numba", "DeeperSink overrides evolution_rate without make_evolution_rate"),
    ],
)
def test_a_backend_that_would_miss_a_term_is_refused(oblong, kind, backend, words):
    with pytest.raises(TypeError, match=words):
        solve(kind(oblong, None), backend=backend)


def test_euler_heeds_hooks_and_noise(oblong):
    assert solve(Hooked(oblong, None))[1].integral == approx(0.55 * 0.99**100)
    assert solve(Noisy(oblong, None))[0].data.std() > 1e-3


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (Sink, "evolution_rate"),
        (CompiledSink, "make_evolution_rate"),
        (Hooked, "make_post_step_hook"),
        (Noisy, "noise"),
    ],
)
def test_the_fast_solver_refuses_by_name_what_it_would_ignore(oblong, kind, name):
    equation = kind(oblong, None)
    with pytest.raises(TypeError, match=f"{kind.__name__} has its own {name},"):
        solve(equation, solver=FastSolver)
    with pytest.raises(TypeError, match=f"its own {name},"):
        ContinuumSimulation(equation, equation.initial_state())


def test_a_rate_set_on_the_object_is_refused_too(oblong):
    equation = ShepherdingPDE(oblong, None)
    equation.evolution_rate = lambda state, t=0: -state
    with pytest.raises(TypeError, match="its own evolution_rate"):
        solve(equation, solver=FastSolver)


def test_subclasses_that_change_no_term_are_solved(oblong):
    kinds = ShepherdingPDE(oblong, None), Named(oblong, None), Noisy(oblong, None, noise=0)
    plain, *others = (
        e.solve(e.initial_state(oblong.herder_density), 1, solver=FastSolver, tracker=None).data
        for e in kinds
    )
    np.testing.assert_array_equal(others, [plain, plain])


def fields(count=2, x=(-1.6, 1.6), shape=(32, 21), periodic=True, value=0.1, labels=None):
    grid = pde.CartesianGrid([x, (-1, 1)], shape, periodic=periodic)
    return pde.FieldCollection([pde.ScalarField(grid, value) for _ in range(count)], labels=labels)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (fields(x=(-3.2, 3.2)), "grid"),
        (fields(x=(0, 3.2)), "grid"),
        (fields(shape=(21, 32)), "grid"),
        (fields(periodic=[True, False]), "grid"),
        (fields(3), "two scalar fields"),
        (fields()[0], "two scalar fields"),
        (pde.VectorField(fields().grid), "two scalar fields"),
        (fields(labels=["targets", "herders"]), "herders first"),
        (fields(value=1j), "complex"),
    ],
)
def test_another_state_is_refused(oblong, state, words):
    equation = ShepherdingPDE(oblong, None)
    for options in ({"solver": FastSolver}, {}, {"backend": "numba"}):
        with pytest.raises(ValueError, match=words):
            equation.solve(state, 1, tracker=None, **options)
    with pytest.raises(ValueError, match=words):
        ContinuumSimulation(equation, state)


def test_a_state_of_ones_own_on_equal_cells_is_taken(oblong):
    state = fields(x=(-1.6 - 1e-15, 1.6), labels=["dogs", "sheep"])
    end = ShepherdingPDE(oblong, None).solve(state, 1, solver=FastSolver, tracker=None)
    assert end.integrals == approx([0.64, 0.64])
