"""Warnings about how far a fit can be trusted."""

from collections.abc import Iterator

import numpy as np

from herdflow.fitting.fit import Fit
from herdflow.fitting.recordings import Recordings

_VAGUE = 4  # the ratio of an interval's ends
_BRIEF = 0.6  # of the push's length: a herder's way in one step
_NO_BETTER = 0.98  # of a baseline's error


def doubts(fit: Fit, recordings: Recordings) -> Iterator[str]:
    yield from _on_tracks(fit, recordings)
    yield from _on_forecasts(fit)
    yield from _on_push(fit, recordings)
    yield from _on_sampling(fit, recordings)
    yield from _on_values(fit)


def _on_tracks(fit: Fit, recordings: Recordings) -> Iterator[str]:
    if jumps := np.count_nonzero(recordings.targets.jumps):
        yield (
            f"{jumps:,} of the targets' steps are far longer than any other, as at a false fix, a "
            "swap of ids or a periodic edge; the tracks are cut there"
        )
    if lost := np.mean(~fit.validation.frames.has_all_herders):
        yield f"{100 * lost:.2g}% of the time is left out, for jumps or gaps in a herder's track"


def _on_forecasts(fit: Fit) -> Iterator[str]:
    error = fit.chosen.error[-1]
    rivals = {"constant velocity": fit.baseline_error[-1], "standing still": fit.standing_error[-1]}
    if unbeaten := [f"{n} by {e:.3g}" for n, e in rivals.items() if error >= _NO_BETTER * e]:
        yield (
            f"the model forecasts no better than a simple guess: at a horizon of "
            f"{fit.validation.horizon:g} it misses held-out targets by {error:.3g}, and "
            + ", and ".join(unbeaten)
        )


def _on_push(fit: Fit, recordings: Recordings) -> Iterator[str]:
    distances, kernel = fit.nearest["kernel"], fit.chosen.model.kernel
    if not len(recordings.herders):
        yield "no --herders are named, so the tracks cannot tell their push; the rest is fitted"
    elif not len(distances):
        yield "the tracks cannot tell the herders' push: none was ever tracked with the targets"
    elif not kernel.lengths:
        yield (
            "the tracks cannot tell the herders' push, which is left out since it does not improve "
            f"forecasts; no herder came nearer to a target than {distances.min():.3g}"
        )
    elif (near := np.quantile(distances, 0.001)) > 1.5 * kernel.lengths[0]:
        yield (
            f"the tracks cannot tell the push within {near:.3g} of a herder, since hardly any came "
            "so near; kernel_strength is extrapolated"
        )


def _on_sampling(fit: Fit, recordings: Recordings) -> Iterator[str]:
    """The push is taken once in a step, which misses a herder that passes in between."""
    lengths, step = fit.chosen.model.kernel.lengths, fit.scales.step
    if not (lengths and recordings.herders.continues.any()):
        return
    way = step * float(np.nanquantile(recordings.herders.speeds, 0.9))
    if way > _BRIEF * lengths[0]:
        yield (
            f"the fit steps by {step:.3g}, a time in which a herder goes up to {way:.3g}; "
            "that blurs the push, so that its strength comes out low and its length high, beyond "
            f"their intervals; give fixes every {_BRIEF * lengths[0] * step / way / 2:.2g}, or a "
            "shorter --horizon if they are"
        )


def _on_values(fit: Fit) -> Iterator[str]:
    vague = [
        f"{name} ({low:.3g} to {high:.3g})"
        for name, (_, low, high) in fit.estimates.items()
        if name != "position_error" and not (high and 1 / _VAGUE < low / high < _VAGUE)
    ]
    if vague:
        yield f"the tracks cannot tell {', '.join(vague)}; more varied trials would help"
