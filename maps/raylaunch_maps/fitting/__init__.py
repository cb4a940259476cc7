"""From scanned heights to ground, planar roofs, straight walls and crowns.

Whatever infers shapes from a point cloud or a raster belongs here. Nothing here opens a file.
"""
