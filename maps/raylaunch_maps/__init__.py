"""Map files to surfaces, and surfaces to a cube grid. Nothing here knows about radio."""
