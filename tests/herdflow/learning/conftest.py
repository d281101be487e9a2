import warnings

import pytest

import herdflow

SMALL = {
    "domain.size": [8, 5],
    "targets": {"count": 12, "diffusion": 0.05},
    "herders": {"count": 3, "max_speed": 2},
    "kernel": {"length": 1, "strength": 1, "scaling": "per-agent"},
    "goal": {"center": [2, -1], "radius": 1.4},
    "control.law": "chase",
    "run": {"duration": 2, "dt": 0.05, "save_every": 0.5, "cells": 32},
}
CASES = {
    "torus": {},
    "walls": {
        "domain.center": [500_000, 4_000_000],
        "domain.obstacles": [[[499_999, 3_999_997], [499_999.5, 3_999_997], [499_999, 4_000_001]]],
        "goal.center": [500_002, 3_999_999],
    },
    "flock": {"flock": {"length": 0.5, "strength": 0.3}, "actual.drift": [0.1, -0.2]},
    "moving": {
        "goal.shape": [[0, 0], [3, 0], [3, 1], [1, 1], [1, 2], [0, 2]],
        "goal.path": [[0.5, -3, 2], [1.5, 3, 0]],
        "goal.avoid": {"center": [0, -2], "radius": 1},
    },
    "robots": {
        "run.level": "robots",
        "domain.size": [2, 1.5],
        "kernel.length": 0.3,
        "goal": {"center": [0.3, 0], "radius": 0.5},
    },
}


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", herdflow.HerdflowWarning)
        yield


@pytest.fixture
def small():
    """Makes a small scenario, with more keys."""
    return lambda keys=None: herdflow.load(SMALL, keys)


@pytest.fixture(params=CASES)
def case(request, small):
    return small(CASES[request.param])
