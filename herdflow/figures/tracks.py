"""Where each herder of a small team has been."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from herdflow.figures import palette
from herdflow.figures.scene import OVER_WALLS, Scene

MOST_TRACKED = 20
_MOST_STEPS = 1000


def draw(axes: Axes, scene: Scene, first: int, last: int) -> Any:
    """The steps between two frames, fading with age."""
    first = max(first, last - _MOST_STEPS)
    places = scene.result.herder_position[first : last + 1].values
    steps = np.stack([places[:-1], places[1:]], 2)  # [frame, herder, start or end, axis]
    colours = np.tile(to_rgba(palette.HERDER), (*steps.shape[:2], 1))
    colours[..., 3] = np.linspace(0.6, 0.1, len(steps))[::-1, None]
    kept = _walked(scene, steps)
    look: Any = {"colors": colours[kept], "linewidths": 0.9, "zorder": OVER_WALLS, "gid": "tracks"}
    return axes.add_collection(LineCollection(list(steps[kept]), **look), autolim=False)


def _walked(scene: Scene, steps: np.ndarray) -> np.ndarray:
    """A straight line between two frames is not the way taken, if over a seam or through a wall."""
    if not scene.has_walls:
        return (abs(steps[:, :, 1] - steps[:, :, 0]) < scene.box / 2).all(-1)
    if scene.herders_fly or not steps.size:
        return np.ones(steps.shape[:2], bool)
    import shapely

    return ~shapely.intersects(scene.fences, shapely.linestrings(steps))
