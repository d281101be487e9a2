"""Our solver behind py-pde's solver protocol, and the continuum level that runs on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pde import FieldCollection
from pde.solvers.base import SolverBase

from continuum.simulation import Arrays, Simulation
from continuum.solving.equation import ShepherdingPDE
from continuum.solving.integrator import Integrator


class FastSolver(SolverBase):
    """Extrapolated implicit sweeps: conservative, positive, of second order, stable at any step.

    Use it as `equation.solve(state, t_range, solver=FastSolver)`. It chooses its own steps and
    lands exactly on the trackers' times; a `dt` only caps the first step. A run that stops being
    finite raises `SimulationError`.
    """

    name = "herdflow"
    order = Integrator.order

    def __init__(
        self, pde: ShepherdingPDE, *, backend: Any = "auto", tolerance: float = 5e-3
    ) -> None:
        if not isinstance(pde, ShepherdingPDE):
            raise TypeError("FastSolver solves only a ShepherdingPDE")
        super().__init__(pde, backend="numpy")
        law = pde.model.law
        self.integrator = Integrator(0.02 / law.gain if law else 1e-3, tolerance)
        self._fine_floor = self.integrator.floor

    def step(self, fields: tuple[Any, ...], time: float, until: float) -> tuple[Any, float]:
        """One step of the arrays (ρᴴ, ρᵀ) toward `until`: the new arrays and the new time."""
        law = self.pde.model.law
        # No decay rate is promised under feedback or saturation, so there is none to preserve.
        loose = law and (law.feedback or law.saturates(fields[0]))
        self.integrator.floor = 2e-6 if loose else self._fine_floor
        return self.integrator.step(self.pde.model.substep, fields, time, until)

    def make_stepper(
        self, state: FieldCollection, dt: float | None = None
    ) -> Callable[[FieldCollection, float, float], float]:
        integrator = self.integrator
        integrator.next_step = min(integrator.next_step, dt or np.inf)
        # py-pde fires trackers up to info["dt"]/2 early, so report a step too small to matter.
        # It drops the last frame unless a millionth of that step exceeds the clock's rounding.
        self.info.update(
            dt=1e-9 * integrator.next_step, dt_adaptive=True, stochastic=False, steps=0
        )

        def stepper(state: FieldCollection, time: float, until: float) -> float:
            fields = tuple(np.array(state.data))
            while time < until:
                fields, time = self.step(fields, time, until)
            state.data[:] = fields
            self.info.update(steps=integrator.steps, rejected_steps=integrator.rejected)
            self.info["dt"] = max(self.info["dt"], 1e-7 * abs(time))
            return time

        return stepper


class ContinuumSimulation(Simulation):
    """Herders and targets as densities."""

    def __init__(self, equation: ShepherdingPDE, state: FieldCollection) -> None:
        self.solver = FastSolver(equation)
        self._fields = tuple(np.array(state.data))

    def step(self, until: float) -> bool:
        if self.time >= until:
            return False
        self._fields, self.time = self.solver.step(self._fields, self.time, until)
        return True

    def observe(self) -> Arrays:
        return {"herder_density": self._fields[0].copy(), "target_density": self._fields[1].copy()}

    def get_state(self) -> Arrays:
        return self.observe() | {"clock": np.array([self.time, self.solver.integrator.next_step])}

    def set_state(self, state: Arrays) -> None:
        self._fields = state["herder_density"].copy(), state["target_density"].copy()
        self.time, self.solver.integrator.next_step = state["clock"].tolist()
