"""The points of a fixed lattice from which a moving end launches its diffuse rays.

Rays that moved with the end would find and lose subpaths every millimetre. Those of an anchor serve
all places around it, and fade into those of the next anchor.
"""

from itertools import product

import numpy as np

from raylaunch_kernels.numerics.vectors import Vector
from raylaunch_maps.basics.surfaces import Floats
from raylaunch_maps.grid.geometry import Geometry

_SPACING = np.array([1.0, 1.0, 0.5])  # metres between anchors
# One gives way to the next over these metres, and at this part of the way, which is no round place.
_FADE, _BORDER = 0.05, 0.5625
_CLEARANCE = 0.05  # metres of an anchor from a surface


def anchors_of(geometry: Geometry, point: Floats) -> list[tuple[Vector, float]]:
    """Those around a point, with shares that add up to 1. Round coordinates of the map are anchors.

    The point itself stands in for one that a surface hides from it.
    """
    below, part = np.divmod((point + geometry.origin) / _SPACING, 1)
    upper = np.sin(np.pi / 2 * np.clip((part - _BORDER) * _SPACING / _FADE + 0.5, 0, 1)) ** 2
    steps = np.array(list(product((0, 1), repeat=3)))
    shares = np.where(steps, upper, 1 - upper).prod(axis=1)
    places, shares = (below + steps[shares > 0]) * _SPACING, shares[shares > 0]
    ways = places - geometry.origin - point
    lengths = np.linalg.norm(ways, axis=1)
    starts = np.tile(point + geometry.origin, (len(ways), 1))
    reaches = geometry.hits(starts, ways / np.maximum(lengths, 1e-9)[:, None])[0]
    places = np.where((reaches < lengths + _CLEARANCE)[:, None], point, places - geometry.origin)
    return [((x, y, z), it) for (x, y, z), it in zip(places.tolist(), shares.tolist(), strict=True)]
