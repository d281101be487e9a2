"""A plan: all that a run needs, with the herders counted and placed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from continuum.designs.deconvolution import Design
from continuum.physics.control import ControlLaw
from continuum.physics.kernels import Kernel
from continuum.physics.model import TargetModel
from continuum.space.regions import Region
from coupling.estimate import auto_bandwidth
from herdflow.errors import warn
from herdflow.planning import advice
from herdflow.planning.counting import choose
from herdflow.planning.problem import Problem, actual_model, pose
from herdflow.planning.resources import check_design
from herdflow.scenario.loading import Scenario
from micro.policies.policy import Policy


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    design: Design
    model: TargetModel
    herders: int
    targets: int
    bandwidth: float
    own_policy: Policy | None = None
    notes: tuple[str, ...] = ()
    """What the user should be warned of."""

    @property
    def scenario(self) -> Scenario:
        return self.problem.scenario

    @cached_property
    def law(self) -> ControlLaw | None:
        """The continuification law, if that is what steers the herders."""
        control, max_speed = self.scenario.control, self.scenario.herders.max_speed
        if control.law != "continuification" or self.own_policy:
            return None
        return ControlLaw(self.design, control.gain, control.feedback, self.bandwidth, max_speed)

    @property
    def steady_containment(self) -> float | None:
        """What the design predicts, if the herders follow it."""
        return self.problem.containment(self.design.steady_density) if self.law else None

    def scaled(self, factor: int) -> Plan:
        """The same densities, made of `factor` times as many agents."""
        return replace(self, herders=factor * self.herders, targets=factor * self.targets)

    def warn(self) -> None:
        for note in self.notes:
            warn(note)


def draft(problem: Problem) -> tuple[int | None, Design, list[str]]:
    """The number of herders, None if none suffices; the design; and warnings about both."""
    notes: list[str] = []
    with np.errstate(all="ignore"):
        try:
            herders, design = choose(problem, notes)
            finite = np.isfinite(design.min_mass) and np.isfinite(design.steady_density).all()
        except ArithmeticError:
            finite = False
    if not finite:
        raise problem.scenario.refuse(
            "the design overflows; look for a mistyped exponent in targets.diffusion, "
            "kernel.strength, kernel.length or goal.concentration"
        )
    return herders, design, notes + list(advice.on_design(problem, design, herders))


def make_plan(
    scenario: Scenario,
    kernel: Kernel | None = None,
    region: Region | None = None,
    policy: Policy | None = None,
) -> Plan:
    check_design(scenario)
    problem = pose(scenario, kernel, region)
    herders, design, notes = draft(problem)
    if herders is None:
        raise scenario.refuse(
            f'herders.count = "auto" finds no answer: {advice.shortfall(problem, design)}; give a '
            "number to run it anyway, or lower targets.diffusion or goal.concentration"
        )
    bandwidth = scenario.control.bandwidth
    if bandwidth == "auto":
        bandwidth = auto_bandwidth(design, herders)
    notes += advice.on_run(problem, bandwidth)
    model, targets = actual_model(scenario, kernel), scenario.targets.count
    return Plan(problem, design, model, herders, targets, bandwidth, policy, tuple(notes))
