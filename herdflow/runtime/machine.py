"""The memory and cores that this process may use, within a container or a batch job too."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_PROCESS = Path("/proc/self")


def free_memory() -> float:
    """The least that the machine, the address limit and any control group still allow."""
    own = psutil.Process().memory_info()
    limits = [float(psutil.virtual_memory().available)]
    with contextlib.suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(cap - own.vms)
    for group in _groups("memory"):
        for cap in _numbers(group, "memory.max", "memory.limit_in_bytes"):
            limits.append(cap - max(own.rss, _memory_in_use(group)))
    return min(limits)


def cores() -> int:
    """Those that this process may run on, or fewer if a control group rations their time."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [count or 1]
    for group in _groups("cpu"):
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                limits.append(math.ceil(quota / period))
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups and of all above them, in version 1 or 2."""
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        for root, top in _mounts(controller if controllers else None):
            # A container may have its own group mounted as the top, under a name from outside.
            below = Path(name).relative_to(root) if Path(name).is_relative_to(root) else Path()
            yield from (top / part for part in (below, *below.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """Which group is mounted where: for a controller of version 1, or else for version 2."""
    for line in _text(_PROCESS / "mountinfo").splitlines():
        _, _, _, root, top, *_, options = line.split(" ")
        if controller in options.split(",") if controller else " - cgroup2 " in line:
            yield root, Path(top)


def _memory_in_use(group: Path) -> int:
    """By all of a group's processes. Cached files do not count, since the kernel can drop them."""
    rows = (line.split() for line in _text(group / "memory.stat").splitlines())
    return sum(int(row[1]) for row in rows if row[0] in ("anon", "total_rss"))


def _numbers(group: Path, *names: str) -> list[int]:
    """What these files hold, less the "max" and "-1" that stand for no limit."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
