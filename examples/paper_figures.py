"""The numerical figures of the paper.

Writes paper-feasibility.png, paper-agents.png and paper-robots.png.
"""

import herdflow

figures = {
    "feasibility": herdflow.feasibility("paper"),
    "agents": herdflow.run("paper"),
    "robots": herdflow.run("robotarium"),  # warns, rightly, that 20 robots are too few
}
for name, result in figures.items():
    herdflow.plot(result).savefig(f"paper-{name}.png", dpi=80)
    print(f"wrote paper-{name}.png")
