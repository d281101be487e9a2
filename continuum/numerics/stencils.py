"""From points to the cells of a floor and back: bilinear, and only through open faces."""

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled, inlined


@inlined
def _is_inside(corners: Array, first: int, last: int, x: float, y: float) -> bool:
    inside = False
    for k in range(first, last - 1):
        x0, y0, x1, y1 = corners[k, 0], corners[k, 1], corners[k + 1, 0], corners[k + 1, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@inlined
def _index(x: float, spacing: float, cells: int) -> tuple[int, float]:
    """The cell of a coordinate, and that coordinate moved just clear of the cell's faces."""
    position = x / spacing + cells / 2
    index = min(int(position if position > 0 else 0.0), cells - 1)
    return index, (min(max(position, index + 1e-8), index + 1 - 1e-8) - cells / 2) * spacing


@compiled
def locate(
    home: Array,
    strays: Array,
    stray_home: Array,
    rings: Array,
    corners: Array,
    layout: tuple[int, int, float, float],
    points: Array,
) -> Array:
    """The flat index of each point's cell, by the tables of `CutCells.homes`."""
    nx, ny, hx, hy = layout
    out = np.empty(len(points), np.int64)
    for k in range(len(points)):
        (i, x), (j, y) = _index(points[k, 0], hx, nx), _index(points[k, 1], hy, ny)
        cell = i * ny + j
        out[k] = home[cell]
        for stray in range(strays[cell], strays[cell + 1]):
            if _is_inside(corners, rings[stray], rings[stray + 1], x, y):
                out[k] = stray_home[stray]
    return out


@compiled
def stencils(
    neighbours: Array,
    share: Array,
    layout: tuple[int, int, float, float],
    points: Array,
    homes: Array,
) -> tuple[Array, Array, Array]:
    """For each point four cells, their weights, and its offset from the first one's centre.

    They are its home, the next along x, the next along y, and the one across. Behind a closed
    face a cell is its own neighbour. Weights lean toward cells with more floor.
    """
    nx, ny, hx, hy = layout
    cells, weights = np.empty((len(points), 4), np.int64), np.empty((len(points), 4))
    offsets = np.empty((len(points), 2))
    for k in range(len(points)):
        home = homes[k]
        a = min(max(points[k, 0] / hx + (nx - 1) / 2 - home // ny, -0.5), 0.5)
        b = min(max(points[k, 1] / hy + (ny - 1) / 2 - home % ny, -0.5), 0.5)
        way_x, way_y = int(a > 0), 2 + int(b > 0)
        next_x, next_y = neighbours[home, way_x], neighbours[home, way_y]
        across = neighbours[next_x, way_y] if next_x != home else neighbours[next_y, way_x]
        cells[k, 0], cells[k, 1], cells[k, 2], cells[k, 3] = home, next_x, next_y, across
        offsets[k, 0], offsets[k, 1] = a, b
        total = 0.0
        for corner in range(4):
            along_x = abs(a) if corner % 2 else 1 - abs(a)
            along_y = abs(b) if corner // 2 else 1 - abs(b)
            weights[k, corner] = along_x * along_y * share[cells[k, corner]]
            total += weights[k, corner]
        for corner in range(4):
            weights[k, corner] /= total
    return cells, weights, offsets


@compiled
def gradient_over(
    potential: Array,
    divisor: Array,
    neighbours: Array,
    layout: tuple[int, int, float, float],
    cells: Array,
    weights: Array,
    offsets: Array,
) -> Array:
    """∇potential/divisor at the stencils' points, for flat fields.

    The gradient is interpolated from the faces, so its normal part vanishes at a closed one.
    """
    out = np.zeros(offsets.shape)
    for k in range(len(cells)):
        below = 1e-300
        for corner in range(4):
            below += weights[k, corner] * divisor[cells[k, corner]]
        for axis in range(2):
            along, across = offsets[k, axis], abs(offsets[k, 1 - axis])
            for cell, weight in ((cells[k, 0], 1 - across), (cells[k, 2 - axis], across)):
                lower = potential[cell] - potential[neighbours[cell, 2 * axis]]
                upper = potential[neighbours[cell, 2 * axis + 1]] - potential[cell]
                out[k, axis] += weight * ((0.5 - along) * lower + (0.5 + along) * upper)
        out[k, 0] /= layout[2] * below
        out[k, 1] /= layout[3] * below
    return out
