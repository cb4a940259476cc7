"""The diffuse paths of `paths`, by way of scatterers whose places and phases the seed fixes.

Both ends of a link trace subpaths into one lattice of voxels. Subpaths that end in the same voxel
are merged, and others are connected. Every step treats the two ends alike, and draws its random
numbers from the identity of what it samples, so the result is reciprocal and follows a moving end.
"""
