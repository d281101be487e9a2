"""Verify the rates of convergence. Writes arriving.png and in-place.png."""

import herdflow

for name, start in [("arriving", "uniform"), ("in-place", "desired")]:
    result = herdflow.verify(herdflow.load("gentle", {"herders.start": start}))
    print(result[["verdict", "rate", "measured_rate"]].to_pandas())
    herdflow.plot(result).savefig(f"{name}.png")
