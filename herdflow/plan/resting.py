"""Where a plan's herders come to rest as separate agents, and what they hold there."""

from functools import partial

import numpy as np

from continuum import Design, SimulationError
from continuum.physics.control_law import has_own_reference
from coupling.probes import rests_at_design
from coupling.team import nudged, team_design
from herdflow.laws.continuification import Continuification
from herdflow.plan.plan import FAR_SHORT, Plan
from herdflow.runtime.errors import warn

_LARGEST_TEAM = 5000


def resting_team(plan: Plan) -> Design | None:
    """Simulate the herders until they rest: from their start and, if that holds few, a nudged one.

    A larger crowd is judged by a part of it, and only if that holds as many as a density.
    """
    scenario, design = plan.scenario, plan.design
    if not (plan.herders and design.diffusion):
        return None
    count = min(plan.herders, _LARGEST_TEAM)
    herders = plan.start.positions("herders", count)
    # Under a law that follows no design, these are the figures of standing in its places instead.
    law = plan.control_law or Continuification().for_densities(scenario, design, plan.bandwidth)
    if has_own_reference(law) or not rests_at_design(law, scenario.run.duration):
        return None
    rest = partial(team_design, law, scenario.control.compensate, region=plan.problem.region)
    wanted = plan.problem.containment(design.steady_density)
    try:
        with np.errstate(all="ignore"):
            team = rest(herders)
            if plan.held_by(team) < wanted - FAR_SHORT:
                team = rest(nudged(law, herders))
    except SimulationError as error:
        warn(f"there is no team_containment, since the herders' way to rest broke down: {error}")
        return None
    is_whole = count == plan.herders
    return team if is_whole or wanted - plan.held_by(team) < FAR_SHORT else None
