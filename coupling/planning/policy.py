"""Policies that plan as they go."""

from typing import Any

import numpy as np

from continuum.domain.walls import first_hit
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.simulation import Arrays
from coupling.planning.horizon import Task
from coupling.planning.path_search import PathPlanner
from coupling.planning.replanning import Replanning
from micro.loops.nearest import shortest
from micro.loops.points import as_points, limit_speed
from micro.policies.policy import Policy

_LEAD = 0.1  # ranges of the push, by which a herder aims ahead


class PathPolicy(Policy):
    """Each herder walks a path of its own, planned for the team that there is.

    Args:
        task: The targets' model, the goal and the deadline.
        herders: Their number.
        dt: The time from one call of `velocities` to the next.
        max_speed: Theirs, in length/time. By default twice the push of the whole team.
        replan: Whether to plan again in each phase, from the targets as they are seen and with
            the push's strength and a drift as they are estimated. If not, the first call plans
            for all time.
        background: Whether to plan in another thread, so that no call waits. The herders stand
            until the first plan is ready, and a run is then not reproducible.
    """

    def __init__(
        self,
        task: Task,
        herders: int,
        dt: float,
        max_speed: float | None = None,
        replan: bool = True,
        background: bool = False,
    ) -> None:
        self.max_speed = speed = max_speed or min(2 * task.push, task.length / dt / 2)
        planner = PathPlanner(task, herders, speed, replan)
        interval = max(dt, task.length / speed)
        self.replanning = Replanning(planner, herders, interval, replan, background)
        self._phase, box = planner.horizon.phase, task.design.grid.box.for_herders
        lead = max(dt, _LEAD * task.length / speed)
        self._walking = box.walls.tables, box.period, self._phase / planner.paths.legs, speed, lead

    def velocities(self, herders: Array, targets: Array, time: float = 0.0) -> Array:
        """The herders' velocities.

        Args:
            herders: Their positions, (n, 2).
            targets: The targets' positions (m, 2), or their density on the design's grid.
            time: Since the start of the run.

        Returns:
            Velocities (n, 2), in length/time.

        Raises:
            ValueError: If there are no targets.
        """
        herders = as_points(herders)
        self.replanning.look(herders, np.asarray(targets, float), time)
        phase, knots = self.replanning.course
        if phase < 0 or knots.shape[1] != len(herders):
            return np.zeros(herders.shape)
        return _walk(*self._walking, knots, herders, time - phase * self._phase)

    against_density = velocities

    def get_state(self) -> Arrays:
        """The plan, and what has been learnt of the targets.

        Returns:
            Arrays by name.
        """
        return self.replanning.get_state()

    def set_state(self, state: Arrays) -> None:
        """Go back to an earlier state.

        Args:
            state: What `get_state` returned.
        """
        self.replanning.set_state(state)


@compiled
def _walk(
    walls: Any,
    period: Array,
    leg_time: float,
    speed: float,
    lead: float,
    knots: Array,
    herders: Array,
    elapsed: float,
) -> Array:
    """A herder waits at its knots, and runs each leg at top speed in the middle of its time.

    One that has fallen behind a wall heads for the last knot that it sees.
    """
    legs = min(max((elapsed + lead) / leg_time, 0.0), len(knots) - 1.0)
    leg, out = min(int(legs), len(knots) - 2), np.empty(herders.shape)
    for h in range(len(herders)):
        along_x = shortest(knots[leg + 1, h, 0] - knots[leg, h, 0], period[0])
        along_y = shortest(knots[leg + 1, h, 1] - knots[leg, h, 1], period[1])
        run = (legs - leg - 0.5) * leg_time * speed / (np.hypot(along_x, along_y) + 1e-300)
        done, x, y = min(max(0.5 + run, 0.0), 1.0), herders[h, 0], herders[h, 1]
        for knot in range(leg + 1, -1, -1):
            share = done if knot > leg else 0.0
            dx = shortest(knots[min(knot, leg), h, 0] + share * along_x - x, period[0])
            dy = shortest(knots[min(knot, leg), h, 1] + share * along_y - y, period[1])
            is_seen = first_hit(walls, x, y, dx, dy)[0] > 0.999
            if is_seen or knot > leg:
                out[h, 0], out[h, 1] = dx / lead, dy / lead
            if is_seen:
                break
    return limit_speed(out, speed)
