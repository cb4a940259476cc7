"""`coverage`, `sweep` and `paths`: each checks its arguments, runs a solver and builds a dataset.

Placing antennas and receivers on a map belongs here. The tracing is in `engine` and `pathfinding`.
"""
