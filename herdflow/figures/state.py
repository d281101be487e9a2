"""One instant of a run, at any level. Crowds too large for markers are drawn as densities."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from herdflow.figures import tracks
from herdflow.figures.canvas import COLOURS
from herdflow.figures.palette import FLOOR, HERDER, TARGET
from herdflow.figures.scene import ON_FLOOR, OVER_WALLS, Scene, thinned
from herdflow.figures.sheet import colour_bar, size_of

MOST_MARKERS = {"target": 10_000, "herder": 3_000}
_MARKERS = {"target": ("o", 24, 4), "herder": ("D", 17, 6)}  # shape, ink an inch, largest size


class States:
    """Draws the frames of a run. Those without a colour bar of their own share one scale."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._result = scene, scene.result
        result = scene.result
        self._peaks = {
            kind: max(self._density(kind, k).max() for k in (-1, result.sizes["time"] // 2))
            for kind in MOST_MARKERS
            if result.sizes.get(kind, np.inf) > MOST_MARKERS[kind]
        }
        self._palest = 0.0
        if "target" in self._peaks:  # early on, an even crowd should look pale
            share = result.get("floor", 1.0)
            even = float((result.desired_target_density * share).mean() / np.mean(share))
            self._palest = 3 * even
        self._tracked = 0 < result.sizes.get("herder", 0) <= tracks.MOST_TRACKED
        arena = result.attrs.get("arena")
        self.view = scene.view if arena is None else np.maximum(arena + 0.04 * arena[0], scene.view)

    def _density(self, kind: str, index: int) -> np.ndarray:
        result, box = self._result, self._scene.box
        if f"{kind}_density" in result:
            return thinned(result[f"{kind}_density"][index].values)
        points = result[f"{kind}_position"][index].values
        left, right, bottom, top = self._scene.extent()
        side = np.sqrt(box.prod() * (15 if kind == "target" else 60) / len(points))
        bins = np.clip(box[::-1] / side, 2, 128).astype(int).tolist()
        counts = np.histogram2d(points[:, 1], points[:, 0], bins, [(bottom, top), (left, right)])[0]
        return counts * counts.size / (box.prod() * (result.herders + result.targets))

    def key(self) -> list[Any]:
        targets: Any = Line2D([], [], color=TARGET, marker="o", ms=4, ls="", label="targets")
        if "target" in self._peaks:
            targets = Patch(color=TARGET, alpha=0.7, label="target density")
        herders = Line2D([], [], color=HERDER, marker="D", ms=4, ls="", label="herders")
        if "herder" in self._peaks:
            herders = Line2D([], [], color=HERDER, lw=1, label="herder density")
        elif self._tracked:
            herders.set(linestyle="-", linewidth=0.9, label="herders and their tracks")
        return [herders, targets, *self._scene.key()]

    def stage(self, axes: Axes) -> list[Any]:
        """Draw what all frames share, and return that of it which covers densities."""
        self._scene.frame(axes, self.view)
        if "arena" in self._result.attrs:
            self._scene.arena(axes)
        return self._scene.ground(axes)

    def draw(self, axes: Axes, index: int, since: int, with_bar: bool = False) -> list[Any]:
        """Draw a frame, with tracks from the frame `since`, and return its artists."""
        scene, result = self._scene, self._result
        artists = [scene.goal(axes, float(result.time[index]))]
        if "target" in self._peaks:
            density = self._density("target", index)
            peak = max(density.max() if with_bar else self._peaks["target"], self._palest)
            artists.append(scene.image(axes, density, "target", vmax=peak))
            if with_bar:
                colour_bar(axes, artists[-1])
        else:
            artists += self._markers(axes, "target", index)
        if "herder" in self._peaks:
            artists.append(self._herder_contours(axes, index))
        else:
            artists += self._markers(axes, "herder", index)
        if self._tracked:
            artists.append(tracks.draw(axes, scene, since, index))
        if "herder_heading" in result:
            artists.append(self._headings(axes, index))
        return artists

    def _markers(self, axes: Axes, kind: str, index: int) -> list[Any]:
        x, y = self._result[f"{kind}_position"][index].values.T
        marker, ink, largest = _MARKERS[kind]
        size = np.clip(ink * math.sqrt(math.prod(size_of(axes)) / max(len(x), 1)), 1, largest)
        look: Any = {"ms": size, "mew": 0, "zorder": OVER_WALLS + 1}
        if kind == "herder" and self._tracked:  # to stand out from the tracks
            look |= {"ms": size + 1, "mew": 0.7, "mec": FLOOR}
        return axes.plot(x, y, marker, color=COLOURS[kind], **look)

    def _herder_contours(self, axes: Axes, index: int) -> Any:
        return axes.contour(
            self._density("herder", index),
            self._peaks["herder"] * np.array([0.03, 0.25, 0.55, 0.85]),
            colors=HERDER,
            linewidths=[0.5, 0.8, 1.1, 1.4],
            origin="lower",
            extent=self._scene.extent(),
            zorder=OVER_WALLS if self._scene.herders_fly else ON_FLOOR,
        )

    def _headings(self, axes: Axes, index: int) -> Any:
        x, y = self._result.herder_position[index].values.T
        heading = self._result.herder_heading[index].values
        look: Any = {"units": "inches", "scale_units": "inches", "scale": 5.5, "width": 0.018}
        arrows = np.cos(heading), np.sin(heading)
        return axes.quiver(x, y, *arrows, color=HERDER, zorder=OVER_WALLS + 1, **look)
