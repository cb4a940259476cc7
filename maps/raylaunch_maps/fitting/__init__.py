"""From scanned heights to ground, planar roofs, straight walls and crowns."""
