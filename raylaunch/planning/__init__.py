"""A planner's analyses: a network, advice on its antennas, and a check against a drive test."""
