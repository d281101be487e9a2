"""The coupled model as a py-pde equation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from pde import CartesianGrid, FieldCollection, PDEBase, ScalarField

from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw, has_own_reference
from continuum.physics.design import Design
from continuum.physics.model import DensityModel, TargetModel

RATES = "evolution_rate", "make_evolution_rate"


class ShepherdingPDE(PDEBase):
    """∂ρᴴ/∂t + ∇·(ρᴴu) = 0 and ∂ρᵀ/∂t + ∇·(ρᵀ f∗ρᴴ) = D∇²ρᵀ, on the fields (ρᴴ, ρᵀ).

    py-pde's solvers and trackers all work; `solver=FastSolver` is far faster on fine grids, and
    stays positive at any step. A subclass with terms of its own needs one of py-pde's solvers.
    Between walls a field holds the density on the part of each cell that is floor, so its mass is
    `design.grid.integrate(field.data)`. On a `Ring` py-pde's grid has one dimension.

    Args:
        design: Gives the grid and the masses.
        law: What moves the herders. With None they stand still.
        targets: What the targets really obey; by default what the design assumes.

    Example:
        >>> import numpy as np
        >>> import continuum as c
        >>> grid = c.Grid(c.Box(6.0, 5.0), (24, 20))
        >>> goal = c.log_von_mises(grid, 0.5)
        >>> design = c.design_by_deconvolution(grid, c.ExponentialKernel(2.5), 0.05, goal, 0.4)
        >>> equation = c.ShepherdingPDE(design, c.ControlLaw(design))
        >>> end = equation.solve(equation.initial_state(), 2, solver=c.FastSolver, tracker=None)
        >>> np.allclose(end["herders"].data, design.herder_density)
        True
    """

    def __init__(
        self, design: Design, law: ControlLaw | None, targets: TargetModel | None = None
    ) -> None:
        super().__init__()
        self.design = design
        self.explicit_time_dependence = bool(design.phases or (law and has_own_reference(law)))
        targets = targets or TargetModel.of(design)
        self.model = DensityModel(design.grid, targets, law)
        box = design.grid.box
        bounds = [(-side / 2, side / 2) for side in box.size[: box.dimensions]]
        self.grid = CartesianGrid(bounds, design.grid.shape[: box.dimensions], box.periodic)

    def initial_state(
        self, herders: Array | None = None, targets: Array | None = None
    ) -> FieldCollection:
        """The state for py-pde's solvers. A density left out is uniform, of the design's mass.

        Args:
            herders: ρᴴ, [ix, iy].
            targets: ρᵀ, [ix, iy].

        Returns:
            The fields "herders" and "targets".
        """
        design = self.design
        if herders is None:
            herders = design.grid.for_herders.uniform(design.herder_mass)
        if targets is None:
            targets = design.grid.uniform(design.target_mass)
        starts = {"herders": np.squeeze(herders), "targets": np.squeeze(targets)}
        return FieldCollection(
            [ScalarField(self.grid, data, label=k) for k, data in starts.items()]
        )

    def check_state(self, state: FieldCollection) -> None:
        """Refuse anything but the two densities, in their order, on this equation's grid.

        Args:
            state: What is to be solved from.

        Raises:
            ValueError: Naming what is wrong with it.
        """
        cure = "make the state with initial_state()"
        fields = list(state) if isinstance(state, FieldCollection) else [state]
        if [isinstance(field, ScalarField) for field in fields] != [True, True]:
            found = ", ".join(type(field).__name__ for field in fields)
            raise ValueError(
                f"the state must be two scalar fields, herders and targets, and is: {found}; {cure}"
            )
        if fields[0].label == "targets" or fields[1].label == "herders":
            raise ValueError(f"the state's fields must be herders first, then targets; {cure}")
        if np.iscomplexobj(state.data):
            raise ValueError(f"the state's fields are complex, and densities are real; {cure}")
        if not _same_cells(state.grid, self.grid):
            raise ValueError(
                f"the state lies on the grid {state.grid}, and the equation on {self.grid}; {cure}"
            )

    def evolution_rate(self, state: FieldCollection, t: float = 0) -> FieldCollection:
        """The right-hand side. Override it to add a term.

        Args:
            state: The fields (ρᴴ, ρᵀ).
            t: The time.

        Returns:
            The fields (∂ρᴴ/∂t, ∂ρᵀ/∂t).
        """
        self.check_state(state)
        rate, (herders, targets) = state.copy(), densities_of(state)
        rate.data[:] = np.squeeze(self.model.rates(herders, targets, t))
        return rate

    def determine_backend(
        self, state: FieldCollection, backend: Any = "auto", **kwargs: Any
    ) -> Any:
        """Default to NumPy: the loops are compiled already, and py-pde would do so on each run.

        NumPy calls `evolution_rate`, and the others `make_evolution_rate`.

        Args:
            state: The fields (ρᴴ, ρᵀ).
            backend: One of py-pde's backends, its name, or "auto".
            **kwargs: Passed on to py-pde.

        Returns:
            The backend.

        Raises:
            TypeError: If it would pass over a subclass's version of the other method.
        """
        plain, compiled = (overrides(self, name) for name in RATES)
        if backend == "auto":
            backend = "numba" if compiled > plain else "numpy"
        chosen = super().determine_backend(state, backend, **kwargs)
        if chosen.implementation == "numpy":
            missed, (lacks, has) = compiled > plain, RATES
        else:
            missed, (has, lacks) = plain > compiled > 0, RATES
        if missed:
            raise TypeError(
                f"{type(self).__name__} overrides {has} without {lacks}, which is all that the "
                f"{chosen.name} backend calls; override both, or use another backend"
            )
        return chosen

    def make_evolution_rate(self, state: FieldCollection, backend: Any) -> Callable[..., Array]:
        """`evolution_rate` for py-pde's numba backend, which has no FFT and so calls back.

        Args:
            state: An example of the fields (ρᴴ, ρᵀ).
            backend: Part of py-pde's protocol; not used.

        Returns:
            A function from the data [field, ix, iy] and the time to their rates.
        """
        evolution_rate = self.evolution_rate
        if overrides(self, "make_evolution_rate"):  # it adds the subclass's terms by itself
            evolution_rate = partial(ShepherdingPDE.evolution_rate, self)
        state = state.copy()
        evolution_rate(state, 0)  # a wrong state is refused here, and not by numba's typing

        def rates(data: Array, t: float) -> Array:
            state.data = data
            return np.array(evolution_rate(state, t).data, float).ravel()

        def rate(data: Array, t: float) -> Array:
            with numba.objmode(result="float64[::1]"):
                result = rates(data, t)
            return result.reshape(data.shape)

        return rate


def densities_of(state: FieldCollection) -> tuple[Array, ...]:
    """Copies of ρᴴ and ρᵀ as [ix, iy]. On a ring py-pde's fields have no second axis."""
    herders, targets = np.atleast_3d(np.array(state.data, float))
    return herders, targets


def overrides(equation: ShepherdingPDE, method: str) -> int:
    """How many subclasses and mixins, with the object itself, bring their own `method`."""
    owners = equation, *type(equation).__mro__
    return sum(method in vars(owner) for owner in owners if owner not in ShepherdingPDE.__mro__)


def _same_cells(grid: Any, own: CartesianGrid) -> bool:
    return grid is own or (
        isinstance(grid, CartesianGrid)
        and grid.shape == own.shape
        and list(grid.periodic) == list(own.periodic)
        and np.allclose(grid.axes_bounds, own.axes_bounds, rtol=1e-9, atol=0)
    )
