"""A design: where herders stand, and the targets that they hold there, ρ̄ᵀ ∝ exp(−W∗ρ̄ᴴ/D)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from continuum.physics.kernels import Kernel
from continuum.space.box import Array, Grid
from continuum.space.densities import from_log
from continuum.space.fourier import Convolution


@dataclass(frozen=True, eq=False)
class Design:
    """Where herders should stand, and the targets that they are to hold, for an assumed model."""

    grid: Grid
    kernel: Kernel
    diffusion: float
    herder_mass: float
    """Mᴴ. The targets have the rest of a unit mass."""
    herder_density: Array
    """ρ̄ᴴ."""
    log_target: Array
    """log ρ̄ᵀ up to a constant; the density itself may underflow."""
    min_mass: float
    """M̂, the least herder mass that holds ρ̄ᵀ."""
    asked_density: Array | None = None
    """What was asked for, at any mass, where ρ̄ᵀ only comes close to it."""
    converged: bool = True
    """Whether the search behind the design, if any, met its convergence test."""

    def __post_init__(self) -> None:
        if not 0 < self.herder_mass < 1:
            raise ValueError(f"the herder mass must lie between 0 and 1, not {self.herder_mass}")

    @property
    def target_mass(self) -> float:
        return 1 - self.herder_mass

    @property
    def feasible(self) -> bool:
        return bool(self.min_mass <= self.herder_mass * (1 + 1e-12))

    @cached_property
    def target_density(self) -> Array:
        """ρ̄ᵀ."""
        return from_log(self.grid, self.log_target, self.target_mass)

    @cached_property
    def steady_density(self) -> Array:
        """What the herders really hold: ρ̄ᵀ if the design is feasible, else something flatter."""
        if self.diffusion == 0:
            return self.target_density
        log_density = log_steady(self.grid, self.kernel, self.diffusion)(self.herder_density)
        return from_log(self.grid, log_density, self.target_mass)

    @property
    def distance(self) -> float:
        """The L² distance from the asked density to the steady one, relative to the asked."""
        asked = self.target_density if self.asked_density is None else self.asked_density
        asked = asked * (self.target_mass / self.grid.integrate(asked))
        return self.grid.norm(asked - self.steady_density) / self.grid.norm(asked)


def log_steady(grid: Grid, kernel: Kernel, diffusion: float) -> Convolution:
    """ρᴴ ↦ −W∗ρᴴ/D, the logarithm of the target density that standing herders hold."""
    return Convolution(grid, -kernel.symbol(grid) / diffusion)


def design_of(
    grid: Grid, kernel: Kernel, diffusion: float, mass: float, herders: Array, **known: Any
) -> Design:
    """The design that aims at whatever these herders hold."""
    log_target = log_steady(grid, kernel, diffusion)(herders)
    idle = float(herders.min()) * grid.box.area  # an even spread exerts no force
    return Design(
        grid, kernel, diffusion, mass, herders, log_target, max(0.0, mass - idle), **known
    )
