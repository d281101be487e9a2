"""A film of a run: a GIF through Pillow, or an MP4 through ffmpeg."""

import contextlib
import itertools
import math
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap
from PIL import Image

from herdflow.figures import canvas, curves, overview, palette
from herdflow.figures.scene import Scene
from herdflow.figures.sheet import Sheet
from herdflow.figures.sizes import columns_for, curve_size, map_size
from herdflow.figures.state import States
from herdflow.runtime.errors import RunError, warn
from herdflow.storage.folder import replacing

_TRAIL = 0.04  # the share of a run for which a track lasts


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
    scene, sheet = Scene(result), Sheet(result, overview.subject(result))
    states, figure, surface = States(scene), sheet.figure, sheet.surface
    size = map_size(states.view, 16, (9, 6.5))
    columns = columns_for(size, 2, 2)
    width, height = curve_size(size)
    left, right = sheet.block([size, (width if columns == 1 else 3.2, min(height, 2.6))], columns)
    ground = states.stage(left)
    curves.containment_panel(right, result)
    dot = right.plot([], [], "o", color=palette.TARGET, mec="black", clip_on=False)[0]
    dot.set_in_layout(False)
    caption = right.set_title("t")  # keeps room for itself
    sheet.finish(states.key())
    caption.set_text("")
    for artist in ground:
        artist.set_animated(True)
    surface.draw()
    background = surface.copy_from_bbox(figure.bbox)
    time, held = result.time.values, result.containment.values
    trail = math.ceil(_TRAIL * len(time))
    for done, index in enumerate(chosen):
        surface.restore_region(background)
        dot.set_data([time[index]], [held[index]])
        caption.set_text(f"t = {canvas.instant(time[index])}: {held[index]:.1f}%")
        moving = states.draw(left, index, since=max(index - trail, 0))
        layers = sorted([*ground, *moving], key=lambda artist: artist.zorder)
        for artist in (*layers, *left.spines.values(), dot, caption):
            figure.draw_artist(artist)
        for artist in moving:
            artist.remove()
        progress(done / len(chosen))
        pixels = np.asarray(surface.buffer_rgba())
        rows, across = (n - n % 2 for n in pixels.shape[:2])  # an MP4 needs even sides
        yield Image.fromarray(pixels[:rows, :across]).convert("RGB")


def _gif(pictures: Iterator[Image.Image], path: Path, fps: int) -> None:
    colours = _gif_colours()
    reduced = (p.quantize(palette=colours, dither=Image.Dither.NONE) for p in pictures)
    delay = _gif_delay(fps)
    next(reduced).save(path, save_all=True, append_images=reduced, duration=delay, loop=0)


def _gif_colours() -> Image.Image:
    """One table for all frames, so that none flickers, and each stores only what has changed."""
    blends = [
        ((palette.FLOOR, palette.WALL), 5),
        ((palette.WALL, palette.GOAL), 10),
        (palette.TARGET_RAMP, 25),  # with more, Pillow would take the palest for white
        (palette.HERDER_RAMP, 9),
        ((palette.FLOOR, palette.HERDER), 10),
        ((palette.FLOOR, palette.AVOID), 6),
        ((palette.TARGET, palette.HERDER), 5),
        ((palette.TARGET_RAMP[1], palette.HERDER), 6),
        ((palette.TARGET, palette.AVOID), 4),
    ]
    table = [
        LinearSegmentedColormap.from_list("blend", stops, count)(range(count))[:, :3]
        for stops, count in blends
    ]
    colours = Image.new("P", (1, 1))
    colours.putpalette(np.unique(np.rint(255 * np.vstack(table)).astype("u1"), axis=0).tobytes())
    return colours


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
