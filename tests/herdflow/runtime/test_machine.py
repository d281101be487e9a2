import os

import pytest

from herdflow.runtime import machine

MB = 10**6
NONE = str(2**63 - 4096)
V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """A process of 10 MB on a machine of 64 cores and 9 GB, in the control groups given."""

    def lay_out(line, root, kind, files):
        mounts = f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:3 {root} {tmp_path}/top rw a:1 - {kind}\n"
        files = {f"top/{name}": text for name, text in files.items()}
        for name, text in (files | {"cgroup": f"7:pids:/x\n{line}\n", "mountinfo": mounts}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    own = machine.psutil.Process().memory_info()._replace(rss=10 * MB, vms=0)
    whole = machine.psutil.virtual_memory()._replace(available=9000 * MB)
    monkeypatch.setattr(machine.psutil.Process, "memory_info", lambda _: own)
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: whole)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    return lay_out


def test_the_least_limit_on_the_way_up(groups):
    files = {
        "job/step/task/memory.max": "max",
        "job/step/task/cpu.max": "max 100000",
        "job/step/memory.max": 800 * MB,
        "job/step/cpu.max": "800000 100000",
        "job/memory.max": 900 * MB,
        "job/memory.stat": f"anon {300 * MB}\nfile {500 * MB}\n",
        "job/cpu.max": "250000 100000",
        "other/memory.max": 50 * MB,
    }
    groups("0::/job/step/task", "/", V2, files)
    assert (machine.free_memory(), machine.cores()) == (600 * MB, 3)


def test_version_1_in_a_container_that_sees_only_its_own_group(groups):
    files = {
        "inner/memory.limit_in_bytes": NONE,
        "inner/cpu.cfs_quota_us": 200000,
        "inner/cpu.cfs_period_us": 100000,
        "memory.limit_in_bytes": 500 * MB,
        "cpu.cfs_quota_us": -1,
        "cpu.cfs_period_us": 100000,
    }
    groups("4:cpu,memory:/docker/abc/inner", "/docker/abc", V1, files)
    assert (machine.free_memory(), machine.cores()) == (490 * MB, 2)


def test_a_system_without_control_groups(groups):
    assert (machine.free_memory(), machine.cores()) == (9000 * MB, 64)
