"""A problem with its herders counted and placed, and the simulation that runs it."""
