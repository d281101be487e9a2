"""What a law's phases bring about, by the solver of the continuum level."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from continuum.domain.moving_regions import Moving
from continuum.domain.regions import Containment, Region
from continuum.numerics.arrays import Array
from continuum.physics.control_law import ControlLaw
from continuum.physics.design import Design, Initial, Phases
from continuum.physics.model import DensityModel, TargetModel
from continuum.solvers.integrator import Fields
from continuum.solvers.stepper import Stepper

_LOOKS = 40  # at a moving goal
_TOLERANCE = 0.04  # of a step: one percentage is wanted, and no rate of decay


def containments(
    law: ControlLaw, targets: TargetModel, start: Initial, goals: Iterable[tuple[float, Region]]
) -> Array:
    """The percentage of such `targets` in each of some regions, at its time. The times rise."""
    grid = law.design.grid
    stepper = Stepper(DensityModel(grid, targets, law), _TOLERANCE)
    measure = cache(lambda region: Containment(region, grid))
    fields: Fields = start
    time, held = 0.0, []
    for until, region in goals:
        while time < until:
            fields, time = stepper.step(fields, time, until)
        held.append(measure(region)(fields[1]))
    return np.array(held)


def forecast(law: ControlLaw, region: Region, start: Initial, deadline: float) -> float:
    """The containment at the deadline, or its mean until then if the goal moves."""
    looks = (np.arange(_LOOKS) + 0.5) / _LOOKS if isinstance(region, Moving) else np.ones(1)
    goals = ((time, region.at(time)) for time in (deadline * looks).tolist())
    return float(containments(law, TargetModel.of(law.design), start, goals).mean())


def with_forecast(law: ControlLaw, region: Region, start: Initial, may_stand: bool) -> Design:
    """The law's design with what it expects. If herders `may_stand` and that is better, they do."""
    design, phases = law.design, law.design.phases
    assert phases is not None
    choices = [phases]
    if may_stand:
        standing = np.repeat(design.herder_density[None], len(phases.densities), 0)
        choices.append(Phases(standing, phases.deadline))
    laws = (replace(law, design=replace(design, phases=each)) for each in choices)
    held = [forecast(each, region, start, phases.deadline) for each in laws]
    best = int(np.argmax(held))
    return replace(design, phases=replace(choices[best], expected=held[best]))
