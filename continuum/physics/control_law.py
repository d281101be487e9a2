"""The herders' control law: the curl-free flux w = ρᴴu with ∇·w = −K_H (reference − ρᴴ)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from continuum.domain.grid import Grid, Operator
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.numerics.fourier import gaussian_symbol, reciprocal
from continuum.physics.design import Design

_ARRIVED = 1e-5  # of the herders' mass: the last to be out of place is not held to a speed limit


@dataclass(frozen=True, eq=False)
class ControlLaw:
    """Drives herders to a design, so that their error decays as exp(−K_H t).

    Args:
        design: Where herders should stand, ρ̄ᴴ, and the targets ρ̄ᵀ that they hold there.
        gain: K_H, in 1/time.
        feedback: g, a pure number. It moves the reference toward targets that are in excess.
        bandwidth: σ, the length of the Gaussian through which feedback sees targets, and agents
            see each other.
        max_speed: The herders' top speed, in length/time, or None for no limit.

    Raises:
        ValueError: If a number is out of its range.

    Example:
        >>> import numpy as np
        >>> import continuum as c
        >>> grid = c.Grid(c.Box(6.0, 5.0), (24, 20))
        >>> goal = c.log_von_mises(grid, 0.5)
        >>> design = c.design_by_deconvolution(grid, c.ExponentialKernel(2.5), 0.05, goal, 0.4)
        >>> law, herders = c.ControlLaw(design, gain=3), grid.uniform(0.4)
        >>> rate = -grid.divergence(law.flux(herders, design.herder_density))
        >>> np.allclose(rate, 3 * (design.herder_density - herders))
        True
    """

    design: Design
    gain: float = 10.0
    feedback: float = 0.0
    bandwidth: float = 0.4
    max_speed: float | None = None

    def __post_init__(self) -> None:
        if not (self.gain > 0 and self.bandwidth > 0 and self.feedback >= 0):
            raise ValueError("gain and bandwidth must be positive, and feedback not negative")
        if self.max_speed is not None and not self.max_speed > 0:
            raise ValueError(f"max_speed must be positive, not {self.max_speed}")

    @property
    def grid(self) -> Grid:
        """The design's cells, where herders can go."""
        return self.design.grid.for_herders

    def reference(self, target_density: Array, time: float = 0.0) -> Array:
        """Where herders are sent: Π(ρ̄ᴴ + g Gσ∗(ρᵀ − ρ̄ᵀ)), with Π as in `project`.

        Before a deadline it is the design's phase of that time, with no feedback.

        Args:
            target_density: ρᵀ, [ix, iy].
            time: Since the start of the run.

        Returns:
            A density [ix, iy] of mass Mᴴ.
        """
        phase = self.design.phase_at(time)
        if phase is not None or not self.feedback:
            return self.design.herders_in(phase)
        return self.project(self.design.herder_density + self.correction(target_density))

    def correction(self, target_density: Array) -> Array:
        """What feedback adds to the reference, g Gσ∗(ρᵀ − ρ̄ᵀ).

        Args:
            target_density: ρᵀ, [ix, iy].

        Returns:
            A field [ix, iy].
        """
        return self.feedback * self._smoothing(target_density - self.design.target_density)

    def correction_symbol(self, mesh: Grid) -> Array:
        """The Fourier symbol of g Gσ, the part of `correction` that acts on ρᵀ.

        Args:
            mesh: Any periodic grid over the box.

        Returns:
            An array laid out like the mesh's `wave_numbers`.
        """
        return self.feedback * gaussian_symbol(mesh, self.bandwidth, self.design.kernel)

    def project(self, field: Array) -> Array:
        """Π: the nearest density that has the design's mass on each piece of the floor.

        Args:
            field: Any values, [ix, iy].

        Returns:
            A density [ix, iy].
        """
        first, *others = (_project(field, weights, total) for weights, total in self._pieces)
        return sum(others, first)

    @cached_property
    def _smoothing(self) -> Operator:
        return self.design.grid.smoothing(self.bandwidth, signs=self.design.kernel)

    @cached_property
    def _pieces(self) -> list[tuple[Array, float]]:
        herders = self.design.herder_density
        weights = [self.grid.share * piece for piece in self.grid.pieces(herders)]
        return [(each, float((each * herders).sum())) for each in weights]

    def potential_symbol(self, laplacian: Array) -> Array:
        """The Fourier symbol of the Poisson solve: w = ∇φ with `φ̂ = K_H êᴴ/|q|²`.

        Args:
            laplacian: `|q|²`, the symbol of −∇², in 1/length².

        Returns:
            An array of the same shape, zero for the mean.
        """
        return self.gain * reciprocal(laplacian)

    @cached_property
    def _poisson(self) -> Operator:
        return self.grid.poisson(self.gain)

    def flux(self, herder_density: Array, reference: Array) -> tuple[Array, Array]:
        """The flux w = ρᴴu = ∇φ, with −∇²φ = K_H (reference − ρᴴ), before any speed limit.

        Args:
            herder_density: ρᴴ, [ix, iy].
            reference: Where the herders are sent, [ix, iy].

        Returns:
            w across each cell's upper face along x, and along y, as `grid.gradient` lays them out.
        """
        return self.grid.gradient(self._poisson(reference - herder_density))

    def saturates(self, herders: Array) -> bool:
        """Whether the speed limit binds on these herders' way to the design.

        Args:
            herders: ρᴴ, [ix, iy].

        Returns:
            False if there is no limit, or they have all but arrived.
        """
        reference = self.design.herder_density
        if not self.is_limited(herders, reference):
            return False
        return self.saturate(self.flux(herders, reference), herders) is not None

    def is_limited(self, herders: Array, reference: Array) -> bool:
        """Whether there is a speed limit, and enough mass out of place for it to count.

        Args:
            herders: ρᴴ, [ix, iy].
            reference: Where they are sent, [ix, iy].

        Returns:
            False once all but 1e-5 of their mass has arrived.
        """
        return bool(self.max_speed and abs(reference - herders).sum() > _ARRIVED * reference.sum())

    def saturate(self, flux: tuple[Array, Array], herders: Array) -> tuple[Array, Array] | None:
        """Cut the speed `|w|/ρᴴ` to `max_speed`.

        Args:
            flux: w, as `flux` returns it.
            herders: ρᴴ, [ix, iy].

        Returns:
            The slower flux, or None if it is nowhere that fast.
        """
        if self.max_speed is None:
            return None
        along_x, along_y, binds = _limit_speed(*flux, self._speeds * herders)
        return (along_x, along_y) if binds else None

    @cached_property
    def _speeds(self) -> Array:
        """Out of each cell. A cut cell has a lower limit, so that it empties no sooner."""
        return (self.max_speed or math.inf) * np.maximum(self.grid.share, 0.25)


