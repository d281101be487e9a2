"""Verify the rates of convergence. Writes verification.png."""

import herdflow

arriving = herdflow.verify(herdflow.load("gentle", {"herders.start": "uniform"}))
in_place = herdflow.verify("gentle")
for result in (arriving, in_place):
    print(result[["verdict", "rate", "measured_rate"]].to_pandas())
herdflow.plot(in_place).savefig("verification.png")
