"""Figures between walls and of plans. Most are drawn from a dataset that is written out here."""

import itertools
import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text
from PIL import Image

import herdflow
from herdflow.figures import palette

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.HerdflowWarning")

UTM = 512_345.6, 4_123_456.7


def ring(left, right, bottom, top):
    """Anticlockwise."""
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def a_run(box=(12, 8), center=(0, 0), **attrs):
    """In shares of the box: a pillar, ground to avoid, and a goal that moves up and right."""

    def placed(shares):
        return np.multiply(shares, box) + center

    def along(name, dim, shares):
        x, y = placed(shares).T
        return {f"{name}_x": (dim, x), f"{name}_y": (dim, y)}

    gap = [(np.nan, np.nan)]
    walls = ring(-0.5, 0.5, -0.5, 0.5) + gap + ring(-0.1, 0.1, -0.4, -0.1)[::-1] + gap
    x, y = placed(np.c_[2 * (np.linspace(-0.495, 0.495, 100),)]).T
    u, v = (np.linspace(-0.495, 0.495, 100) - middle for middle in (0.3, 0.2))
    walk = [(-0.4, -0.4), (-0.3, -0.3), (-0.2, -0.2), (0.2, -0.2), (0.3, -0.4)]
    variables = {
        **along("wall", "wall_corner", walls),
        **along("avoid", "avoid_corner", ring(-0.45, -0.25, 0.2, 0.45) + gap),
        **along("path", "path", [(-0.3, 0), (0.3, 0.2)]),
        "path_time": ("path", [0.0, 4]),
        "goal": (("goal_y", "goal_x"), 1.0 * np.outer(abs(v) < 0.1, abs(u) < 0.1)),
        "herder_position": (("time", "herder", "axis"), placed(walk)[:, None]),
        "target_position": (("time", "target", "axis"), placed([[(0.4, 0.4)]] * 5)),
        "containment": ("time", [0.0, 10, 40, 80, 90]),
        "trespass": ("time", [0.0, 5, 2, 0, 0]),
    }
    attrs |= {"study": "run", "title": "yard", "level": "agents", "herders": 1, "targets": 1}
    attrs |= {"box": np.array(box), "center": np.array(center), "deadline": 3.0}
    return xr.Dataset(variables, {"time": np.arange(5.0), "goal_x": x, "goal_y": y}, attrs)


def drawn(axes, gid):
    return [artist for artist in axes.get_children() if artist.get_gid() == gid]


def assert_nothing_overlaps(figure):
    """Of all text that is really drawn, and of the panels."""
    texts, draw = {}, Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text():
            texts[text] = text.get_window_extent(renderer)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        figure.canvas.draw()
    assert len(texts) > 10
    boxes = texts | {axes: axes.bbox for axes in figure.axes}
    for (one, a), (other, b) in itertools.combinations(boxes.items(), 2):
        assert not a.padded(-0.5).overlaps(b), (one, other)
    for artist, box in boxes.items():
        assert (box.min >= 0).all() and (box.max <= figure.bbox.max).all(), artist


@pytest.mark.parametrize(
    ("box", "center"), [((300, 200), UTM), ((200, 4), (0, 0)), ((0.003, 0.06), (-7, 20))]
)
def test_maps_have_true_aspect_and_axes_that_can_be_read(box, center):
    figure = herdflow.plot(a_run(box, center))
    assert_nothing_overlaps(figure)
    axes = figure.axes[0]
    across, up = np.diff(axes.transData.transform([center, np.add(center, 1)]), axis=0)[0]
    assert across == pytest.approx(up)
    assert max(across * box[0], up * box[1]) > 4 * figure.dpi
    for axis in axes.xaxis, axes.yaxis:
        offset = re.sub("[xy ,]", "", axis.get_label_text()).replace("−", "-") or 0
        for place, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
            assert len(label.get_text()) <= 6
            read = float(label.get_text().replace("−", "-")) - float(offset)
            assert read == pytest.approx(place, abs=1e-4 * max(box), rel=0)


def test_walls_and_ground_to_avoid_are_painted_where_they_lie():
    figure = herdflow.plot(a_run((12, 8), UTM))
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    for axes in figure.axes[:3]:
        places = np.add(UTM, [(0, -2.5), (0, 2.8), (-4.2, 2.6)])
        pillar, free, avoid = (
            pixels[j, i] for i, j in axes.transData.transform(places).astype(int)
        )
        assert tuple(pillar) == palette.rgb(palette.WALL)
        assert tuple(free) == palette.rgb(palette.FLOOR)
        assert avoid[0] > avoid[1] > avoid[2] + 20  # yellow


