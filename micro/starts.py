"""Where agents start. Positions are arrays (n, 2)."""

import math

import numpy as np

from continuum.space.box import Array, Box, Grid


def uniform(box: Box, count: int, rng: np.random.Generator) -> Array:
    return (rng.random((count, 2)) - 0.5) * box.size


def lattice(box: Box, count: int) -> Array:
    """Even rows, for any count. A row with one agent more is that much taller, to keep density."""
    rows = min(count, max(1, round(math.sqrt(count * box.height / box.width))))
    edges = np.arange(rows + 1) * count // rows
    sizes = np.diff(edges)
    row = np.repeat(np.arange(rows), sizes)
    x = (np.arange(count) - edges[row] + 0.5) / sizes[row]
    y = (edges[row] + sizes[row] / 2) / count
    return (np.stack([x, y], 1) - 0.5) * box.size


def sample(grid: Grid, density: Array, count: int, rng: np.random.Generator) -> Array:
    """Independent draws from a density that is constant within each cell."""
    cells = rng.choice(density.size, count, p=density.ravel() / density.sum())
    corners = np.stack(np.unravel_index(cells, grid.shape), 1)
    return grid.box.wrap((corners + rng.random((count, 2))) * grid.spacing - grid.box.size / 2)
