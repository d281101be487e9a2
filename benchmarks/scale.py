"""A step against the number of agents, spread out and crowded."""

from collections.abc import Iterator

from benchmarks.common import command, prepared, scaled, seconds_each, stepper, table
from herdflow.runtime.blas import reproducibly

GATHERED = {"herders.start": "desired", "targets.start": "desired"}
STATES = {
    "spread": ("paper", {"herders.start": "uniform"}),
    "gathered, `paper`": ("paper", GATHERED),
    "crowded, `optimal`": ("optimal", GATHERED),
}
COUNTS = 10**4, 10**5, 10**6


def rows() -> Iterator[list[str]]:
    for label, (name, overrides) in STATES.items():
        simulations = [prepared(name, overrides | scaled(count))[1] for count in COUNTS]
        times = seconds_each(*map(stepper, simulations))
        ratios = [f"{times[k + 1] / times[k]:.1f}" for k in range(2)]
        settings = overrides | scaled(COUNTS[-1]) | {"run.duration": 0.2, "run.save_every": 0.05}
        del simulations
        megabytes = command(
            f"run {name} " + " ".join(f"--set {k}={v}" for k, v in settings.items())
        )[1]
        yield [label, *(f"{1e3 * t:.3g}" for t in times), ", ".join(ratios), f"{megabytes:.0f}"]


if __name__ == "__main__":
    with reproducibly():
        header = ["agents", "10⁴", "10⁵", "10⁶", "cost of each tenfold", "peak MB of a run at 10⁶"]
        table("Milliseconds a step", header, rows())