def test_the_goal_is_where_its_path_has_brought_it():
    panels = herdflow.plot(a_run()).axes[:3]
    for axes, middle in zip(panels, [(-3.6, 0), (0, 0.8), (3.6, 1.6)], strict=True):
        edge = drawn(axes, "goal")[0].get_paths()[0].get_extents()
        np.testing.assert_allclose((edge.min + edge.max) / 2, middle, atol=1e-9)
        np.testing.assert_allclose(edge.size, (2.4, 1.6))
        path = drawn(axes, "path")[0].get_paths()[0].vertices
        np.testing.assert_allclose(path, [(-3.6, 0), (3.6, 1.6)])


def test_a_track_goes_through_no_wall_and_over_no_seam():
    def steps(result):
        panels = herdflow.plot(result).axes[:3]
        return [s.tolist() for axes in panels for s in drawn(axes, "tracks")[0].get_segments()]

    result = a_run()
    walk = result.herder_position[:, 0].values.tolist()
    assert steps(result) == [walk[0:2], walk[1:3], walk[3:5]]
    assert walk[2:4] in steps(result.assign_attrs(scenario="herders.fly = true"))
    result.herder_position[4, 0, 0] = -5
    assert steps(result.drop_dims("wall_corner")) == [walk[0:2], walk[1:3], walk[2:4]]


def test_the_curve_has_the_deadline_trespass_and_each_prediction():
    result = a_run(steady_containment=70, team_containment=55, planned_containment=82)
    held = herdflow.plot(result.drop_dims("path").assign_coords(phase=[0])).axes[-1]
    lines = {line.get_label().split(",")[0]: line.get_xydata() for line in held.lines}
    assert lines["deadline"][0, 0] == 3
    assert lines["planned"].tolist() == [[3, 82]]
    assert lines["predicted steady value"][0, 1] == 70
    assert lines["the same for 1 separate herder"][0, 1] == 55
    np.testing.assert_array_equal(lines["on ground to avoid"][:, 1], result.trespass)


def test_a_film_keeps_the_walls_and_leaves_nothing_of_earlier_frames(here):
    def last_frame(frames):
        with Image.open(herdflow.animate(a_run(), "a.gif", frames=frames)) as film:
            film.seek(frames - 1)
            return np.array(film.convert("RGB"), int)

    last = last_frame(5)
    np.testing.assert_array_equal(last, last_frame(2))
    assert (last == palette.rgb(palette.WALL)).all(-1).mean() > 0.02
    assert tuple(last[0, 0]) == palette.rgb(palette.FLOOR)


YARD = {
    "domain": {"size": [6, 3], "obstacles": [[-0.4, -1.5], [0.4, -1.5], [0.4, 0], [-0.4, 0]]},
    "goal": {"center": [2, 0.3], "radius": 0.8},
    "targets": {"count": 40},
    "herders": {"count": 40},
    "kernel": {"length": 1},
    "run": {"duration": 1, "cells": 16, "level": "continuum"},
}


def test_a_plan_is_drawn_phase_by_phase():
    result = herdflow.design(herdflow.load(YARD, {"goal.deadline": 1, "control.phases": 3}))
    figure = herdflow.plot(result)
    assert_nothing_overlaps(figure)
    for axes, planned in zip(figure.axes, result.planned_herder_density, strict=False):
        np.testing.assert_array_equal(axes.images[0].get_array(), planned)
    assert figure.axes[2].get_title() == "Phase 3: t = 0.6667 to 1"
    assert all(drawn(axes, "walls") for axes in figure.axes[:-2])


def test_a_verification_and_a_sweep_show_their_walls():
    run = herdflow.run(YARD)
    vary = {"targets.count": [30, 40]}
    for result in (
        herdflow.verify(YARD),
        herdflow.verify(run),
        herdflow.sweep(YARD, vary, workers=1),
    ):
        np.testing.assert_array_equal(result.wall_x, run.wall_x)
        figure = herdflow.plot(result)
        assert drawn(figure.axes[-1], "walls")
    assert_nothing_overlaps(figure)
