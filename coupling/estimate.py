"""From agents to densities."""

import math

import numpy as np
from scipy import fft

from continuum.designs.design import Design
from continuum.space.box import Array, Box, Grid
from continuum.space.fourier import Convolution, gaussian_symbol, resample, smooth
from micro.loops.points import as_points
from micro.loops.splines import sharpening, spread

_CELLS_PER_BANDWIDTH = 1.5


def mesh_for(box: Box, bandwidth: float) -> Grid:
    """The coarsest grid that holds a Gaussian of this bandwidth to about 1e-5."""
    wanted = (math.ceil(_CELLS_PER_BANDWIDTH * side / bandwidth / 4) for side in box.size)
    nx, ny = (4 * fft.next_fast_len(max(n, 2), True) for n in wanted)
    return Grid(box, (nx, ny))


class DensityEstimate:
    """ρ̂(x) = α Σᵢ Gσ(x − Xᵢ), with Gσ the periodic Gaussian and α the mass of one agent.

    It is computed on `mesh`, which follows the bandwidth; `on` gives it on any other grid.
    """

    def __init__(self, box: Box, bandwidth: float, agent_mass: float) -> None:
        self.bandwidth, self.mesh = bandwidth, mesh_for(box, bandwidth)
        symbol = gaussian_symbol(self.mesh, bandwidth) * counts_to_density(self.mesh, agent_mass)
        self._filter = Convolution(self.mesh, symbol)

    def __call__(self, points: Array) -> Array:
        return self._filter(spread(self.mesh, as_points(points)))

    def on(self, grid: Grid, points: Array) -> Array:
        """The estimate at the cell centres of `grid`, never negative and of exact mass."""
        exact = resample(self(points), grid.shape)
        density = exact.clip(0)
        return density * (exact.sum() / density.sum())

    def expected(self, density: Array) -> Array:
        """Gσ∗ρ on the mesh: the mean of the estimate for agents drawn from a density."""
        return smooth(self.mesh, resample(density, self.mesh.shape), self.bandwidth)


def counts_to_density(mesh: Grid, agent_mass: float) -> Array:
    """The symbol that turns spread counts into the spectrum of the agents as point masses."""
    return sharpening(mesh) * agent_mass / mesh.cell_area


def deposit(grid: Grid, points: Array, mass: float) -> Array:
    """The sharpest density that a grid can give to agents: each is shared among four cells."""
    position = grid.box.wrap(points) / grid.spacing + (np.array(grid.shape) - 1) / 2
    low = np.floor(position).astype(int)
    density = np.zeros(grid.shape)
    for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
        weights = (1 - abs(position - low - corner)).prod(1)
        np.add.at(density, tuple(((low + corner) % grid.shape).T), weights)
    return density * (mass / grid.integrate(density))


def auto_bandwidth(design: Design, herders: int) -> float:
    """The mean gap between herders, √(area/Nᴴ), within limits that the design sets.

    Under a narrower Gaussian herders cannot feel their neighbours, and so do not even out. One
    wider than a third of the kernel's range hides unevenness that the targets feel. The result is
    also at most a sixth of the box, and at least a cell. A crowded design gains nothing from less.
    """
    box, distance = design.grid.box, np.linspace(0, design.kernel.reach, 10_001)
    push = abs(design.kernel.push(distance))
    kernel_range = float(distance @ push / push.sum()) if push.any() else math.inf
    widest = min(kernel_range / 3, box.shorter / 6)
    return max(min(math.sqrt(box.area / herders), widest), float(design.grid.spacing.max()))
