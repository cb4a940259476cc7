"""Where things are and what a line meets: the cube grid, edges, profiles and receiver cells."""
