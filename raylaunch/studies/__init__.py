"""Studies: the TOML file and its sections, running its analyses, and the folder that they fill.

A new key is declared in `sections.py`. The class or function that takes it checks its value.
"""
