"""The chase: each herder takes the post from which it best helps the targets to the goal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdflow.laws.law import ControlProblem, Law

if TYPE_CHECKING:
    from micro import Policy

# A team whose whole push passes so many top speeds, and this Péclet number, only scatters the herd.
_SPEEDS, _PECLET = 2.0, 1200
_FEWEST_WORKERS = 6


class Chase(Law):
    needs_agents = True
    roams = True

    def policy(self, problem: ControlProblem) -> Policy:
        from continuum.physics.kernels import scales
        from micro import ChasePolicy

        keys, push = problem.keys, problem.push
        peak, length = scales(push)
        # With no top speed, herders outrun a target that flees from one of them or from all.
        speed = problem.top_speed or max(4, problem.herders) * peak
        enough = max(_SPEEDS * speed, _PECLET * problem.design.diffusion / length)
        return ChasePolicy(
            problem.goal,
            problem.design.grid,
            push,
            problem.dt,
            speed,
            problem.avoid,
            radius=keys.robots.diameter / 2 if keys.run.level == "robots" else 0.0,
            workers=max(_FEWEST_WORKERS, round(enough / peak)),
        )
