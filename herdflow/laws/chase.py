"""The law for a small team: each herder goes behind a stray, and walks it to the goal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.laws.law import ControlProblem, Law

if TYPE_CHECKING:
    from micro import Policy


class Chase(Law):
    needs_agents = True
    roams = True

    def policy(self, problem: ControlProblem) -> Policy:
        from micro import ChasePolicy

        return ChasePolicy(
            problem.goal,
            problem.design.grid,
            problem.push,
            problem.dt,
            problem.top_speed,
            problem.avoid,
        )
