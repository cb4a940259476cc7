"""What all results share: variables with their names and units, statistics, and map layers.

A new variable gets its name and unit in `metadata.py`. Nothing here traces, draws or writes.
"""
