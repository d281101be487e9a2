"""The coupled model as a py-pde equation."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from pde import CartesianGrid, FieldCollection, PDEBase, ScalarField

from continuum.designs.deconvolution import Design
from continuum.physics.control import ControlLaw
from continuum.physics.model import DensityModel, TargetModel
from continuum.space.box import Array


class ShepherdingPDE(PDEBase):
    """∂ρᴴ/∂t + ∇·(ρᴴu) = 0 and ∂ρᵀ/∂t + ∇·(ρᵀ f∗ρᴴ) = D∇²ρᵀ, on the fields (ρᴴ, ρᵀ).

    Without a `law` the herders stand still. `targets` is what the targets really obey; by default
    it is what the design assumes. py-pde's solvers and trackers all work; `solver=FastSolver`
    is far faster on fine grids, and stays positive at any step.
    """

    explicit_time_dependence = False

    def __init__(
        self, design: Design, law: ControlLaw | None, targets: TargetModel | None = None
    ) -> None:
        super().__init__()
        self.design = design
        targets = targets or TargetModel(design.kernel, design.diffusion)
        self.model = DensityModel(design.grid, targets, law)
        bounds = [(-side / 2, side / 2) for side in design.grid.box.size]
        self.grid = CartesianGrid(bounds, design.grid.shape, periodic=True)

    def initial_state(
        self, herders: Array | None = None, targets: Array | None = None
    ) -> FieldCollection:
        """The two fields from arrays [ix, iy]. One left out is uniform, with the design's mass."""
        design = self.design
        starts = {
            "herders": (herders, design.herder_mass),
            "targets": (targets, design.target_mass),
        }
        return FieldCollection(
            [
                ScalarField(self.grid, design.grid.uniform(mass) if data is None else data, label=k)
                for k, (data, mass) in starts.items()
            ]
        )

    def _rates(self, data: Array) -> Array:
        return np.stack(self.model.rates(data[0], data[1]))

    def evolution_rate(self, state: FieldCollection, t: float = 0) -> FieldCollection:
        rate = state.copy()
        rate.data[:] = self._rates(state.data)
        return rate

    def determine_backend(
        self, state: FieldCollection, backend: Any = "auto", **kwargs: Any
    ) -> Any:
        """Default to NumPy: the loops are compiled already, and py-pde would do so on each run."""
        return super().determine_backend(state, "numpy" if backend == "auto" else backend, **kwargs)

    def make_evolution_rate(self, state: FieldCollection, backend: Any) -> Callable[..., Array]:
        """The same rate for py-pde's numba backend, which has no FFT and so calls back."""

        def rates(data: Array) -> Array:
            return self._rates(data)

        def rate(data: Array, t: float) -> Array:
            with numba.objmode(result="float64[:, :, ::1]"):
                result = rates(data)
            return result

        return rate
