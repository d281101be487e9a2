import numpy as np

import herdflow
from herdflow.figures import palette


def test_each_thing_is_drawn_in_its_place(small):
    keys = {
        "domain.obstacles": [[[-3, 1], [-2, 1], [-2, 2], [-3, 2]]],
        "herders.start": [[3, 2]],
        "targets.start": [[-3, -2]],
        "goal.avoid": {"center": [0, 1.5], "radius": 0.5},
        "goal.path": [[0, 2, -1], [2, -1, -1]],
        "goal.radius": 1,
    }
    env = herdflow.env(small(keys), steps=40, render_mode="rgb_array")
    env.reset()
    first = env.render()
    env.step(np.zeros((1, 2)))
    assert first.shape == (320, 512, 3)
    for picture, x, y, colour in [
        (first, 3, 2, palette.HERDER),
        (first, -3, -2, palette.TARGET),
        (first, -2.5, 1.5, palette.WALL),
        (first, 0, 1.5, palette.AVOID),
        (first, 3, -1, palette.GOAL),
        (first, -2, -1, palette.FLOOR),
        (env.render(), 3, -1, palette.FLOOR),
        (env.render(), -2, -1, palette.GOAL),
    ]:
        assert tuple(picture[int(64 * (2.5 - y)), int(64 * (4 + x))]) == palette.rgb(colour)


def test_no_picture_without_a_mode(small):
    assert herdflow.env(small()).render() is None
