"""The law that stands for another, which the planner picks by rehearsal."""

from herdflow.laws.law import Law


class Automatic(Law):
    picks = True
