"""Simulate the densities. Writes densities.png."""

import herdflow

scenario = herdflow.load("paper", {"run.cells": 96})
result = herdflow.run(scenario, level="continuum")
print(result.target_density.sizes)
print(f"{result.containment[-1]:.1f}% in the goal, {result.steady_containment:.1f}% once settled")
herdflow.plot(result).savefig("densities.png")
