"""Where agents start. Positions are arrays (n, 2)."""

import math

import numpy as np

from continuum.domain.box import Box
from continuum.domain.grid import Grid
from continuum.numerics.arrays import Array


def uniform(box: Box, count: int, rng: np.random.Generator) -> Array:
    """Independent positions, equally likely wherever one can stand.

    Args:
        box: The torus or floor to fill.
        count: The number of agents.
        rng: The source of the draws.

    Returns:
        Positions (count, 2).
    """
    return box.fill(count, lambda bounds, laid: (rng.random((laid, 2)) - 0.5) * bounds.size)


def lattice(box: Box, count: int) -> Array:
    """Evenly spaced rows of agents, for any count.

    A row with one agent more is that much taller, so that the density is the same everywhere.

    Args:
        box: The torus or floor to fill.
        count: The number of agents.

    Returns:
        Positions (count, 2).

    Example:
        >>> from continuum import Box
        >>> from micro import lattice
        >>> lattice(Box(4, 2), 2).tolist()
        [[-1.0, 0.0], [1.0, 0.0]]
    """
    return box.fill(count, _rows)


def _rows(box: Box, count: int) -> Array:
    rows = min(count, max(1, round(math.sqrt(count * box.height / box.width))))
    edges = np.arange(rows + 1) * count // rows
    sizes = np.diff(edges)
    row = np.repeat(np.arange(rows), sizes)
    x = (np.arange(count) - edges[row] + 0.5) / sizes[row]
    y = (edges[row] + sizes[row] / 2) / count
    return (np.stack([x, y], 1) - 0.5) * box.size


def sample(grid: Grid, density: Array, count: int, rng: np.random.Generator) -> Array:
    """Independent draws from a density that is constant within each cell.

    Args:
        grid: The cells.
        density: Its values [ix, iy], of any total mass.
        count: The number of agents.
        rng: The source of the draws.

    Returns:
        Positions (count, 2).
    """
    masses = grid.masses(density)
    cells = rng.choice(masses.size, count, p=masses.ravel() / masses.sum())
    return grid.point_in(cells, rng.random((count, 2)))
