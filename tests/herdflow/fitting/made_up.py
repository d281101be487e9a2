"""Made-up tracks, from Euler steps and direct sums that share no code with the fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FLOCK = (0.8, 0.7), (10.0, -0.15)


@dataclass(frozen=True)
class Truth:
    """In metres and seconds."""

    length: float = 6.0
    strength: float = 1.8
    diffusion: float = 0.1
    relaxation_time: float = 1.5
    flock: tuple[tuple[float, float], ...] = ()
    """Terms of a length and a strength."""
    error: float = 0.08


def _push(targets, sources, terms):
    apart = targets[:, :, None] - sources[:, None]
    r = np.maximum(np.linalg.norm(apart, axis=-1, keepdims=True), 1e-12)
    return sum((s * np.exp(-r / length) * apart / r).sum(2) for length, s in terms)


def made_up(truth, seed=0, trials=6, targets=10, seconds=60, jitter=0.0, missing=0.03, away=0.0):
    """A table at 2 Hz, in which a dog circles the targets at a distance that swells and shrinks.

    Each fix is up to `jitter` seconds off the beat, and the dog is `away` metres farther off.
    """
    random, dt, every = np.random.default_rng(seed), 0.02, 25
    place = random.normal(size=(trials, targets, 2)) * (4.0, 2.5)
    velocity, phase = np.zeros_like(place), random.uniform(0, 2 * np.pi, (trials, 1))
    centre, path, tau = place.mean(1, keepdims=True), [], truth.relaxation_time
    for step in range(round(seconds / dt) + 2 * every):
        angle, radius = phase + 0.2 * step * dt, 8 + away + 5 * np.sin(0.31 * step * dt + phase)
        centre = centre + dt / 3 * (place.mean(1, keepdims=True) - centre)
        dog = centre + np.stack([radius * np.cos(angle), 0.7 * radius * np.sin(angle)], -1)
        path.append(np.concatenate([dog, place], 1))
        push = _push(place, dog, [(truth.length, truth.strength)])
        push = push + (_push(place, place, truth.flock) if truth.flock else 0)
        kick = np.sqrt(2 * truth.diffusion * dt) * random.normal(size=place.shape)
        if tau:
            velocity = velocity + ((push - velocity) * dt + kick) / (tau + dt / 2)
        place = place + (velocity * dt if tau else push * dt + kick)
    beat, trial, animal = np.mgrid[1 : 2 * seconds + 1, :trials, : targets + 1].reshape(3, -1)
    step = every * beat + np.rint(random.uniform(-1, 1, len(beat)) * jitter / dt).astype(int)
    x, y = np.array(path)[step, trial, animal].T + truth.error * random.normal(size=(2, len(beat)))
    names = np.array(["dog", *(f"ewe{k}" for k in range(1, targets + 1))])
    table = pd.DataFrame({"trial": trial, "time": step * dt, "id": names[animal], "x": x, "y": y})
    return table[random.random(len(table)) >= missing]
