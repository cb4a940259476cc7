"""The guide: what it assumes at first, its zones, and how it learns where rays are needed."""
