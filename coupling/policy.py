"""The control law for agents: estimate the density, solve for the flux, sample the velocity."""

import numpy as np

from continuum.physics.control import ControlLaw
from continuum.space.box import Array, Grid
from continuum.space.fourier import Convolution, gaussian_symbol, resample
from coupling.estimate import counts_to_density, mesh_for
from micro.loops.points import as_points, limit_speed
from micro.loops.splines import gradient_at, sharpening, spread
from micro.policies.policy import Policy


class ContinuificationPolicy(Policy):
    """uᵢ = w(Hᵢ)/ρ̂ᴴ(Hᵢ), with ρ̂ᴴ the Gaussian estimate at the law's bandwidth.

    The loop drives the estimate to the reference, so the herders themselves overshoot it, however
    many they are. `compensate` smooths the reference by the same Gaussian, which removes the bias.

    A herder far from all others sees a tiny density and a huge velocity. Given the step `dt`, none
    is sent farther than one bandwidth in a step, beyond which the estimate says nothing.
    """

    def __init__(self, law: ControlLaw, compensate: bool = True, dt: float | None = None) -> None:
        self.law, self.compensate = law, compensate
        self.max_speed = min(law.bandwidth / dt if dt else np.inf, law.max_speed or np.inf)
        self.mesh = mesh = _mesh(law, compensate)
        gaussian = gaussian_symbol(mesh, law.bandwidth)
        # Each symbol ends by sharpening, since sampling at the herders blurs.
        poisson = law.potential_symbol(mesh.wave_numbers**2) * sharpening(mesh)
        estimate = gaussian * counts_to_density(mesh, law.design.herder_mass)
        self._of_counts = Convolution(
            mesh, np.stack([sharpening(mesh), poisson]) * estimate, single=True
        )
        self._of_reference = Convolution(mesh, poisson * gaussian if compensate else poisson)
        self._standing = self._potential(law.design.herder_density)
        # Feedback sees targets through the Gaussian, so the modes of its mesh are all that count.
        self._target_mesh = coarse = mesh_for(mesh.box, law.bandwidth)
        self._of_targets = Convolution(coarse, counts_to_density(coarse, law.design.target_mass))

    def velocities(self, herders: Array, targets: Array, time: float = 0.0) -> Array:
        if not self.law.feedback:
            return self._steer(herders, self._standing)
        if not len(targets):
            raise ValueError("feedback needs the targets' positions")
        density = self._of_targets(spread(self._target_mesh, as_points(targets))) / len(targets)
        return self.against_density(herders, resample(density, self.law.design.grid.shape))

    def against_density(self, herders: Array, target_density: Array) -> Array:
        """The same velocities, where the targets are a density on the design's grid."""
        if not self.law.feedback:
            return self._steer(herders, self._standing)
        return self._steer(herders, self._potential(self.law.reference(target_density)))

    def _potential(self, reference: Array) -> Array:
        return self._of_reference(resample(reference, self.mesh.shape))

    def _steer(self, herders: Array, wanted: Array) -> Array:
        herders = as_points(herders)
        fields = self._of_counts(spread(self.mesh, herders))
        potential = len(herders) * wanted - fields[1]
        return limit_speed(gradient_at(self.mesh, potential, herders, fields[0]), self.max_speed)


def _mesh(law: ControlLaw, compensate: bool) -> Grid:
    """A mesh that holds the estimate, and also the reference where that is not smoothed."""
    grid, reference = law.design.grid, law.design.herder_density
    mesh = mesh_for(grid.box, law.bandwidth)
    if compensate:
        return mesh
    lost = reference - resample(resample(reference, mesh.shape), grid.shape)
    if not law.feedback and grid.norm(lost) < 1e-6 * grid.norm(reference):
        return mesh
    return Grid(grid.box, (max(mesh.shape[0], grid.shape[0]), max(mesh.shape[1], grid.shape[1])))
