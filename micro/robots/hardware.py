"""What the robots are. This file loads no NumPy, so that a scenario can be checked at once."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Robots:
    """An arena about the origin, and the robots in it. The defaults are the Robotarium's.

    Args:
        arena: Its width and height, in metres.
        diameter: Of a robot, in metres.
        max_speed: The top speed v, in m/s.
        max_turn_rate: The top rate of turning ω, in rad/s. Each wheel has a limit, so
            `|v|/max_speed + |ω|/max_turn_rate ≤ 1`.
        period: Seconds between commands.
        lookahead: How far ahead of the axle the steered point lies, in metres.
        collision_distance: Robots collide if their axle centres, or their fronts, are this near.
        collision_offset: How far ahead of the axle the front lies, in metres.
        safety_distance: How far apart the barriers keep those points, in metres.
        barrier_rate: A gap to that distance, or to a wall, closes no faster than exp(−rate·t).
    """

    arena: tuple[float, float] = (3.2, 2.0)
    diameter: float = 0.11
    max_speed: float = 0.2
    max_turn_rate: float = 3.636
    period: float = 0.033
    lookahead: float = 0.05
    collision_distance: float = 0.135
    collision_offset: float = 0.025
    safety_distance: float = 0.15
    barrier_rate: float = 3.0
