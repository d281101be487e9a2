"""This tree against an earlier commit, in processes that take turns.

python -m benchmarks.release [COMMIT] [WORD…] times only the rows that hold one of the words.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np

from benchmarks.common import scaled, table

RELEASE = "fa11d43"
ROOT = Path(__file__).parents[1]
HEURISTIC = {"control.law": "heuristic"}
STEPS = {
    "a step of `paper`": {},
    "a step with feedback 1": {"control.feedback": 1},
    "a step under the heuristic": HEURISTIC,
    "a step of 10 + 100 agents, heuristic": HEURISTIC | {"herders.count": 10, "targets.count": 100},
    "a step of a million agents": scaled(10**6),
}
INSTANT = {  # a child's peak memory starts at its parent's, which is more than these take
    "`--help`": ("--help", False),
    "a refusal": ("run paper --set targets.count=-1", False),
}
COMMANDS = INSTANT | {
    "start-up, warm": ("run paper --set run.duration=0.1", False),
    "start-up, with an empty cache": ("run paper --set run.duration=0.1", True),
}
STEPPER = """
import json, sys, time
from benchmarks.common import prepared
from herdflow.runtime.blas import reproducibly
with reproducibly():
    simulation = prepared("paper", json.loads(sys.argv[1]))[1]
    steps = 2 + 200_000 // (len(simulation.targets) + 300)
    simulation.frame(10 * steps * simulation.dt if steps > 2 else 0.02)
    for _ in sys.stdin:
        began = time.perf_counter()
        for _ in range(steps):
            simulation.step(1e12)
        print((time.perf_counter() - began) / steps, flush=True)
"""
Turn = Callable[[], float]
"""Does the work once more, and gives its seconds."""


def _python(tree: Path, arguments: list[str], folder: str, **env: str) -> subprocess.Popen[str]:
    pipes: dict[str, Any] = {"stdin": PIPE, "stdout": PIPE, "stderr": subprocess.DEVNULL}
    env = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""} | env
    return subprocess.Popen([sys.executable, *arguments], cwd=folder, env=env, text=True, **pipes)


def _peak_megabytes(process: subprocess.Popen[str]) -> float:
    """Once it has ended."""
    process.stdin.close()
    process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 2):
        raise RuntimeError(f"{process.args} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 976.6)


@contextmanager
def steps(overrides: dict[str, Any], tree: Path, peaks: list[float]) -> Iterator[Turn]:
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["-c", STEPPER, json.dumps(overrides)]
        _peak_megabytes(_python(tree, arguments, folder))  # compiling takes memory of its own
        process = _python(tree, arguments, folder)

        def turn() -> float:
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield turn
        peaks.append(_peak_megabytes(process))


@contextmanager
def commands(line: str, is_cold: bool, tree: Path, peaks: list[float]) -> Iterator[Turn]:
    def turn() -> float:
        with tempfile.TemporaryDirectory() as folder:
            began, env = time.perf_counter(), {"NUMBA_CACHE_DIR": folder} if is_cold else {}
            process = _python(tree, ["-m", "herdflow", *line.split()], folder, **env)
            peaks.append(_peak_megabytes(process))
            return time.perf_counter() - began

    yield turn


def rows(earlier: Path, words: list[str]) -> Iterator[list[str]]:
    """Medians over the turns, but for the first, which may compile."""
    works = {label: (partial(steps, overrides), 40) for label, overrides in STEPS.items()}
    works |= {k: (partial(commands, *v), 4 if v[1] else 10) for k, v in COMMANDS.items()}
    for label, (work, turns) in works.items():
        if not words or any(word in label for word in words):
            held, holds = [], []
            with work(earlier, held) as first, work(ROOT, holds) as second:
                before, now = np.transpose([(first(), second()) for _ in range(turns)][1:])
            times = (f"{1e3 * np.median(each):.4g}" for each in (before, now))
            memory = f"{min(held):.0f}, {min(holds):.0f}" if label not in INSTANT else ""
            yield [label, *times, f"{np.median(before / now):.2f}", memory]


if __name__ == "__main__":
    commit, *words = sys.argv[1:] or [RELEASE]
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        sys.exit(print(f"skipped: this needs a git clone that holds {commit}"))
    with tempfile.TemporaryDirectory() as earlier:
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        header = ["work", f"{commit}, ms", "this tree, ms", "times faster", "peak MB of each"]
        table(f"Against {commit}", header, rows(Path(earlier), words))
