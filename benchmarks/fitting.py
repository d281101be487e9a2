"""The fit on made-up tracks, its cost, the built-in `sheep`, and the fit on real drives.

python -m benchmarks.fitting [truth] [cost] [pen] [--drives FILE]

FILE has the columns trial, time, id, x and y, in seconds and metres, with the ids dog and shepherd.
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import herdflow
from benchmarks.common import SEEDS, table
from herdflow.runtime.errors import collected
from micro import Policy
from tests.herdflow.fitting.made_up import FLOCK, Truth, made_up

SETS = 20
CASES = {
    "inertia": Truth(),
    "no inertia": Truth(relaxation_time=0),
    "inertia and a flock": Truth(flock=FLOCK),
}
NAMES = {
    "L": ("kernel_length", "length"),
    "s": ("kernel_strength", "strength"),
    "D": ("diffusion", "diffusion"),
    "τ": ("relaxation_time", "relaxation_time"),
}


def fitted(tracks: pd.DataFrame, **options: Any) -> Any:
    with collected():
        return herdflow.fit(tracks, "dog", **options)


def recovery(label: str, truth: Truth) -> list[str]:
    fits = [fitted(made_up(truth, seed, trials=10)) for seed in range(SETS)]
    row = [label]
    for name, field in NAMES.values():
        true = getattr(truth, field)
        errors = [100 * (float(fit[name]) / true - 1) for fit in fits if true]
        covered = sum(np.prod(fit[f"{name}_interval"].values - true) <= 0 for fit in fits)
        row.append(f"{min(errors):+.0f} to {max(errors):+.0f}%; {covered}" if true else "")
    found = [sum(bool(fit[n]) for fit in fits) for n in ("relaxation_time", "flock_strength_1")]
    return [*row, *map(str, found)]


def truth() -> None:
    table(
        f"Over {SETS} sets: the range of errors, and how many 90% intervals hold the truth",
        ["in truth", *NAMES, "inertia found", "flock found"],
        (recovery(*case) for case in CASES.items()),
    )


def seconds_to_fit(tracks: pd.DataFrame, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return fitted(tracks, **options), time.process_time() - began


def cost() -> None:
    fitted(made_up(Truth(), trials=1))
    sizes = (10, 10), (100, 10), (10, 100)
    sets = (made_up(Truth(), trials=trials, targets=targets) for trials, targets in sizes)
    table(
        "CPU seconds for a fit, to trials of a minute at 2 Hz",
        ["trials", "targets", "seconds"],
        ([*size, f"{seconds_to_fit(t)[1]:.1f}"] for size, t in zip(sizes, sets, strict=True)),
    )


def pen() -> None:
    with collected():
        runs = [herdflow.run(herdflow.load("sheep", {"run.seed": s})) for s in range(SEEDS)]
    table(
        "The built-in `sheep`",
        ["seed", "law", "in the pen at the end", "held", "time to goal"],
        (
            [seed, *(row[n] for n in ("law", "containment", "held_containment", "time_to_goal"))]
            for seed, row in enumerate(map(herdflow.summary, runs))
        ),
    )


class Follow(Policy):
    """The dog keeps the place that the real one had, as seen from the centre of its flock."""

    def __init__(self, times: np.ndarray, offsets: np.ndarray, dt: float) -> None:
        self.times, self.offsets, self.dt = times, offsets, dt

    def velocities(self, herders: np.ndarray, targets: np.ndarray, time: float) -> np.ndarray:
        offset = [np.interp(time + self.dt, self.times, axis) for axis in self.offsets.T]
        return (targets.mean(0) + offset - herders) / self.dt


def flock_figures(places: np.ndarray, step: float) -> np.ndarray:
    """Spread, polarisation and speed in each frame of (frames, sheep, 2)."""
    velocity = np.diff(places, axis=0) / step
    speed = np.linalg.norm(velocity, axis=-1)
    spread = np.linalg.norm(places - places.mean(1, keepdims=True), axis=-1).mean(1)[1:]
    heading = velocity / np.maximum(speed, 1e-12)[..., None]
    return np.stack([spread, np.linalg.norm(heading.mean(1), axis=-1), speed.mean(1)], 1)


def drives_beside(tracks: pd.DataFrame, fit: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each drive as it was, and as simulated; from τ on, since a run starts at rest."""
    step, dt, skipped = fit.step, fit.step / 10, round(float(fit.relaxation_time) / fit.step)
    for seed, (_, drive) in enumerate(tracks.groupby("trial")):
        wide = drive.pivot(index="time", columns="id", values=["x", "y"]).swaplevel(axis=1)
        centre = drive[["x", "y"]].mean().to_numpy()
        times, dog = wide.index.to_numpy() - wide.index[0], wide["dog"].to_numpy() - centre
        ewes = [name for name in drive.id.unique() if name not in ("dog", "shepherd")]
        frames = np.searchsorted(times, np.arange(0, times[-1] + 1e-6, step) - 1e-6)
        flock = np.stack([wide[name].to_numpy() - centre for name in ewes], 1)
        real, policy = flock[frames], Follow(times, dog - flock.mean(1), dt)
        changes = {
            "domain": {"size": 500, "center": [0, 0]},
            "goal": {"center": [0, 0], "radius": 50},
            "herders": {"start": dog[:1], "max_speed": None},
            "targets.start": real[0],
            "control.law": "none",
            "run": {"duration": step * (len(real) - 1), "dt": dt, "save_every": step, "seed": seed},
        }
        with collected():
            run = herdflow.run(herdflow.load(fit.scenario, changes), policy=policy)
        simulated = run.target_position.values
        yield flock_figures(real, step)[skipped:], flock_figures(simulated, step)[skipped:]


def drives(path: str) -> None:
    tracks = pd.read_csv(path)
    fit, seconds = seconds_to_fit(tracks, ignore="shepherd", horizon=5)
    figures = herdflow.summary(fit) | {"CPU seconds": seconds}
    table("The fit to real drives", ["figure", "value"], figures.items())
    sides = map(np.concatenate, zip(*drives_beside(tracks, fit), strict=True))
    quartiles = (np.quantile(side, [0.5, 0.25, 0.75], axis=0).T for side in sides)
    table(
        "Flocks, with the dog at its real offset: the median over frames, and the quartiles",
        ["flock", "spread (m)", "polarisation", "speed (m/s)"],
        (
            [label, *("{:.2f} ({:.2f} to {:.2f})".format(*figure) for figure in side)]
            for label, side in zip(("real", "simulated"), quartiles, strict=True)
        ),
    )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (truth, cost, pen)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(studies))
    parser.add_argument("--drives", metavar="FILE")
    arguments = parser.parse_args()
    for name in arguments.names or ([] if arguments.drives else studies):
        studies[name]()
    if arguments.drives:
        drives(arguments.drives)
