"""Studies: the TOML file and its sections, running its analyses, and the folder that they fill."""
