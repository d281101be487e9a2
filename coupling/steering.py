"""The paper's law for separate herders, in three stages.

1. Estimate their density from their positions: ρ̂ = α Σⱼ Gσ(x − Hⱼ).
2. Find the flux that drives it to the reference: w = ∇φ, with −∇²φ = K_H (reference − ρ̂).
3. Sample both at each herder: uᵢ = w(Hᵢ)/ρ̂(Hᵢ).
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from continuum.domain.grid import Grid
from continuum.numerics import stencils
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.numerics.fourier import Convolution, by_matrices, gaussian_symbol, resample
from continuum.physics.control_law import ControlLaw
from coupling.density_estimate import counts_to_density, mesh_for
from micro.loops.points import limit_speed
from micro.loops.splines import gradient_at, pad, sample, sharpening, spread, spread_on
from micro.loops.threads import MIN_PARALLEL

if TYPE_CHECKING:
    from continuum.walled.grid import WalledGrid


class Steering(ABC):
    mesh: Grid

    @abstractmethod
    def prepare(self, reference: Array) -> Array:
        """A reference on the design's grid, in the form that `steer` takes."""

    @abstractmethod
    def with_feedback(self, targets: Array) -> Array:
        """ρ̄ᴴ with the feedback from targets at these positions, before its projection."""

    @abstractmethod
    def steer(self, herders: Array, prepared: Array, max_speed: float) -> Array:
        """uᵢ (n, 2) toward a prepared reference, none faster than `max_speed`."""


class PeriodicSteering(Steering):
    """On the torus the first two stages are convolutions, and are done in one transform.

    φ is linear, so it is the potential of the reference, which is prepared once, less that of ρ̂.
    """

    def __init__(self, law: ControlLaw, compensate: bool) -> None:
        self._law = law
        self.mesh = mesh = _periodic_mesh(law, compensate)
        gaussian = gaussian_symbol(mesh, law.bandwidth)
        estimate = gaussian * counts_to_density(mesh, law.design.herder_mass)
        poisson = law.potential_symbol(mesh.wave_numbers**2)
        unblur = sharpening(mesh)  # ahead of the spline that samples a field
        self._estimate_and_potential = Convolution(
            mesh, np.stack([estimate, poisson * estimate]) * unblur, single=True
        )
        self._reference_potential = Convolution(
            mesh,
            poisson * unblur * (gaussian if compensate else 1),
            single=law.feedback > 0,
            source=law.design.grid.shape,
        )

    def prepare(self, reference: Array) -> Array:
        return self._reference_potential(reference)

    @cached_property
    def _feedback(self) -> tuple[Grid, Convolution, Array]:
        """A mesh, the correction by the targets' counts on it, and the result with no targets.

        Feedback sees targets through the Gaussian, so the modes of its mesh are all that count.
        """
        law, design = self._law, self._law.design
        mesh = mesh_for(self.mesh.box, law.bandwidth)
        symbol = law.correction_symbol(mesh) * counts_to_density(mesh, design.target_mass)
        without = design.herder_density + law.correction(np.zeros(design.grid.shape))
        return mesh, Convolution(mesh, symbol, single=True, onto=design.grid.shape), without

    def with_feedback(self, targets: Array) -> Array:
        mesh, of_counts, without = self._feedback
        return without + of_counts(spread(mesh, targets) / len(targets))

    def steer(self, herders: Array, prepared: Array, max_speed: float) -> Array:
        if (matrices := self._estimate_and_potential.matrices) and len(herders) < MIN_PARALLEL:
            return _steer_at_once(herders, prepared, self.mesh.box.size, max_speed, *matrices)
        # These take each herder at the whole mass. The factor n cancels in w/ρ̂.
        estimate, own_potential = self._estimate_and_potential(spread(self.mesh, herders))
        potential = len(herders) * prepared - own_potential
        return limit_speed(gradient_at(self.mesh, potential, herders, over=estimate), max_speed)


@compiled
def _steer_at_once(
    herders: Array, prepared: Array, size: Array, max_speed: float, *matrices: Array
) -> Array:
    """The same on a small mesh, where calls from Python would cost as much as the work."""
    (nx, ny), out = prepared.shape, np.zeros(herders.shape)
    fields = by_matrices(spread_on(herders, nx, ny, size), *matrices)
    for i in range(nx):
        for j in range(ny):
            fields[1, i, j] = len(herders) * prepared[i, j] - fields[1, i, j]
    sample(0, len(herders), pad(fields[1]), pad(fields[0]), herders, size, out)
    return limit_speed(out, max_speed)


def _periodic_mesh(law: ControlLaw, compensate: bool) -> Grid:
    """A mesh that holds the estimate, and also the reference where that is not smoothed."""
    grid, reference = law.design.grid, law.design.herder_density
    mesh = mesh_for(grid.box, law.bandwidth)
    if compensate:
        return mesh
    lost = reference - resample(resample(reference, mesh.shape), grid.shape)
    if not (law.feedback or law.design.phases) and grid.norm(lost) < 1e-6 * grid.norm(reference):
        return mesh
    return Grid(grid.box, (max(mesh.shape[0], grid.shape[0]), max(mesh.shape[1], grid.shape[1])))


class WalledSteering(Steering):
    """Between walls Gσ is the floor's heat kernel, and no flux crosses a wall."""

    mesh: "WalledGrid"

    def __init__(self, law: ControlLaw, compensate: bool) -> None:
        mesh = mesh_for(law.grid.box, law.bandwidth, law.grid) if compensate else law.grid
        self._law, self._compensate, self.mesh = law, compensate, cast("WalledGrid", mesh)
        self._smoothing, self._poisson = mesh.smoothing(law.bandwidth), mesh.poisson(law.gain)

    def prepare(self, reference: Array) -> Array:
        density = self.mesh.average(reference)
        return self._smoothing(density) if self._compensate else density

    def with_feedback(self, targets: Array) -> Array:
        design = self._law.design
        density = design.grid.deposit(targets, design.target_mass)
        return design.herder_density + self._law.correction(density)

    def steer(self, herders: Array, prepared: Array, max_speed: float) -> Array:
        mesh, agent_mass = self.mesh, self._law.design.herder_mass / len(herders)
        cells, weights, offsets = mesh.stencils(herders)
        masses = mesh.gather(cells, weights * (agent_mass / mesh.cell_area))
        estimate = self._smoothing(mesh.densities(masses))
        potential = self._poisson(prepared - estimate)
        velocities = stencils.gradient_over(
            potential.ravel(),
            estimate.ravel(),
            mesh.neighbours,
            mesh.layout,
            cells,
            weights,
            offsets,
        )
        return limit_speed(velocities, max_speed)
