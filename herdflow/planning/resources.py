"""Refusing work that would not fit into memory or onto the disk, before anything is allocated."""

import contextlib
import math
import os
import shutil
from pathlib import Path

import psutil

from herdflow.levels import LEVELS
from herdflow.planning.schedule import Schedule
from herdflow.scenario.loading import Scenario
from herdflow.scenario.schema import MAX_AGENTS

# Peak bytes, from measured runs with a margin.
_LIBRARIES = 4e8
_DESIGN_PER_CELL = 200
_RUN_PER_CELL = 350
_PER_MESH_CELL = 120
_PER_TARGET = 150
_PER_HERDER = 600
_PER_FRAME = 100


def free_memory() -> float:
    """What the machine, this process's address limit and its container each still allow."""
    limits = [float(psutil.virtual_memory().available)]
    with contextlib.suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(cap - psutil.Process().memory_info().vms)
    with contextlib.suppress(OSError, ValueError):
        cap = int(Path("/sys/fs/cgroup/memory.max").read_text())
        limits.append(cap - psutil.Process().memory_info().rss)
    return min(limits)


def check_memory(scenario: Scenario, needed: float, cure: str) -> None:
    needed, free = needed + _LIBRARIES, free_memory()
    if needed > free:
        raise scenario.refuse(
            f"it needs about {_size(needed)} of memory, and {_size(free)} is free; {cure}"
        )


def check_design(scenario: Scenario) -> None:
    check_memory(scenario, _DESIGN_PER_CELL * cell_count(scenario), "lower run.cells")


def check_run(scenario: Scenario, herders: int | None, scale: int, frames: Path | bool) -> None:
    """It is worth asking before the `herders` are counted, since a fine design takes long."""
    level, cells, count = LEVELS[scenario.run.level], cell_count(scenario), scenario.herders.count
    herders = herders or (1 if count == "auto" else count)
    if (agents := scale * (herders + scenario.targets.count)) > MAX_AGENTS:
        raise scenario.refuse(
            f"{agents:,} agents are over the limit of {MAX_AGENTS:,}; lower "
            + ("--scale" if scale > 1 else "targets.count")
        )
    needed = {
        "lower run.cells": cells * (_RUN_PER_CELL if level.densities else _DESIGN_PER_CELL),
        "lower the counts": 0.0,
    }
    frame = 8 * cells * len(level.densities)
    if "targets" not in level.densities:
        needed["lower the counts"] += scale * scenario.targets.count * _PER_TARGET
        frame += scale * scenario.targets.count * 16
    if "herders" not in level.densities:
        needed["lower the counts"] += scale * herders * _PER_HERDER
        frame += scale * herders * 8 * level.herder_numbers
    if scenario.control.bandwidth != "auto":
        mesh = math.prod(1.5 * side / scenario.control.bandwidth for side in scenario.domain.size)
        needed["raise control.bandwidth"] = mesh * _PER_MESH_CELL
    saved = len(Schedule(scenario.run.duration, scenario.run.save_every))
    needed["raise run.save_every"] = saved * (_PER_FRAME + frame * (frames is True))
    check_memory(scenario, sum(needed.values()), max(needed, key=needed.__getitem__))
    if isinstance(frames, Path):
        # Frames are copied into result.nc at the end, so for a moment they are there twice.
        check_disk(scenario, frames, saved * (2 * frame + _PER_FRAME), "raise run.save_every")


def check_disk(scenario: Scenario, folder: Path, needed: float, cure: str) -> None:
    existing = next(p for p in (folder.absolute(), *folder.absolute().parents) if os.path.exists(p))
    if needed > (free := shutil.disk_usage(existing).free):
        raise scenario.refuse(
            f"it needs about {_size(needed)} of disk, and {_size(free)} is free; {cure}"
        )


def cell_count(scenario: Scenario) -> float:
    cells, size = scenario.run.cells, scenario.domain.size
    return math.prod(cells) if isinstance(cells, tuple) else cells**2 * min(size) / max(size)


def _size(size: float) -> str:
    return f"{max(size, 0) / 1e9:,.1f} GB" if size > 1e8 else f"{max(size, 0) / 1e6:.1f} MB"
