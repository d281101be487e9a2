"""Shortest paths for the chase: from each target to the goal, and each herder to its place."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from continuum.domain.grid import Grid
from continuum.domain.moving_regions import Moving, distance_in_time
from continuum.domain.regions import Region
from continuum.domain.shortest_paths import ShortestPaths
from continuum.domain.walls import first_hit
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from micro.loops.nearest import shortest

_KEPT = 2**24  # cells, in all the walks that are remembered


class Routes:
    """Paths keep a `clearance` from walls, and look twice that far ahead."""

    def __init__(self, grid: Grid, region: Region, clearance: float, avoid: Region | None) -> None:
        self._grid, self._region = grid, region
        self._signed_distance = distance_in_time(region, grid.box)
        self._is_open = grid.box.periodic and avoid is None
        if self._is_open:
            return
        self._walks = ShortestPaths(grid, clearance, avoid)
        self._ahead = max(2 * clearance, 2.5 * float(grid.spacing.max()))
        self._to_goal: Callable[..., Any] = lru_cache(2)(self._walks_to_goal)
        self._to_cell: Callable[..., Any] = lru_cache(_KEPT // grid.share.size)(self._walks_to_cell)

    def of_targets(self, targets: Array, time: float) -> tuple[Array, Array]:
        """Each target's path length to the goal (negative inside), and the opposite direction."""
        walk, outward = self._signed_distance(targets, time)
        if not self._is_open:
            tables, cells = self._to_goal(self._rounded(time)), self._grid.locate(targets)
            _bend(walk, outward, targets, cells, self._grid.box.period, *tables)
        return walk, outward

    def _rounded(self, time: float) -> float:
        """A time at which the goal is within a cell of where it is now."""
        if not isinstance(self._region, Moving):
            return 0.0
        times, places = self._region.path[:, 0], self._region.path[:, 1:]
        way = np.r_[0, np.hypot(*np.diff(places, axis=0).T).cumsum()] / self._grid.spacing.min()
        return float(np.interp(round(np.interp(time, times, way)), way, times))

    def _walks_to_goal(self, time: float) -> tuple[Array, Array, Array]:
        """For each cell: its path's cost, whether the path bends, and a point further along it."""
        walks, box = self._walks, self._grid.box
        costs, following = walks.into(self._region.at(time))
        straight, outward = self._signed_distance(walks.places, time)
        is_clear = box.walls.are_clear(walks.places, -outward * straight.clip(0)[:, None])
        is_straight = is_clear & (costs < 1.03 * straight + 1.5 * self._grid.spacing.max())
        cells = np.arange(len(costs))
        tables = box.walls.tables, box.period, walks.places, following
        ahead = _look_ahead(*tables, walks.places, cells, self._ahead)
        return costs, ~is_straight & (costs > 0), ahead

    def _walks_to_cell(self, cell: int) -> Array:
        return self._walks.to(np.array([cell]))[1]

    def of_herders(self, herders: Array, places: Array) -> Array:
        """Each herder's offset to its place; if a wall is between, turned along the path there."""
        grid, box = self._grid, self._grid.box
        courses = box.offset(places - herders)
        if box.periodic or box.for_herders is not box:
            return courses
        blocked = np.flatnonzero(~box.walls.are_clear(herders, courses))
        if not len(blocked):
            return courses
        starts, ends = grid.locate(np.r_[herders[blocked], places[blocked]]).reshape(2, -1, 1)
        for h, start, end in zip(blocked.tolist(), starts, ends, strict=True):
            tables = box.walls.tables, box.period, self._walks.places, self._to_cell(end.item())
            x, y = _look_ahead(*tables, herders[h : h + 1], start, self._ahead)[0] - herders[h]
            if length := math.hypot(x, y):
                scale = max(math.hypot(*courses[h]), self._ahead) / length
                courses[h] = scale * x, scale * y
        return courses


@compiled
def _bend(
    walk: Array,
    outward: Array,
    targets: Array,
    cells: Array,
    period: Array,
    costs: Array,
    bends: Array,
    ahead: Array,
) -> None:
    for k in range(len(targets)):
        cell = cells[k]
        if bends[cell]:
            x = shortest(targets[k, 0] - ahead[cell, 0], period[0])
            y = shortest(targets[k, 1] - ahead[cell, 1], period[1])
            length = max(np.hypot(x, y), 1e-300)
            walk[k], outward[k, 0], outward[k, 1] = costs[cell], x / length, y / length


@compiled
def _look_ahead(
    walls: Any,
    period: Array,
    places: Array,
    following: Array,
    points: Array,
    cells: Array,
    distance: float,
) -> Array:
    """For each point, the farthest cell of its path that is in sight and within `distance`."""
    out = np.empty(points.shape)
    for k in range(len(points)):
        x, y, cell = points[k, 0], points[k, 1], cells[k]
        while following[cell] >= 0:
            dx = shortest(places[following[cell], 0] - x, period[0])
            dy = shortest(places[following[cell], 1] - y, period[1])
            is_own = (
                cell == cells[k]
                and np.hypot(places[cell, 0] - x, places[cell, 1] - y) < 0.05 * distance
            )
            if first_hit(walls, x, y, dx, dy)[1] >= 0 and not is_own:
                break
            cell = following[cell]
            if np.hypot(dx, dy) > distance:
                break
        out[k, 0], out[k, 1] = places[cell, 0], places[cell, 1]
    return out
