"""What the Robotarium projects onto the arena floor: the box, the goal and the targets."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle


def blank_axes(arena: Sequence[float]) -> Axes:
    """An empty arena, for runs without a window."""
    width, height = arena
    axes = Figure(figsize=(8, 8 * height / width), layout="constrained").add_subplot()
    axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2), aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    return axes


class Floor:
    """Draws beneath the robots. `goal` is pixels [ix, iy] over the box."""

    def __init__(self, axes: Axes, box: Sequence[float], goal: np.ndarray) -> None:
        self._axes, (width, height) = axes, box
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        corner = -width / 2, -height / 2
        axes.add_patch(Rectangle(corner, width, height, fill=False, color="0.5", zorder=0))
        x, y = (((np.arange(n) + 0.5) / n - 0.5) * box[k] for k, n in enumerate(goal.shape))
        axes.contourf(x, y, goal.T, [0.5, 1.5], colors=["#c8ecc8"], zorder=-1)
        (self._dots,) = axes.plot([], [], "o", color="magenta", markersize=5, zorder=1)
        axes.set(**limits)

    def show(self, targets: np.ndarray) -> None:
        self._dots.set_data(targets[:, 0], targets[:, 1])

    def save(self, path: Path, poses: np.ndarray) -> None:
        """Add the robots, and write a picture."""
        self._axes.plot(poses[:, 0], poses[:, 1], "D", color="tab:blue", markersize=9)
        figure = self._axes.figure
        assert isinstance(figure, Figure)
        figure.savefig(path)
