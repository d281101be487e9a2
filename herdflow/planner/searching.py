"""The fewest herders and the soonest deadline whose rehearsals reach goal.containment."""

import math
from collections.abc import Callable
from functools import cache

from herdflow.problem.problem import Problem
from herdflow.runtime.errors import InputError

Held = Callable[[int], float]
"""A number of herders ↦ their rehearsed containment."""

_NEAR_ENOUGH = 0.05  # of a count or a time: rehearsals cannot tell nearer ones apart
_FALLING = 16  # times the best count, from which worse ones end the search


def fewest_herders(problem: Problem, held_by: Held) -> int:
    """The least count that reaches the percentage, or else the one that comes nearest.

    More herders can be worse, so counts are tried from one upwards, and not by bisection alone.
    """
    percent, tried = problem.wanted_containment, dict[int, float]()

    @cache
    def suffices(count: int) -> bool:
        try:
            tried[count] = held_by(count)
        except InputError:  # more than can start or fit
            if not tried:
                raise
        return tried.get(count, 0) >= percent

    def best() -> int:
        return min(count for count, held in tried.items() if held >= max(tried.values()) - 0.5)

    most = max(1, min(problem.most_herders, max(64, 8 * problem.scenario.targets.count)))
    count = 1
    while not suffices(count) and count in tried and count < most:
        if count >= _FALLING * best() and tried[count] < tried[best()] - 10:
            break
        count = min(count * (2 if tried[count] > percent / 3 else 4), most)
    while count not in tried and tried[best()] < percent and count - max(tried) > 1:
        middle = (max(tried) + count) // 2  # close in on the most that can start
        suffices(middle)
        count = count if middle in tried else middle
    if tried[best()] < percent:  # a narrow peak may lie between two strides
        for count in (round(0.7 * best()), min(round(1.4 * best()), most)):
            suffices(count)
    enough = min((count for count in tried if suffices(count)), default=None)
    if enough is None:
        return best()
    short = max((count for count in tried if count < enough), default=0)
    while enough - short > max(1, _NEAR_ENOUGH * enough):
        middle = (short + enough) // 2
        short, enough = (short, middle) if suffices(middle) else (middle, enough)
    return enough


def soonest_deadline(duration: float, suffices: Callable[[float], bool]) -> float:
    """Halve a deadline that suffices until it fails, and close in. Times have three digits."""
    short, enough = 0.0, duration
    while enough - short > 2 * _NEAR_ENOUGH * enough and enough > 1e-3 * duration:
        middle = float(f"{math.sqrt(short * enough) or enough / 2:.3g}")
        short, enough = (short, middle) if suffices(middle) else (middle, enough)
    return enough
