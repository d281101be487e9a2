"""A film of a run: a GIF through Pillow, or an MP4 through ffmpeg."""

import contextlib
import itertools
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from herdflow.errors import RunError, warn
from herdflow.figures import canvas, overview
from herdflow.figures.state import StateView
from herdflow.storage.folder import replacing


def animate(
    result: xr.Dataset,
    path: Path,
    frames: int,
    fps: int,
    progress: Callable[[float], None] = lambda share: None,
) -> None:
    """Show up to `frames` of the saved frames, evenly spaced, the first and last among them."""
    saved = result.sizes["time"]
    chosen = np.linspace(0, saved - 1, min(frames, saved)).round().astype(int).tolist()
    with canvas.style(), replacing(path) as partial:
        pictures = _pictures(result, chosen, progress)
        (_mp4 if path.suffix.lower() == ".mp4" else _gif)(pictures, partial, fps)


def _pictures(
    result: xr.Dataset, chosen: list[int], progress: Callable[[float], None]
) -> Iterator[Image.Image]:
    """Only what moves is drawn anew, over a copy of all that does not."""
    wide = 1.5 if "arena" in result.attrs else 1.0
    figure = canvas.new_figure(result, overview.subject(result), 4 + 4 * wide, 4.2)
    left, right = figure.subplots(1, 2, width_ratios=[wide, 1])
    view = StateView(left, result)
    figure.legend(handles=view.legend(), loc="outside lower left", ncols=3)
    overview.containment_panel(right, result)
    dot = right.plot([], [], "o", color=canvas.MAGENTA, animated=True)[0]
    caption = right.set_title("t")  # keeps room for itself in the first drawing
    surface = FigureCanvasAgg(figure)
    surface.draw()
    figure.set_layout_engine("none")
    caption.set_text("")
    surface.draw()
    background = surface.copy_from_bbox(figure.bbox)
    time, held = result.time.values, result.containment.values
    for done, index in enumerate(chosen):
        surface.restore_region(background)
        dot.set_data([time[index]], [held[index]])
        caption.set_text(f"t = {time[index]:.4g}: {held[index]:.1f}%")
        moving = view.draw(index)
        for artist in (*moving, view.outline, dot, caption):
            figure.draw_artist(artist)
        for artist in moving:
            artist.remove()
        progress(done / len(chosen))
        yield Image.fromarray(np.asarray(surface.buffer_rgba())).convert("RGB")


def _gif(pictures: Iterator[Image.Image], path: Path, fps: int) -> None:
    reduced = (
        p.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE) for p in pictures
    )
    delay = _gif_delay(fps)
    next(reduced).save(path, save_all=True, append_images=reduced, duration=delay, loop=0)


def _gif_delay(fps: int) -> int:
    """Milliseconds a frame. A GIF counts in tens of them, and viewers slow down less than 20."""
    delay = min(range(20, 1001, 10), key=lambda delay: abs(1000 / delay - fps))
    if delay * fps != 1000:
        warn(
            f"a GIF cannot show {fps} frames a second, so this one shows {1000 / delay:.4g}; "
            "an .mp4 can"
        )
    return delay


def _mp4(pictures: Iterator[Image.Image], path: Path, fps: int) -> None:
    first = next(pictures)
    command = (
        f"ffmpeg -y -loglevel error -f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} "
        f"-r {fps} -i - -pix_fmt yuv420p"
    ).split()
    with tempfile.TemporaryFile() as log:
        with (
            contextlib.suppress(BrokenPipeError),
            subprocess.Popen(
                [*command, path.absolute()], stdin=subprocess.PIPE, stderr=log
            ) as ffmpeg,
        ):
            assert ffmpeg.stdin is not None
            for picture in itertools.chain([first], pictures):
                ffmpeg.stdin.write(picture.tobytes())
        if ffmpeg.wait():
            log.seek(0)
            raise RunError(f"ffmpeg failed: {log.read(300).decode(errors='replace').strip()}")
