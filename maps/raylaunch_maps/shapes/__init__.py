"""From outlines, meshes and heights to surfaces: extruded blocks, solids and the terrain."""
