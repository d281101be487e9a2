"""How many agents does it take before the PDE tells the truth? Writes micro-macro.png."""

import herdflow

scenario = herdflow.load("paper", {"control.compensate": True, "run.duration": 5})
result = herdflow.compare(scenario, scale=[1, 4, 16], seeds=4)
errors = result.density_error.sel(kind="target").isel(time=-1).mean("seed")
for error in errors:
    print(f"{error.agents:6d} agents: the targets' density is off by {error:.4f}")
print(f"slope {result.slope:.2f}")
herdflow.plot(result).savefig("micro-macro.png")
