"""Each built-in's final containment over many seeds, in this tree and in an earlier commit.

python -m benchmarks.seeds [--seeds 32] [--commit COMMIT] [NAME…]. It fails if a mean has moved by
over three standard errors. A law that was changed on purpose may do so.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import table
from benchmarks.release import RELEASE, ROOT, python, tree_of

SWEEP = """
import json, sys, herdflow
result = herdflow.sweep(sys.argv[1], seeds=int(sys.argv[2]), workers=1, plot=False)
print(json.dumps(result.final_containment.values.ravel().tolist()))
"""


def containments(trees: list[Path], name: str, seeds: int) -> np.ndarray:
    """[tree, seed]. The trees run at the same time."""
    with tempfile.TemporaryDirectory() as folder:
        sweeps = [python(tree, ["-c", SWEEP, name, str(seeds)], folder) for tree in trees]
        printed = [sweep.communicate()[0] for sweep in sweeps]
    if any(sweep.returncode for sweep in sweeps):
        raise RuntimeError(f"the sweep of {name} failed")
    return np.array([json.loads(text) for text in printed])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--seeds", type=int, default=32)
    options, moved = parser.parse_args(), []

    def row(earlier: Path, name: str) -> list[str]:
        held = containments([earlier, ROOT], name, options.seeds)
        means, errors = held.mean(1), held.std(1, ddof=1) / options.seeds**0.5
        change, error = means[1] - means[0], np.hypot(*errors)
        if not abs(change) <= 3 * error:
            moved.append(name)
        each = (f"{mean:.2f} ± {own:.2f}" for mean, own in zip(means, errors, strict=True))
        return [f"`{name}`", *each, f"{change / error if change else 0:+.1f}"]

    with tree_of(options.commit) as earlier:
        builtins = sorted(path.stem for path in earlier.glob("herdflow/**/builtin/*.toml"))
        header = ["built-in", options.commit, "this tree", "change, in standard errors"]
        title = f"Final containment: mean and standard error of {options.seeds} seeds"
        table(title, header, (row(earlier, name) for name in options.names or builtins))
    sys.exit(f"moved: {', '.join(moved)}" if moved else 0)
