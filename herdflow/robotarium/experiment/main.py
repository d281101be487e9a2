"""Robots herd simulated targets in the Robotarium. Written by `herdflow export`.

Run `python main.py` with the Robotarium's simulator installed, or submit all files of this folder
with this one as the main file. With MPLBACKEND=Agg it opens no window, does not wait for real
time, and saves the last state of the floor as floor.png.

It saves each period to trajectories.npy as it goes, so `herdflow plot` also draws an experiment
that was cut off. At the end it writes the same arrays to trajectories.npz, compressed.
"""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from controller import Controller
from floor import Floor, blank_axes
from records import Recorder, read_record
from rps.robotarium import Robotarium
from settings import SETTINGS
from targets import Targets

FOLDER = Path(__file__).resolve().parent
FORMAT_VERSION = 1
START_TOLERANCE, START_SECONDS = 0.05, 30.0


def main() -> None:
    settings, design = SETTINGS, read_record(FOLDER / "design.npy")
    controller, targets = Controller(settings, design), Targets(settings, design)
    count, period = len(design["poses"]), controller.robots.period
    steps = round(settings["duration"] / period)

    visible = matplotlib.get_backend().lower() != "agg"
    arena = Robotarium(
        number_of_robots=count,
        show_figure=visible,
        initial_conditions=design["parking"].T.copy(),
        sim_in_real_time=visible,
    )
    axes = arena._axes_handle if visible else blank_axes(controller.robots.arena)
    floor = Floor(axes, settings["box"], design["goal"])
    if not np.array_equal(design["parking"], design["poses"]):
        drive_to_starts(arena, controller, design["poses"][:, :2])

    recorder = start_recording(settings, design, steps + 1)
    for step in range(steps + 1):
        poses = arena.get_poses().T
        recorder.add(
            period * step,
            herder_position=poses[:, :2],
            herder_heading=poses[:, 2],
            target_position=targets.positions,
            containment=targets.containment(),
        )
        floor.show(targets.positions)
        commands = np.zeros((count, 2))
        if step < steps:
            commands = controller.commands(poses, targets.positions)
            targets.move(poses[:, :2], period)
        arena.set_velocities(np.arange(count), commands.T)
        arena.step()

    recorder.close()
    np.savez_compressed(FOLDER / "trajectories.npz", **read_record(FOLDER / "trajectories.npy"))
    if not visible:
        floor.save(FOLDER / "floor.png", poses)
    print(f"Containment at the end: {targets.containment():.1f}%")
    print(f"Periods in which the robots stopped for want of a safe command: {controller.failures}")
    arena.debug()


def drive_to_starts(arena: Robotarium, controller: Controller, starts: np.ndarray) -> None:
    """Reach starts that are too cramped for the platform's own controller."""
    for _ in range(round(START_SECONDS / controller.robots.period)):
        poses = arena.get_poses().T
        arena.set_velocities(np.arange(len(starts)), controller.approach(poses, starts).T)
        arena.step()
        distance = np.hypot(*(poses[:, :2] - starts).T).max()
        if distance < START_TOLERANCE:
            return
    print(f"Starting with a robot {distance:.2f} m from its start, which it could not reach")


def start_recording(settings: dict[str, Any], design: dict[str, Any], frames: int) -> Recorder:
    for name in ("trajectories.npz", "floor.png"):  # an earlier run's would pass for this one's
        (FOLDER / name).unlink(missing_ok=True)
    robots = len(design["poses"])
    shapes = {
        "herder_position": (robots, 2),
        "herder_heading": (robots,),
        "target_position": design["targets"].shape,
        "containment": (),
    }
    fixed = {
        "format_version": FORMAT_VERSION,
        "arena": settings["robots"]["arena"],
        **{name: settings[name] for name in ("box", "steady_containment", "scenario")},
        **{n: design[n] for n in ("goal", "desired_herder_density", "desired_target_density")},
    }
    return Recorder(FOLDER / "trajectories.npy", frames, shapes, fixed)


if __name__ == "__main__":
    main()
