"""Tests of the convergence bounds on a run of densities.

Assumptions come first. Inside them a bound is tested at every frame, with 1% of slack on its rate,
down to a noise floor of 1e-9 of the desired density's norm. For targets the floor is higher where
the kernel is so strong against diffusion that it amplifies the rounding of the herders beyond that.
A bound that no frame breaks holds only if some frame was in a position to break it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from continuum.numerics.arrays import Array
from continuum.numerics.fourier import difference_laplacian
from continuum.physics.control_law import ControlLaw
from continuum.physics.convergence_rates import feedforward_rate, g_norm, grid_gap, spectral_gap
from continuum.physics.design import Design
from continuum.physics.model import TargetModel
from continuum.simulation import SimulationError
from coupling import assumptions
from coupling.assumptions import NOISE
from coupling.decay import (
    ErrorSeries,
    decay_rate,
    frame_errors,
    largest_weighted_error,
    sharp_bound,
    stray_push,
)

if TYPE_CHECKING:
    from continuum.solvers.equation import ShepherdingPDE

SLACK = 0.01
_ROUNDING = 1e-12  # of the herders' density

Frame = tuple[float, Array, Array]
"""(t, ρᴴ, ρᵀ)."""


@dataclass(frozen=True)
class Check:
    """The verdict on one bound. Rates for targets are those of the squared norm.

    Args:
        verdict: "holds", "violated", "inconclusive" or "not applicable".
        reason: Why, in words.
        rate: What the bound promises, in 1/time.
        measured_rate: What the run shows, in 1/time, if its error is above the noise.
        error: The norm that is bounded, at each frame: ‖eᴴ‖, ‖eᵀ‖ or √E.
        bound: The bound on that norm at each frame, where it applies.
        floor: The level of noise in that norm, below which nothing is tested.
    """

    verdict: Literal["holds", "violated", "inconclusive", "not applicable"]
    reason: str
    rate: float | None
    measured_rate: float | None
    error: Array
    bound: Array | None
    floor: float


@dataclass(frozen=True)
class Verification:
    """The verdicts on the three bounds, for one run.

    Args:
        time: Of each frame.
        herders: Theorem 1, ‖eᴴ(t)‖ = ‖eᴴ(0)‖ exp(−K_H t).
        kff: Theorem 2, ‖eᵀ(t)‖² ≤ ‖eᵀ(0)‖² exp(−Kᶠᶠ t).
        sharp: The bound on E = ∫(eᵀ)²/ρ̄ᵀ, at twice the spectral gap.
    """

    time: Array
    herders: Check
    kff: Check
    sharp: Check

    @property
    def violated(self) -> bool:
        """Whether the run breaks any of the bounds."""
        return any(c.verdict == "violated" for c in (self.herders, self.kff, self.sharp))


def sampling_times(gain: float, duration: float) -> Array:
    """Times that resolve the herders' first moments, the targets' long decay, and all between."""
    fast = min(duration, 25 / gain)
    parts = (
        np.linspace(0, fast, 51),
        np.geomspace(fast, duration, 20),
        np.linspace(0, duration, 101),
    )
    times = np.unique(np.concatenate(parts).clip(0, duration))
    return times[np.append(np.diff(times) > 1e-6 * times[1:], True)]


def verify_run(
    equation: ShepherdingPDE,
    herders: Array,
    targets: Array,
    duration: float,
    progress: Callable[[float], None] = lambda time: None,
) -> Verification:
    """Solve from these densities and test the bounds.

    Args:
        equation: The model, with its design and law.
        herders: ρᴴ at the start, [ix, iy].
        targets: ρᵀ at the start, [ix, iy].
        duration: The time to solve for.
        progress: Called with the time of each frame.

    Returns:
        The verdicts. A run that breaks down after it has violated a bound is judged up to there.

    Raises:
        SimulationError: If the run breaks down, and no bound was violated first.

    Example:
        >>> import continuum as c
        >>> from coupling import verify_run
        >>> grid = c.Grid(c.Box(6.0, 5.0), (24, 20))
        >>> goal = c.log_von_mises(grid, 0.5)
        >>> design = c.design_by_deconvolution(grid, c.ExponentialKernel(2.5), 0.05, goal, 0.4)
        >>> equation = c.ShepherdingPDE(design, c.ControlLaw(design, gain=3))
        >>> check = verify_run(equation, grid.uniform(0.4), grid.uniform(0.6), 1.0).herders
        >>> check.verdict, round(check.measured_rate, 3)
        ('holds', 3.0)
    """
    from continuum.solvers.solver import ContinuumSimulation  # py-pde is slow to import

    simulation = ContinuumSimulation(equation, equation.initial_state(herders, targets))
    law, failures = equation.model.law, []

    def frames() -> Iterator[Frame]:
        try:
            for time in sampling_times(law.gain if law else 1 / duration, duration):
                frame = simulation.frame(time)
                progress(time)
                yield time, frame["herder_density"], frame["target_density"]
        except SimulationError as failure:
            if time == 0 or simulation.time == 0:
                raise
            failures.append(failure)

    result = verify_frames(equation.design, law, frames(), equation.model.targets)
    if failures and not result.violated:
        raise failures[0]
    return result


def verify_frames(
    design: Design,
    law: ControlLaw | None,
    frames: Iterable[Frame],
    targets: TargetModel | None = None,
) -> Verification:
    """Test the bounds on frames from any solver.

    Args:
        design: What the densities should tend to.
        law: What moved the herders, or None if they stood still.
        frames: Each is (t, ρᴴ, ρᵀ), with densities [ix, iy] on the design's grid.
        targets: What the targets really obeyed, if not what the design assumes.

    Returns:
        The verdicts.

    Raises:
        ValueError: Unless there are two frames or more, at increasing times.
    """
    rows, first = [], None
    for time, herder_density, target_density in frames:
        first = first or (np.array(herder_density), np.array(target_density))
        rows.append((time, *frame_errors(design, herder_density, target_density)))
    errors = ErrorSeries(*np.reshape(rows, (-1, 4)).T)
    if first is None or len(rows) < 2 or not (np.diff(errors.time) > 0).all():
        raise ValueError("testing a bound takes two frames or more, at increasing times")

    in_place = errors.herders[0] <= _ROUNDING * design.grid.norm(design.herder_density)
    by_herders = assumptions.unmet_by_herders(design, law, first[0])
    by_targets = assumptions.unmet_by_targets(design, targets, first[1])
    if not in_place or (law and (law.feedback or design.phases)):
        by_targets = by_targets or by_herders
    push = 0.0 if in_place else stray_push(design, first[0])
    return Verification(
        errors.time,
        _theorem_1(design, law, errors, by_herders),
        _theorem_2(design, errors, by_targets, bool(in_place)),
        _sharp(design, errors, by_targets, push, law.gain if law else 1.0),
    )


def _target_noise(design: Design) -> float:
    if design.diffusion == 0:
        return NOISE
    potential = abs(design.kernel.symbol(design.grid)).max() * design.herder_density.mean()
    return max(NOISE, _ROUNDING * float(potential) / design.diffusion)


def _theorem_1(
    design: Design, law: ControlLaw | None, errors: ErrorSeries, unmet: str | None
) -> Check:
    time, error = errors.time - errors.time[0], errors.herders
    floor = NOISE * design.grid.norm(design.herder_density)
    clear = error > 10 * floor
    measured = decay_rate(time[clear], error[clear])
    if unmet or law is None:
        rate = law.gain if law else None
        return Check("not applicable", unmet or "", rate, measured, error, None, floor)
    low, bound, high = (error[0] * np.exp(-law.gain * (1 + s) * time) for s in (SLACK, 0, -SLACK))
    within = (low - floor <= error) & (error <= high + floor)
    return _judge("‖eᴴ‖", errors.time, within, law.gain, measured, error, bound, floor)


def _theorem_2(design: Design, errors: ErrorSeries, unmet: str | None, in_place: bool) -> Check:
    grid, time, error = design.grid, errors.time - errors.time[0], errors.targets
    floor = _target_noise(design) * grid.norm(design.target_density)
    measured = _late_rate(time, error, floor)
    if not grid.box.periodic:
        unmet = "it is proved for the torus only, and this box has walls"
        return Check("not applicable", unmet, None, measured, error, None, floor)
    rate = None if design.flock else feedforward_rate(grid, design.diffusion, design.log_target)
    if rate is None:
        return Check("not applicable", unmet or "", None, measured, error, None, floor)
    if not unmet and rate <= 0:
        curvature = g_norm(grid, design.log_target)
        unmet = f"it needs K^ff > 0, and ‖G‖∞ = {curvature:.4g} gives K^ff = {rate:.4g}"
    if not unmet and not in_place:
        unmet = "it needs herders that start at their desired density, and these start elsewhere"
    if unmet:
        return Check("not applicable", unmet, rate, measured, error, None, floor)
    # On a grid the longest wave is a little slower than q₁² says.
    laplacian = difference_laplacian(grid)
    slower = (2 * math.pi / grid.box.longer) ** 2 - laplacian[laplacian > 0].min()
    tested = (rate - 2 * design.diffusion * slower) * (1 - SLACK)
    within = error <= error[0] * np.exp(-tested / 2 * time) + floor
    bound = error[0] * np.exp(-rate / 2 * time)
    return _judge("‖eᵀ‖", errors.time, within, rate, measured, error, bound, floor)


def _sharp(
    design: Design, errors: ErrorSeries, unmet: str | None, push: float, gain: float
) -> Check:
    time, weighted = errors.time, errors.weighted
    error, floor = np.sqrt(weighted), _target_noise(design) * math.sqrt(design.target_mass)
    gap = spectral_gap(design.grid, design.diffusion, design.log_target)
    measured = _late_rate(time, error, floor)
    if unmet:
        return Check(
            "not applicable", unmet, None if design.flock else 2 * gap, measured, error, None, floor
        )
    tested = gap * (1 - SLACK)
    if max(design.grid.shape) <= 256:  # on finer grids the two gaps agree well within the slack
        tested = min(
            tested, grid_gap(design.grid, design.diffusion, design.log_target) * (1 - SLACK)
        )
    from_start = np.where(time == time[0], weighted[0], np.nan)
    # The inequality holds from any frame on, which exposes an error that grows again.
    most = np.minimum(
        *(sharp_bound(time, e, tested, design, push, gain) for e in (from_start, weighted))
    )
    within = error <= np.sqrt(most) + floor
    bound = np.sqrt(sharp_bound(time, from_start, gap, design, push, gain))
    allowed = np.where(within, bound, np.sqrt(most))
    check = _judge("√E", time, within, 2 * gap, measured, error, bound, floor, allowed)
    if check.verdict == "holds" and (most[1:] >= largest_weighted_error(design)).all():
        reason = "the herders' stray push lifts the bound above any possible error; run for longer"
        return replace(check, verdict="inconclusive", reason=f"{reason}, with more frames")
    return check


def _late_rate(time: Array, norm: Array, floor: float) -> float | None:
    """The rate of the squared norm, over the later half of the time that it is above the floor."""
    clear = np.flatnonzero(norm > 100 * floor)
    if len(clear) < 2:
        return None
    late = clear[time[clear] >= min((time[0] + time[clear[-1]]) / 2, time[clear[-2]])]
    return decay_rate(time[late], norm[late] ** 2)


def _why_untested(elapsed: Array, rate: float, bound: Array, floor: float) -> str:
    """Why no frame puts the bound's rate to the test, or "" if one does.

    Such a frame comes after the bound has moved by more than the slack, and before it sinks into
    the noise. An error that starts in the noise has only to stay there, which any late frame tests.
    """
    late = rate * elapsed >= SLACK
    if not late.any():
        return (
            f"the frames span a time of {elapsed[-1]:.4g}, in which a rate of {rate:.4g} changes "
            f"the error by under {SLACK:.0%}; run for longer"
        )
    if bound[0] > 100 * floor and not (bound[late] > 10 * floor).any():
        return (
            f"after a time of {elapsed[late][0]:.4g} the bound has sunk to the noise floor, and no "
            f"frame shows the decay before; save one about {1 / rate:.2g} after the start"
        )
    return ""


def _judge(
    name: str,
    time: Array,
    within: Array,
    rate: float,
    measured: float | None,
    error: Array,
    bound: Array,
    floor: float,
    allowed: Array | None = None,
) -> Check:
    if not within.all():
        k, allowed = within.argmin(), bound if allowed is None else allowed
        reason = f"at t = {time[k]:.4g}, {name} is {error[k]:.4g} and the bound {allowed[k]:.4g}"
        return Check("violated", reason, rate, measured, error, bound, floor)
    if reason := _why_untested(time - time[0], rate, bound, floor):
        return Check("inconclusive", reason, rate, measured, error, bound, floor)
    above = int((error > floor).sum())
    reason = f"at all {len(time)} times, {above} of them above the noise floor of {floor:.1e}"
    if not above:
        reason = f"the error starts and stays below the noise floor of {floor:.1e}"
    return Check("holds", reason, rate, measured, error, bound, floor)
