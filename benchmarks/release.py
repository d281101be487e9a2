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
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common import scaled, table

RELEASE, TURNS = "fa11d43", 3
ROOT = Path(__file__).parents[1]
HEURISTIC = {"control.law": "heuristic"}
STEPS = {
    "a step of `paper`": {},
    "a step with feedback 1": {"control.feedback": 1},
    "a step under the heuristic": HEURISTIC,
    "a step of 10 + 100 agents, heuristic": HEURISTIC | {"herders.count": 10, "targets.count": 100},
    "a step of a million agents": scaled(10**6),
}
COMMANDS = {
    "`--help`": ("--help", False),
    "a refusal": ("run paper --set targets.count=-1", False),
    "start-up, warm": ("run paper --set run.duration=0.1", False),
    "start-up, with an empty cache": ("run paper --set run.duration=0.1", True),
}
TIMER = """
import json, sys
from benchmarks.common import prepared, seconds_each, stepper
from herdflow.blas import reproducibly
with reproducibly():
    simulation = prepared("paper", json.loads(sys.argv[1]))[1]
    simulation.frame(20 if len(simulation.targets) < 10**4 else 0.02)
    print(seconds_each(stepper(simulation))[0])
"""


def _python(tree: Path, arguments: list[str], is_cold: bool = False) -> tuple[float, float, str]:
    """The seconds, the peak megabytes and the output of a process."""
    with tempfile.TemporaryDirectory() as folder:
        env = (
            os.environ
            | {"PYTHONPATH": str(tree)}
            | ({"NUMBA_CACHE_DIR": folder} if is_cold else {})
        )
        began, pipes = time.perf_counter(), {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=env, **pipes)
        output, (_, status, usage) = process.stdout.read().decode(), os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 2):
            raise RuntimeError(output)
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 976.6)
        return time.perf_counter() - began, megabytes, output


def step(overrides: dict[str, Any], tree: Path) -> tuple[float, float]:
    _, megabytes, output = _python(tree, ["-c", TIMER, json.dumps(overrides)])
    return float(output.split()[-1]), megabytes


def command(line: str, is_cold: bool, tree: Path) -> tuple[float, float]:
    return _python(tree, ["-m", "herdflow", *line.split()], is_cold)[:2]


def rows(earlier: Path, words: list[str]) -> Iterator[list[str]]:
    """The best of each side's turns, of which the first may have compiled."""
    works: dict[str, Callable[[Path], tuple[float, float]]]
    works = {label: partial(step, overrides) for label, overrides in STEPS.items()}
    works |= {label: partial(command, *arguments) for label, arguments in COMMANDS.items()}
    for label, work in works.items():
        if not words or any(word in label for word in words):
            turns = [(*work(earlier), *work(ROOT)) for _ in range(TURNS)]
            before, held, now, holds = map(min, zip(*turns, strict=True))
            times = f"{1e3 * before:.4g}", f"{1e3 * now:.4g}", f"{before / now:.2f}"
            yield [label, *times, f"{held:.0f}, {holds:.0f}"]


if __name__ == "__main__":
    commit, *words = sys.argv[1:] or [RELEASE]
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        sys.exit(print(f"skipped: this needs a git clone that holds {commit}"))
    with tempfile.TemporaryDirectory() as earlier:
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        header = ["work", f"{commit}, ms", "this tree, ms", "times faster", "peak MB of each"]
        table(f"Against {commit}", header, rows(Path(earlier), words))
