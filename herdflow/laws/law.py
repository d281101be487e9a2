"""What a law is. Numerical libraries are imported in methods, so that a refusal comes at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from continuum import ControlLaw, Design
    from herdflow.plan.plan import Plan
    from herdflow.scenario.schema import Tables
    from micro import Policy


class Law:
    """As it stands here, herders stand still."""

    follows_design = False
    roams = False
    """Whether it is meant for a team that never stands, of which a design says nothing."""
    needs_agents = False
    """Whether it looks at single targets, and so has no form for densities."""

    def policy(self, plan: Plan) -> Policy:
        """The law for agents and robots."""
        from micro import StandStill

        return StandStill()

    def for_densities(self, scenario: Tables, design: Design, width: float) -> ControlLaw | None:
        """The law for a density of herders, given the `width` of the estimate."""
        return None

    def gain(self, scenario: Tables) -> tuple[str, float] | None:
        """The key and value of a rate that limits the herders' step."""
        return None


@dataclass(frozen=True)
class OwnLaw(Law):
    """A policy that was passed in, in place of the scenario's law."""

    own: Policy
    needs_agents = True

    def policy(self, plan: Plan) -> Policy:
        return plan.problem.origin.policy(self.own)
