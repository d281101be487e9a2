"""The paper's law for herders that see only nearby."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import j0

from continuum.numerics.arrays import Array
from continuum.numerics.fourier import Convolution, difference_laplacian
from continuum.physics.control_law import ControlLaw
from continuum.physics.limiters import Flux


@dataclass(frozen=True, eq=False)
class SensingLaw(ControlLaw):
    """The paper's flux, which is the Coulomb field of the error, cut off at the distance R.

    A wave of the error then decays at K_H (1 − J₀(qR)), or on a ring at K_H (1 − cos qR). As
    agents, herders must see about five bandwidths farther, to estimate the density.

    Args:
        design: As for `ControlLaw`, on a torus or a ring.
        gain: K_H, in 1/time.
        feedback: g, a pure number.
        bandwidth: σ, a length.
        max_speed: The herders' top speed, in length/time, or None for no limit.
        sensing: R, a length.

    Raises:
        ValueError: If a number is out of its range, or the box has walls.

    Example:
        >>> import continuum as c
        >>> grid = c.Grid.cover(c.Box(), 32)
        >>> goal = c.log_von_mises(grid, 0.5)
        >>> design = c.design_by_deconvolution(grid, c.ExponentialKernel(2.5), 0.05, goal, 0.4)
        >>> round(c.SensingLaw(design, gain=1, sensing=1.0).promised_rate, 4)
        0.2348
    """

    sensing: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.sensing < math.inf:
            raise ValueError(f"sensing must be a positive length, not {self.sensing}")
        if not self.grid.box.periodic:
            raise ValueError("sensing needs a periodic box: its field would pass through walls")

    @cached_property
    def _seen(self) -> Array:
        """The share of each wave's field that is left by the cut."""
        angle = self.grid.wave_numbers * self.sensing
        return 1 - (np.cos(angle) if self.grid.box.dimensions == 1 else j0(angle))

    @property
    def promised_rate(self) -> float:
        """That of the slowest wave on the grid, in 1/time."""
        return self.gain * float(self._seen[self.grid.wave_numbers > 0].min())

    @cached_property
    def _potential(self) -> Convolution:
        poisson = self.potential_symbol(difference_laplacian(self.grid))
        return Convolution(self.grid, self._seen * poisson)

    def flux(self, herder_density: Array, reference: Array) -> Flux:
        """The field of the error that lies within R of each face.

        Args:
            herder_density: ρᴴ, [ix, iy].
            reference: Where the herders are sent, [ix, iy].

        Returns:
            w across each cell's upper face along x, and along y.
        """
        return self.grid.gradient(self._potential(reference - herder_density))

    def project(self, field: Array) -> Array:
        """Drop what feedback makes negative. To restore the mass, one would have to see it all.

        Args:
            field: Any values, [ix, iy].

        Returns:
            Their positive part.
        """
        return field.clip(0)
