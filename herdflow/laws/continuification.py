"""The paper's law: herders flow into the density of a design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from herdflow.keys.table import Keys
from herdflow.laws.law import ControlProblem, Law

if TYPE_CHECKING:
    from continuum import ControlLaw, Design
    from micro import Policy


@dataclass(frozen=True)
class Continuification(Law):
    law_class: type[ControlLaw] | None = None
    """A subclass of the user's, in place of `ControlLaw`."""
    follows_design = True

    def policy(self, problem: ControlProblem) -> Policy:
        from coupling import ContinuificationPolicy
        from coupling.planning import ReplannedPolicy

        law = self.for_densities(problem.keys, problem.design, problem.bandwidth)
        compensate = problem.keys.control.compensate
        if not problem.keys.control.replan:
            return ContinuificationPolicy(law, compensate, problem.dt)
        options = compensate, problem.max_density, problem.live
        return ReplannedPolicy(problem.task, law, problem.herders, problem.dt, *options)

    def for_densities(self, keys: Keys, design: Design, bandwidth: float) -> ControlLaw:
        from continuum import ControlLaw

        control = keys.control
        return (self.law_class or ControlLaw)(
            design, control.gain, control.feedback, bandwidth, keys.herders.max_speed
        )

    def gain(self, keys: Keys) -> tuple[str, float]:
        return "control.gain", keys.control.gain
