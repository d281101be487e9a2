"""What can be learnt of a push by sampling it: whether it is usable, its reach and its breaks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from continuum.numerics.arrays import Array

Push = Callable[[Array], Array]

_FAINT = 1e-13  # of the peak
_NEAR = np.concatenate([np.geomspace(1e-30, 1e-12, 1801)[:-1], np.geomspace(1e-12, 1e12, 2401)])
_FAR = np.geomspace(1e12, 1e30, 1801)[1:]
_NODES = chebyshev.chebpts2(13)
_HIGHEST_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, 12))[10:].T
_MOST_PANELS = 2000  # that are halved at once


def _sample(push: Push, distance: Array, name: str) -> Array:
    """The push at an even number of distances, which it gets as a matrix, as it will in use."""
    given = distance.reshape(2, -1).copy()
    rule = f"{name} must take an array of distances and return a real array of the same shape"
    try:
        with np.errstate(all="ignore"):
            values = push(given)
    except Exception as error:
        raise ValueError(
            f"{rule}, but it raised {type(error).__name__}: {error}. "
            "Use NumPy's functions, such as np.exp and np.where, in place of math and if"
        ) from error
    if not isinstance(values, np.ndarray):
        raise ValueError(f"{rule}, but it returned a value of type {type(values).__name__}")
    if values.shape != given.shape or values.dtype.kind not in "fi":
        raise ValueError(
            f"{rule}, but for shape {given.shape} it returned {values.dtype} "
            f"of shape {values.shape}"
        )
    return values.ravel().astype(float)


def _check_finite(distance: Array, size: Array, name: str) -> None:
    if not (finite := np.isfinite(size)).all():
        raise ValueError(
            f"{name} must be finite at every distance, and fade to zero, but it returned "
            f"{size[~finite][0]} at {distance[~finite][0]:.3g}"
        )


def checked_reach(push: Push, name: str) -> float:
    """The distance at which a push ends or has faded. An unusable one is refused by `name`."""
    distance = np.concatenate([[0.0], _NEAR])
    size = abs(_sample(push, distance, name))
    # A guard such as np.where(r > 0, 1 / r, 0) hides the pole, but not the growth toward it.
    grows = size[1] > 1.01 * size[601] > 0 and size[601] > size[1201]
    if grows or np.isinf(size[:2]).any():
        raise ValueError(
            f"{name} is unbounded at distance 0, and must be finite there; give it a core of "
            "some radius a, as 1/(r² + a²) does for 1/r²"
        )
    _check_finite(distance, size, name)
    if not size.any():
        return 1.0
    last = np.flatnonzero(size > _FAINT * size.max())[-1]
    # A power law has no length beyond which it is negligible, so it is followed much farther.
    if last + 31 >= len(size) or size[last + 31] > 1e-4 * size[last]:
        distance = np.concatenate([distance, _FAR])
        size = np.concatenate([size, np.nan_to_num(abs(_sample(push, _FAR, name)))])
        if size[-1] > _FAINT * size.max():
            raise ValueError(f"{name} must fade to zero with distance, at least as fast as 1/√r")
        last = np.flatnonzero(size[:-1] > _FAINT**2 * size.max())[-1]
    inside, outside = float(distance[last]), float(distance[last + 1])
    if not size[last + 1 :].any():
        while inside < (middle := (inside + outside) / 2) < outside:
            inside, outside = (middle, outside) if push(np.array([middle]))[0] else (inside, middle)
    return outside


@dataclass(frozen=True)
class Profile:
    """Panels on each of which a push is all but a polynomial, and where it is not smooth."""

    edges: Array
    jumps: tuple[float, ...] = ()
    """The first distance beyond each jump."""
    breaks: tuple[float, ...] = ()
    """The distances of jumps and kinks alike."""

    def smooth_beyond(self, length: float) -> float:
        """The distance beyond which the push has no sharp feature finer than `length`."""
        ends = self.edges[1:]
        return float(ends[np.diff(self.edges) < np.minimum(length, 0.02 * ends)].max(initial=0))


SMOOTH = Profile(np.zeros(1))
"""For a push that is known to have no fine detail but a cusp at 0, and needs no survey."""


def survey(push: Push, reach: float) -> Profile:
    """Halve panels until the push is smooth on each. They shrink to nothing about a break."""
    distance = np.concatenate([[0.0], reach * np.geomspace(1e-40, 1, 4001)])
    with np.errstate(all="ignore"):
        values = push(distance)
        peak = float(abs(values).max())
        core = distance[max(int(np.argmax(abs(values - values[0]) > 1e-3 * peak)), 1)]
        count = 2 + math.ceil(10 * math.log10(reach / core))
        coarse = np.concatenate([[0.0], np.geomspace(0.9 * core, 1.01 * reach, count)])
        tolerance = 1e-6 if values.dtype == np.float32 else 1e-10
        while (edges := _refine(push, coarse, tolerance, 1e-4 * tolerance * peak)) is None:
            tolerance *= 100  # the push is noisy, or has thousands of breaks
        low, high = edges[:-1], edges[1:]
        step = abs(push(high) - push(low))
        nearby = np.maximum(abs(push(0.99 * low)), abs(push(1.01 * high)))
    width = (high - low) / high
    jumps = high[(width < 1e-15) & (step > 1e-6 * nearby)]
    narrow = np.flatnonzero(width < 1e-7)
    clusters = np.split(narrow, 1 + np.flatnonzero(np.diff(np.log(high[narrow])) > 1e-5))
    breaks = [min(high[each[width[each].argmin()]], reach) for each in clusters if each.size]
    return Profile(edges, tuple(jumps.tolist()), tuple(map(float, breaks)))


def _refine(push: Push, edges: Array, tolerance: float, floor: float) -> Array | None:
    """The edges with more between them, or None if halving gets nowhere."""
    found, low, high = [edges], edges[:-1], edges[1:]
    for _ in range(64):
        values = push(low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2)
        error, middle = abs(values @ _HIGHEST_TERMS).max(1), (low + high) / 2
        rough = (error > tolerance * abs(values).max(1) + floor) & (low < middle) & (middle < high)
        if rough.sum() > _MOST_PANELS:
            return None
        if not rough.any():
            break
        found.append(middle[rough])
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
    return np.sort(np.concatenate(found))
