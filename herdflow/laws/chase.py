"""The law for a small team: each herder goes behind a stray, and walks it to the goal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.laws.law import Law

if TYPE_CHECKING:
    from herdflow.plan.plan import Plan
    from micro import Policy


class Chase(Law):
    needs_agents = True
    roams = True

    def policy(self, plan: Plan) -> Policy:
        from continuum.physics.kernels import stronger
        from micro import ChasePolicy

        problem = plan.problem
        push = stronger(plan.design.kernel, 1 / (plan.herders + plan.targets))
        return ChasePolicy(
            problem.region, problem.grid, push, plan.dt, problem.top_speed, problem.avoid
        )
