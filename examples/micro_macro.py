"""Compare agents with the continuum. Writes micro-macro.png."""

import herdflow

scenario = herdflow.load("paper", {"control.compensate": True, "run.duration": 5})
result = herdflow.compare(scenario, scale=[1, 4, 16], seeds=4, workers=1)
print(f"slope {result.slope:.2f}")
herdflow.plot(result).savefig("micro-macro.png")
