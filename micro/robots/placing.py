"""Where robots may start: inside the arena, and clear of each other."""

import numpy as np

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from micro.robots.hardware import Robots
from micro.robots.unicycle import separations


def capacity(robots: Robots) -> int:
    """How many robots the arena holds on a square lattice, at the safety distance."""
    room = (np.array(robots.arena) - robots.diameter).clip(0)
    return int(np.prod(room // robots.safety_distance + 1))


def check_start(robots: Robots, positions: Array, box: Box | None = None) -> None:
    """Raise ValueError if a robot reaches beyond the arena or into a wall, or two overlap."""
    if (
        box
        and not box.periodic
        and (near := box.walls.near(positions, robots.diameter / 2)[0]).size
    ):
        raise ValueError(f"robot {near[0] + 1} is nearer to a wall than half of robots.diameter")
    outside = (abs(positions) > np.array(robots.arena) / 2 - robots.diameter / 2).any(1)
    if outside.any():
        k, (width, height) = outside.argmax(), robots.arena
        raise ValueError(
            f"robot {k + 1} at {positions[k].round(3).tolist()} does not lie wholly inside the "
            f"{width:g} by {height:g} m arena"
        )
    distance = separations(positions)
    if distance.size and distance.min() <= robots.collision_distance:
        i, j = (index[distance.argmin()] + 1 for index in np.triu_indices(len(positions), 1))
        raise ValueError(
            f"robots {i} and {j} overlap: they start {distance.min():.3f} m apart, and need more "
            f"than {robots.collision_distance:g} m"
        )


def thin_out(robots: Robots, candidates: Array, count: int) -> Array:
    """The first `count` candidates that lie inside the arena and clear of those before them."""
    inside = (abs(candidates) <= np.array(robots.arena) / 2 - robots.diameter).all(1)
    left, kept = candidates[inside], np.empty((0, 2))
    while len(left) and len(kept) < count:
        kept = np.vstack([kept, left[0]])
        left = left[np.hypot(*(left - left[0]).T) > robots.safety_distance]
    if len(kept) < count:
        raise ValueError(f"only {len(kept)} of {count} robots found room without overlap")
    return kept


def with_headings(robots: Robots, positions: Array, rng: np.random.Generator) -> Array:
    """Poses with random headings, or all alike where random ones would bring fronts too near."""
    headings = rng.uniform(-np.pi, np.pi, len(positions))
    fronts = positions + robots.collision_offset * np.stack([np.cos(headings), np.sin(headings)], 1)
    if separations(fronts).min(initial=np.inf) < robots.safety_distance:
        headings[:] = headings[0]
    return np.column_stack([positions, headings])
