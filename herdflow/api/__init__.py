"""The commands, as functions of the same names.

Each takes a scenario, a built-in's name, a path or a dict, and returns a dataset. With `out` it
also writes the command's folder: `force` replaces results that are there, and `plot=False` skips
the figure. `progress` is True for a bar, or a function that is told the share done.

Numerical libraries are imported only once the input has been checked.
"""
