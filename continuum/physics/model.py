"""The coupled densities: what targets obey, and how both kinds move."""

import math
from dataclasses import dataclass

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw
from continuum.physics.fluxes import Transport
from continuum.physics.kernels import Kernel


@dataclass(frozen=True)
class TargetModel:
    """What the targets really obey: a kernel (f), diffusion (D), a drift, and each other."""

    kernel: Kernel
    diffusion: float
    drift: tuple[float, float] = (0.0, 0.0)
    flock: Kernel | None = None
    """Their push on each other, of potential V."""

    def __post_init__(self) -> None:
        if not self.diffusion >= 0:
            raise ValueError(f"diffusion cannot be negative, and is {self.diffusion}")


class TargetDensity:
    """∂ρᵀ/∂t = ∇·(ρᵀ∇(Φ + V∗ρᵀ) − ρᵀ drift) + D∇²ρᵀ, in the herders' potential Φ."""

    def __init__(self, grid: Grid, model: TargetModel) -> None:
        self._grid, self._model = grid, model
        self._of_flock = grid.convolution(model.flock) if model.flock else None
        self._last: tuple[Array, Transport] | None = None

    def transport(self, potential: Array, targets: Array) -> Transport:
        """The hopping rates. Without a flock they are kept while the potential is the same."""
        if self._of_flock:
            potential = potential + self._of_flock(self._grid.masses(targets))
        if self._last is None or self._last[0] is not potential:
            model = self._model
            self._last = potential, Transport(self._grid, potential, model.diffusion, model.drift)
        return self._last[1]


class DensityModel:
    """∂ρᴴ/∂t = −∇·w and ∂ρᵀ/∂t = −∇·(ρᵀ f∗ρᴴ) + D∇²ρᵀ. Without a law, herders stand still."""

    def __init__(self, grid: Grid, targets: TargetModel, law: ControlLaw | None) -> None:
        self.grid, self.targets, self.law = grid, targets, law
        self._of_herders = grid.convolution(targets.kernel)
        self._density = TargetDensity(grid, targets)
        self._standing: tuple[Array, Array] | None = None
        self._halves: list[tuple[Array, float, tuple[Array, Array]]] = []

    def transport(self, herders: Array, targets: Array) -> Transport:
        if self._standing is None or not np.array_equal(self._standing[0], herders):
            potential = self._of_herders(self.grid.for_herders.masses(herders))
            self._standing = herders.copy(), potential
        return self._density.transport(self._standing[1], targets)

    def rates(self, herders: Array, targets: Array, time: float = 0.0) -> tuple[Array, Array]:
        """∂ρᴴ/∂t and ∂ρᵀ/∂t."""
        herder_rate = np.zeros(self.grid.shape)
        if self.law is not None:
            flux = self.law.flux(herders, self.law.reference(targets, time))
            herder_rate -= self.law.grid.divergence(self.law.saturate(flux, herders) or flux)
        return herder_rate, self.transport(herders, targets).rate(targets)

    def substep(
        self, fields: tuple[Array, ...], dt: float, time: float = 0.0
    ) -> tuple[tuple[Array, ...], float]:
        """A first-order step of (ρᴴ, ρᵀ). Targets feel the herders' mean over it."""
        herders, mean = self._move_herders(fields[0], fields[1], dt, time)
        targets, activity = self.transport(mean, fields[1]).implicit_step(fields[1], dt)
        return (herders, targets), activity

    def _move_herders(
        self, herders: Array, targets: Array, dt: float, time: float
    ) -> tuple[Array, Array]:
        """The herders after `dt`, and their mean over it.

        Under a speed limit their way is dear. If the targets do not change it, it is found in two
        halves, which the integrator asks for next.
        """
        law = self.law
        if law is None:
            return herders, herders
        reference = law.reference(targets, time)
        if np.ptp(reference - herders) <= 1e-13 * reference.max():
            return herders, herders
        if law.max_speed is None or law.feedback:
            return _flow(law, herders, reference, dt)
        for start, span, result in self._halves:
            if start is herders and span == dt:
                return result
        first = _flow(law, herders, reference, dt / 2)
        second = _flow(law, first[0], reference, dt / 2)
        self._halves = [(herders, dt / 2, first), (first[0], dt / 2, second)]
        return second[0], (first[1] + second[1]) / 2


def _flow(law: ControlLaw, herders: Array, reference: Array, dt: float) -> tuple[Array, Array]:
    """The herders move by the divergence of the control flux.

    It takes the weights of an exponential integrator, so the gain does not limit the step. A speed
    limit does, while it binds: no cell may empty in one.
    """
    grid, left, integral = law.grid, dt, np.zeros(herders.shape)
    crossing = 1 / (2 * (law.max_speed or math.inf) * (1 / grid.spacing).sum())
    while left > 0:
        flux, span = law.flux(herders, reference), left
        if binds := law.is_limited(herders, reference) and law.saturate(flux, herders) is not None:
            span = left / math.ceil(left / crossing)
        weight = -math.expm1(-law.gain * span) / law.gain
        mean_weight = (1 - weight / span) / law.gain
        if binds and (limited := law.saturate(flux, herders * (span / weight))):
            flux, mean_weight = limited, weight / 2  # the flux's mean over the span is limited
        outflow = grid.divergence(flux)
        integral += span * (herders - mean_weight * outflow)
        herders, left = herders - weight * outflow, left - span
    return herders, integral / dt
