"""Our solver behind py-pde's solver protocol, and the continuum level that runs on it."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pde import FieldCollection
from pde.solvers import RungeKuttaSolver
from pde.solvers.base import SolverBase

from continuum.numerics.arrays import Array
from continuum.simulation import Arrays, Simulation, SimulationError
from continuum.solvers.equation import RATES, ShepherdingPDE, densities_of, overrides
from continuum.solvers.integrator import Integrator
from continuum.solvers.stepper import Stepper

_UNHEEDED = *RATES, "make_pde_rhs", "make_pde_rhs_numba", "make_post_step_hook"


class FastSolver(SolverBase):
    """Extrapolated implicit sweeps: conservative, positive, of second order, stable at any step.

    Use it as `equation.solve(state, t_range, solver=FastSolver)`. It chooses its own steps and
    lands exactly on the trackers' times. A run that stops being finite raises `SimulationError`.

    Args:
        pde: The equation. The solver steps its `model`, and never calls its rate.
        backend: Part of py-pde's protocol; the solver always uses NumPy.
        tolerance: The error allowed in a step, as a share of the change over it.
        adaptive: Part of py-pde's protocol; it must be True.

    Raises:
        TypeError: For another equation, or a subclass with its own rate, post-step hook or noise.
        ValueError: For `adaptive=False`.
    """

    name = "herdflow"
    order = Integrator.order

    def __init__(
        self,
        pde: ShepherdingPDE,
        *,
        backend: Any = "auto",
        tolerance: float = 5e-3,
        adaptive: bool = True,
    ) -> None:
        _check_equation(pde)
        if not adaptive:
            raise ValueError(
                "FastSolver always chooses its own steps; leave out adaptive=False, or use "
                'solver="euler" for fixed ones'
            )
        super().__init__(pde, backend="numpy")
        self._stepper = Stepper(pde.model, tolerance)
        self.integrator = self._stepper.integrator

    def step(self, fields: tuple[Any, ...], time: float, until: float) -> tuple[Any, float]:
        """Take one step, on plain arrays.

        Args:
            fields: (ρᴴ, ρᵀ), each [ix, iy].
            time: Their time.
            until: A later time, which the step does not pass.

        Returns:
            The new arrays and the new time.
        """
        return self._stepper.step(fields, time, until)

    def make_stepper(
        self, state: FieldCollection, dt: float | None = None
    ) -> Callable[[FieldCollection, float, float], float]:
        """What py-pde calls to advance between the trackers' times.

        Args:
            state: An example of the fields (ρᴴ, ρᵀ).
            dt: The most that the first step may be.

        Returns:
            A function (state, time, until) that changes the state in place and gives its time.
        """
        self.pde.check_state(state)
        integrator = self.integrator
        integrator.next_step = min(integrator.next_step, dt or np.inf)
        # py-pde fires trackers up to info["dt"]/2 early, so report a step too small to matter.
        self.info.update(
            dt=1e-9 * integrator.next_step, dt_adaptive=True, stochastic=False, steps=0
        )
        start, rounding = None, 0.0

        def stepper(state: FieldCollection, time: float, until: float) -> float:
            nonlocal start, rounding
            start = time if start is None else start
            # Steps are counted from the start, since a late clock is too coarse for short ones.
            fields, elapsed = densities_of(state), time - start
            while elapsed < until - start:
                fields, elapsed = self._stepper.step(fields, elapsed, until - start, start)
            state.data[:] = np.squeeze(fields)
            self.info.update(steps=integrator.steps, rejected_steps=integrator.rejected)
            # py-pde drops the last frame unless a millionth of info["dt"] exceeds the rounding
            # that the trackers' times have gathered.
            rounding += math.ulp(max(abs(time), abs(until)))
            self.info["dt"] = max(self.info["dt"], 1e6 * rounding)
            return max(time, until)

        return stepper


def own_terms(equation: ShepherdingPDE) -> list[str]:
    """What a subclass adds to the model, by name."""
    return [name for name in _UNHEEDED if overrides(equation, name)] + ["noise"] * equation.is_sde


def _check_equation(equation: ShepherdingPDE) -> None:
    if not isinstance(equation, ShepherdingPDE):
        raise TypeError("FastSolver solves only a ShepherdingPDE")
    if own := own_terms(equation):
        raise TypeError(
            f"{type(equation).__name__} has its own {' and '.join(own)}, which FastSolver and "
            "ContinuumSimulation would ignore; use one of py-pde's solvers, as in "
            'equation.solve(state, t_range, dt, solver="euler")'
        )


class ContinuumSimulation(Simulation):
    """Herders and targets as densities, moved by `FastSolver`.

    Args:
        equation: The model.
        state: The densities at the time 0, from `equation.initial_state`.

    Example:
        >>> import continuum as c
        >>> grid = c.Grid(c.Box(6.0, 5.0), (24, 20))
        >>> goal = c.log_von_mises(grid, 0.5)
        >>> design = c.design_by_deconvolution(grid, c.ExponentialKernel(2.5), 0.05, goal, 0.4)
        >>> equation = c.ShepherdingPDE(design, c.ControlLaw(design))
        >>> frame = c.ContinuumSimulation(equation, equation.initial_state()).frame(0.5)
        >>> round(grid.integrate(frame["target_density"]), 9)
        0.6
    """

    def __init__(self, equation: ShepherdingPDE, state: FieldCollection) -> None:
        self.solver = FastSolver(equation)
        equation.check_state(state)
        self._fields = densities_of(state)

    def step(self, until: float) -> bool:
        """Take one step, of the length that the error allows.

        Args:
            until: A time that the step does not pass.

        Returns:
            False if that time was reached already.
        """
        if self.time >= until:
            return False
        self._fields, self.time = self.solver.step(self._fields, self.time, until)
        return True

    def observe(self) -> Arrays:
        """The present frame.

        Returns:
            Copies of `herder_density` and `target_density`, [ix, iy].
        """
        return {"herder_density": self._fields[0].copy(), "target_density": self._fields[1].copy()}

    def get_state(self) -> Arrays:
        """All that the run needs to go on to the last bit.

        Returns:
            Plain arrays by name, for `set_state`.
        """
        return self.observe() | {"clock": np.array([self.time, self.solver.integrator.next_step])}

    def set_state(self, state: Arrays) -> None:
        """Go back to an earlier state.

        Args:
            state: What `get_state` returned, in this or an equally built simulation.
        """
        self._fields = state["herder_density"].copy(), state["target_density"].copy()
        self.time, self.solver.integrator.next_step = state["clock"].tolist()


def by_fast_solver(
    equation: ShepherdingPDE, state: FieldCollection, times: Array
) -> Iterator[tuple[Array, ...]]:
    """(ρᴴ, ρᵀ) at each time."""
    for frame in map(ContinuumSimulation(equation, state).frame, times):
        yield frame["herder_density"], frame["target_density"]


def by_runge_kutta(
    equation: ShepherdingPDE, state: FieldCollection, times: Array
) -> Iterator[tuple[Array, ...]]:
    """The same for an equation with terms of its own, to nearly the last digit."""
    if equation.is_sde:
        raise ValueError(f"{type(equation).__name__} has noise, under which no error decays")
    solver = RungeKuttaSolver(equation, adaptive=True, tolerance=1e-12 * abs(state.data).max())
    advance, time = solver.make_stepper(state, times[1]), times[0]
    for until in times:
        try:
            time = advance(state, time, until) if until > time else time
        except RuntimeError as error:
            raise SimulationError(time, str(error)) from error
        yield densities_of(state)
