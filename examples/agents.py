"""The paper's case, agent by agent. Writes agents.png."""

import herdflow

result = herdflow.run(herdflow.load("paper", {"run.seed": 1}))
late = result.containment.sel(time=slice(180, 200)).mean()
print(f"{late:.1f}% in the goal from t = 180 to 200")
herdflow.plot(result).savefig("agents.png")
