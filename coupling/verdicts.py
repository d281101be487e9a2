"""The verdict on a bound. It holds only if no frame breaks it, and some frame could have."""

from dataclasses import dataclass, field
from typing import Literal

from continuum.numerics.arrays import Array

SLACK = 0.01
"""On a rate."""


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
    error: Array = field(repr=False)
    bound: Array | None = field(repr=False)
    floor: float


@dataclass(frozen=True)
class Verification:
    """The verdicts on the three bounds, for one run.

    Args:
        time: Of each frame.
        herders: ‖eᴴ(t)‖ ≤ ‖eᴴ(0)‖ exp(−K t), with K the law's `promised_rate`. Under the paper's
            law it is Theorem 1, an equality with K = K_H.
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

    def __repr__(self) -> str:
        lines = [f"Verification of {len(self.time)} frames, up to t = {self.time[-1]:g}"]
        for name, check in (("herders", self.herders), ("kff", self.kff), ("sharp", self.sharp)):
            rates = {"promised": check.rate, "measured": check.measured_rate}
            known = "".join(f", {kind} rate {k:.4g}" for kind, k in rates.items() if k is not None)
            lines.append(f"  {name}: {check.verdict}{known} ({check.reason})")
        return "\n".join(lines)


def _why_untested(elapsed: Array, rate: float, bound: Array, floor: float) -> str:
    """Why no frame puts the bound's rate to the test, or "" if one does.

    Such a frame comes after the bound has moved by more than the slack, and before it sinks into
    the noise. An error that starts in the noise has only to stay there, which any late frame tests.
    """
    if rate == 0:
        return "the promised rate is 0, so the bound promises no decay"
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


def judge(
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
        last = (~within).nonzero()[0][-1]
        if last > k:
            reason += f"; at t = {time[last]:.4g}, {error[last]:.4g} and {allowed[last]:.4g}"
        return Check("violated", reason, rate, measured, error, bound, floor)
    if reason := _why_untested(time - time[0], rate, bound, floor):
        return Check("inconclusive", reason, rate, measured, error, bound, floor)
    above = int((error > floor).sum())
    reason = f"at all {len(time)} times, {above} of them above the noise floor of {floor:.1e}"
    if not above:
        reason = f"the error starts and stays below the noise floor of {floor:.1e}"
    return Check("holds", reason, rate, measured, error, bound, floor)
