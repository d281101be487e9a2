"""The coupled densities: what targets obey, and how both kinds move."""

import math
from dataclasses import dataclass

import numpy as np

from continuum.physics.control import ControlLaw
from continuum.physics.kernels import Kernel
from continuum.solving.fluxes import Transport
from continuum.space.box import Array, Grid
from continuum.space.fourier import Convolution


@dataclass(frozen=True)
class TargetModel:
    """What the targets really obey: a kernel (f), diffusion (D) and a constant drift."""

    kernel: Kernel
    diffusion: float
    drift: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not self.diffusion >= 0:
            raise ValueError(f"diffusion cannot be negative, and is {self.diffusion}")


class DensityModel:
    """∂ρᴴ/∂t = −∇·w and ∂ρᵀ/∂t = −∇·(ρᵀ f∗ρᴴ) + D∇²ρᵀ. Without a law, herders stand still."""

    def __init__(self, grid: Grid, targets: TargetModel, law: ControlLaw | None) -> None:
        self.grid, self.targets, self.law = grid, targets, law
        self._potential = Convolution(grid, targets.kernel.symbol(grid))
        self._standing: tuple[Array, Transport] | None = None

    def transport(self, herders: Array) -> Transport:
        """The targets' hopping rates, which are kept for as long as the herders stand."""
        if self._standing is None or not np.array_equal(self._standing[0], herders):
            potential, model = self._potential(herders), self.targets
            transport = Transport(self.grid, potential, model.diffusion, model.drift)
            self._standing = herders.copy(), transport
        return self._standing[1]

    def rates(self, herders: Array, targets: Array) -> tuple[Array, Array]:
        """∂ρᴴ/∂t and ∂ρᵀ/∂t."""
        herder_rate = np.zeros(self.grid.shape)
        if self.law is not None:
            flux = self.law.flux(herders, self.law.reference(targets))
            herder_rate -= self.grid.divergence(self.law.saturate(flux, herders) or flux)
        return herder_rate, self.transport(herders).rate(targets)

    def substep(self, fields: tuple[Array, ...], dt: float) -> tuple[tuple[Array, ...], float]:
        """A positive first-order step of (ρᴴ, ρᵀ). Targets feel the herders' mean over it."""
        herders, mean = self._move_herders(fields[0], fields[1], dt)
        targets, activity = self.transport(mean).implicit_step(fields[1], dt)
        return (herders, targets), activity

    def _move_herders(self, herders: Array, targets: Array, dt: float) -> tuple[Array, Array]:
        """The herders after `dt`, and their mean over it.

        They move by the divergence of the control flux, with the weights of an exponential
        integrator, so the gain does not limit the step. A speed limit does, while it binds.
        """
        law = self.law
        if law is None:
            return herders, herders
        reference = law.reference(targets)
        if np.ptp(reference - herders) <= 1e-13 * reference.max():
            return herders, herders
        left, integral = dt, np.zeros(self.grid.shape)
        while left > 0:
            flux, span = law.flux(herders, reference), left
            if limited := law.saturate(flux, herders):
                assert law.max_speed is not None
                crossing = 1 / (2 * law.max_speed * (1 / self.grid.spacing).sum())
                span = min(left, crossing, 0.2 / law.gain)
                flux, weight, mean_weight = limited, span, span / 2
            else:
                weight = -math.expm1(-law.gain * span) / law.gain
                mean_weight = (1 - weight / span) / law.gain
            outflow = self.grid.divergence(flux)
            integral += span * (herders - mean_weight * outflow)
            herders, left = herders - weight * outflow, left - span
        return herders, integral / dt
