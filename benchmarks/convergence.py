"""Agents, and the hybrid level, against the continuum."""

import herdflow
from benchmarks.common import table

COMPENSATED = {"control.compensate": True}
SEEDS = 4

if __name__ == "__main__":
    scenario = herdflow.load("paper", COMPENSATED)
    found = herdflow.summary(herdflow.compare(scenario, scale=(1, 4, 16, 64), seeds=SEEDS))
    table(
        f"At t = 200, with compensation, over {SEEDS} seeds. Slope {found['slope']:.3f}",
        ["agents", "containment", "targets' density error", "herders' rate", "herders' floor"],
        (
            [
                f"{row['agents']:,}",
                f"{row['containment_mean']:.2f} ± {row['containment_sd']:.2f}",
                f"{row['density_error']:.4f}",
                f"{row['herder_rate']:.2f}",
                f"{row['herder_floor']:.1e}",
            ]
            for row in found["rows"]
        ),
    )
    runs = {
        "continuum": herdflow.run(scenario, "continuum"),
        "hybrid": herdflow.run(scenario, "hybrid"),
        "hybrid without compensation": herdflow.run("paper", "hybrid"),
    }
    rows = ([label, f"{run.containment[-1]:.2f}"] for label, run in runs.items())
    table("280 herders, at t = 200", ["level", "containment"], rows)
