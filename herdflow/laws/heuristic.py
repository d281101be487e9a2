"""The rule of Lama and di Bernardo (2024): each herder goes behind a target that it sees."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from herdflow.keys.table import Boolean, Keys, Length, Moderate, NotNegative, Table, key
from herdflow.laws.law import ControlProblem, Law

if TYPE_CHECKING:
    from micro import Policy


class HeuristicKeys(Table):
    """for the law of this name"""

    sensing: Length = key("pi", "how far a herder sees", scales=True)
    gain: Moderate = key(0.02, "its speed for each unit of distance from where it is heading")
    offset: NotNegative = key(1.5, "how far behind its target it heads", scales=True)
    published: Boolean = key(
        False, "true: a herder gives way only to those that it sees, and returns at top speed"
    )


class Heuristic(Law):
    keys = HeuristicKeys
    needs_agents = True

    def policy(self, problem: ControlProblem) -> Policy:
        from micro import HeuristicPolicy

        rule, box = problem.keys.heuristic, problem.design.grid.box
        speed = problem.top_speed if rule.published else None
        return HeuristicPolicy(
            problem.goal, box, rule.sensing, rule.gain, rule.offset, rule.published, speed
        )

    def gain(self, keys: Keys) -> tuple[str, float]:
        return "heuristic.gain", keys.heuristic.gain

    def conflicts(self, keys: Keys, top_speed: float | None) -> Iterator[str]:
        if keys.heuristic.published and top_speed is None:
            yield "heuristic.published sends idle herders back at top speed; give herders.max_speed"
