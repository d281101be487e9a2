"""From a reference density and the herders' positions to their velocities, u = ∇φ/ρ̂."""

from abc import ABC, abstractmethod
from functools import cached_property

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


class Steering(ABC):
    mesh: Grid

    @abstractmethod
    def wanted(self, reference: Array) -> Array:
        """A reference on the design's grid, in the form that `steer` takes."""

    @abstractmethod
    def corrected(self, targets: Array) -> Array:
        """ρ̄ᴴ with the feedback from targets at these positions, before its projection."""

    @abstractmethod
    def steer(self, herders: Array, wanted: Array, max_speed: float) -> Array: ...


class PeriodicSteering(Steering):
    """By splines and Fourier symbols. What is wanted is the reference's share of φ."""

    def __init__(self, law: ControlLaw, compensate: bool) -> None:
        self._law = law
        self.mesh = mesh = _periodic_mesh(law, compensate)
        gaussian = gaussian_symbol(mesh, law.bandwidth)
        # Each symbol ends by sharpening, since sampling at the herders blurs.
        poisson = law.potential_symbol(mesh.wave_numbers**2) * sharpening(mesh)
        estimate = gaussian * counts_to_density(mesh, law.design.herder_mass)
        self._of_counts = Convolution(
            mesh, np.stack([sharpening(mesh), poisson]) * estimate, single=True
        )
        self._of_reference = Convolution(
            mesh,
            poisson * gaussian if compensate else poisson,
            single=law.feedback > 0,
            source=law.design.grid.shape,
        )

    def wanted(self, reference: Array) -> Array:
        return self._of_reference(reference)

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

    def corrected(self, targets: Array) -> Array:
        mesh, of_counts, without = self._feedback
        return without + of_counts(spread(mesh, targets) / len(targets))

    def steer(self, herders: Array, wanted: Array, max_speed: float) -> Array:
        if (matrices := self._of_counts.matrices) and len(herders) < MIN_PARALLEL:
            return _steer_at_once(herders, wanted, self.mesh.box.size, max_speed, *matrices)
        fields = self._of_counts(spread(self.mesh, herders))
        potential = len(herders) * wanted - fields[1]
        return limit_speed(gradient_at(self.mesh, potential, herders, fields[0]), max_speed)


@compiled
def _steer_at_once(
    herders: Array, wanted: Array, size: Array, max_speed: float, *matrices: Array
) -> Array:
    """The same on a small mesh, where calls from Python would cost as much as the work."""
    (nx, ny), out = wanted.shape, np.zeros(herders.shape)
    fields = by_matrices(spread_on(herders, nx, ny, size), *matrices)
    for i in range(nx):
        for j in range(ny):
            fields[1, i, j] = len(herders) * wanted[i, j] - fields[1, i, j]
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
    """By the floor's heat kernel and its Neumann problem. What is wanted is a density."""

    def __init__(self, law: ControlLaw, compensate: bool) -> None:
        from continuum.walled.grid import WalledGrid

        mesh = mesh_for(law.grid.box, law.bandwidth, law.grid) if compensate else law.grid
        assert isinstance(mesh, WalledGrid)
        self._law, self._compensate, self.mesh, self._cells = law, compensate, mesh, mesh
        self._smoothing, self._poisson = mesh.smoothing(law.bandwidth), mesh.poisson(law.gain)

    def wanted(self, reference: Array) -> Array:
        density = self.mesh.average(reference)
        return self._smoothing(density) if self._compensate else density

    def corrected(self, targets: Array) -> Array:
        design = self._law.design
        density = design.grid.deposit(targets, design.target_mass)
        return design.herder_density + self._law.correction(density)

    def steer(self, herders: Array, wanted: Array, max_speed: float) -> Array:
        mesh, agent_mass = self._cells, self._law.design.herder_mass / len(herders)
        cells, weights, offsets = mesh.stencils(herders)
        masses = mesh.gather(cells, weights * (agent_mass / mesh.cell_area))
        estimate = self._smoothing(mesh.densities(masses))
        fields = self._poisson(wanted - estimate).ravel(), estimate.ravel()
        found = stencils.gradient_over(
            *fields, mesh.neighbours, mesh.layout, cells, weights, offsets
        )
        return limit_speed(found, max_speed)
