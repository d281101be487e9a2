import shutil

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import herdflow

SHORT = "run.duration=1", "run.save_every=0.25"


def test_the_overview_has_the_papers_four_panels():
    result = herdflow.run(herdflow.load("paper", {"run.duration": 1}))
    targets, herders, state, held = herdflow.plot(result).axes
    np.testing.assert_array_equal(targets.images[0].get_array(), result.desired_target_density)
    np.testing.assert_array_equal(herders.images[0].get_array(), result.desired_herder_density)
    dots, diamonds = state.lines
    np.testing.assert_array_equal(dots.get_xydata(), result.target_position[-1])
    assert (dots.get_marker(), diamonds.get_marker()) == ("o", "D")
    assert np.argmin(to_rgb(dots.get_color())) == 1 and np.argmax(to_rgb(diamonds.get_color())) == 2
    outline = state.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.hypot(*outline.T), np.pi / 2, atol=0.005)
    assert held.lines[1].get_ydata()[0] == result.steady_containment


def test_large_crowds_are_drawn_as_densities():
    counts = {"targets.count": 36_000, "herders.count": 14_000, "run.duration": 0.02}
    state = herdflow.plot(herdflow.run(herdflow.load("paper", counts))).axes[2]
    assert not state.lines
    assert state.images[0].get_array().mean() * (2 * np.pi) ** 2 == pytest.approx(0.72)


@pytest.mark.parametrize("level", ["agents", "continuum", "hybrid", "robots"])
def test_every_level_makes_a_film(cli, level):
    source = "robotarium" if level == "robots" else "paper"
    cli(f"run {source} --level {level} --out r --no-plot", *SHORT)
    assert cli("animate r/result.nc --json").json == {"path": "r/result.gif"}
    with Image.open("r/result.gif") as film:
        assert film.n_frames == 5
        first = np.array(film.convert("RGB"))[:, : film.width // 2]
        coloured = np.ptp(first, axis=-1)[40:-50] > 40
        assert np.ptp(np.nonzero(coloured)[0]) > film.height / 3  # the state fills its panel
        film.seek(4)
        assert (np.array(film.convert("RGB"))[:, : film.width // 2] != first).any()


def test_a_gif_takes_the_nearest_rate_that_it_can_and_says_so(cli):
    cli("run paper --out r --no-plot", *SHORT)
    for fps, delay, shown in ((25, 40, None), (15, 70, "14.29"), (40, 30, "33.33")):
        said = cli(f"animate r/result.nc --frames 2 --fps {fps}").err
        assert f"shows {shown}" in said if shown else said == ""
        with Image.open("r/result.gif") as film:
            assert film.info["duration"] == delay


def test_out_picks_the_format(cli, refused, here, monkeypatch):
    cli("run paper --out r --no-plot", *SHORT)
    for name, magic in (("a.pdf", b"%PDF"), ("new/b.svg", b"<?xml"), ("c.PNG", b"\x89PNG")):
        cli(f"plot r/result.nc --out {name}")
        assert (here / name).read_bytes().startswith(magic)
    assert ".pdf" in refused("plot r/result.nc --out r/result.nc")
    assert ".gif" in refused("animate r/result.nc --out film.avi")
    monkeypatch.setenv("PATH", "")
    assert "ffmpeg" in refused("animate r/result.nc --out film.mp4")


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_mp4(cli, here):
    cli("run paper --out r --no-plot", *SHORT)
    cli("animate r --out film.mp4")
    assert (here / "film.mp4").read_bytes()[4:8] == b"ftyp"


def test_a_title_stays_text(cli, here):
    name = r"$\frac{5$ 群.toml"
    (here / name).write_text("[run]\nduration = 0.1")
    assert "Glyph" not in cli(["run", name, "--out", "r$x^$"]).err
    cli("plot r$x^$/result.nc --out a.svg")
    assert name in (here / "a.svg").read_text(encoding="utf-8")


def test_export_and_foreign_archives(cli, refused, here):
    cli("export robotarium --out e")
    assert (here / "e/main.py").exists()
    assert "--force" in refused("export robotarium --out e")
    np.savez("other.npz", a=1)
    assert "exported experiment" in refused("plot other.npz")