@compiled
def _limit_speed(along_x: Array, along_y: Array, most: Array) -> tuple[Array, Array, bool]:
    """Each face's flux, scaled until the vector there is within the `most` of the cell upwind."""
    nx, ny = most.shape
    out_x, out_y, binds = along_x.copy(), along_y.copy(), False
    for i in range(nx):
        left, right = i - 1, (i + 1) % nx
        for j in range(ny):
            below, above = j - 1, j + 1 if j + 1 < ny else 0
            x, y = along_x[i, j], along_y[i, j]
            y_at_x = (y + along_y[i, below] + along_y[right, j] + along_y[right, below]) / 4
            x_at_y = (x + along_x[left, j] + along_x[i, above] + along_x[left, above]) / 4
            limit = max(most[i, j] if x > 0 else most[right, j], 0.0)
            if x and x * x + y_at_x * y_at_x > limit * limit:
                out_x[i, j], binds = x * limit / math.sqrt(x * x + y_at_x * y_at_x), True
            limit = max(most[i, j] if y > 0 else most[i, above], 0.0)
            if y and y * y + x_at_y * x_at_y > limit * limit:
                out_y[i, j], binds = y * limit / math.sqrt(y * y + x_at_y * x_at_y), True
    return out_x, out_y, binds


@compiled
def _project(field: Array, weights: Array, total: float) -> Array:
    """The nearest non-negative field with the given weighted sum, by Michelot's iteration."""
    nx, ny = field.shape
    level, kept, areas, sums = -np.inf, np.inf, np.empty(ny), np.empty(ny)
    while True:
        areas[:], sums[:] = 0.0, 0.0
        for i in range(nx):
            for j in range(ny):
                weight = weights[i, j] if field[i, j] > level else 0.0
                areas[j] += weight
                sums[j] += weight * field[i, j]
        area = areas.sum()
        if area >= kept or area == 0:
            break
        level, kept = (sums.sum() - total) / area, area
    out = np.empty((nx, ny))
    for i in range(nx):
        for j in range(ny):
            out[i, j] = max(field[i, j] - level, 0.0) if weights[i, j] > 0 else 0.0
    return out
