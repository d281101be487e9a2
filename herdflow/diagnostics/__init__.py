"""Every check and warning about a plan or a run. A new warning goes here.

Those before a run are gathered by `planner.planning.make_plan`; `shortfall` comes after it.
"""
