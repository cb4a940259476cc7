"""The boxes of a fixed lattice, whose receivers share one launch of rays.

The rays start all over a box, so they find what any receiver in it may see. They only name the
candidates. Each receiver's paths are still solved for its own place, whoever else is in the box.
"""

from typing import NamedTuple

import numpy as np

from raylaunch_maps.basics.surfaces import Floats
from raylaunch_maps.grid.geometry import Geometry

_SIDE, _FLATNESS = 8.0, 4  # metres across, and that over the height
_LEAST_ACROSS = 16  # boxes across a small scene
_SHIFT = np.array([0.2871, 0.4137, 0.0613])  # sides, so that round coordinates lie on no border
_POINTS = 251
_MARGIN = 0.125  # sides around a box, or few rays would share the view from its corners
# The additive sequence with these steps fills a cube evenly. The base is the root of x⁴ = x + 1.
_STEPS = 1.2207440846 ** -np.arange(1, 4)
_MAST_HEIGHTS = (3.7, 62.0)  # metres over the ground, between a terminal's and an aircraft's


def are_masts(geometry: Geometry, points: Floats) -> np.ndarray:
    """Which points about the origin are at a mast's height, and so see a whole district."""
    (x, y, z), ground = (points + geometry.origin).T, geometry.level_ground
    heights = z - (geometry.levels(x, y)[1] if ground is None else ground)
    return np.asarray((heights > _MAST_HEIGHTS[0]) & (heights < _MAST_HEIGHTS[1]))


class Neighbourhood(NamedTuple):
    box: tuple[int, ...]
    indoors: bool  # rays start only on the receiver's own side of the walls


class Neighbourhoods:
    def __init__(self, geometry: Geometry) -> None:
        extent = max(np.subtract(geometry.grid.high, geometry.grid.low))
        side = min(_SIDE, float(extent) / _LEAST_ACROSS) or _SIDE
        self.geometry, self.sizes = geometry, np.array([side, side, side / _FLATNESS])

    def of(self, points: Floats) -> list[Neighbourhood]:
        """For points about the map's local origin."""
        boxes = np.floor(points / self.sizes - _SHIFT).astype(np.int64)
        indoors = self._indoors(points)
        return [
            Neighbourhood(tuple(box), inside)
            for box, inside in zip(boxes.tolist(), indoors.tolist(), strict=True)
        ]

    def points_in(self, neighbourhood: Neighbourhood) -> Floats:
        """Up to `_POINTS`, evenly spread. Where the space is only a gap, more are tried."""
        for count in (_POINTS, 64 * _POINTS):
            spots = (0.5 + np.arange(count)[:, None] * _STEPS) % 1
            points = (_SHIFT + neighbourhood.box + spots * (1 + 2 * _MARGIN) - _MARGIN) * self.sizes
            own = points[self._indoors(points) == neighbourhood.indoors]
            if len(own) > _POINTS // 4:
                break
        return (own if len(own) else points)[:_POINTS]

    def _indoors(self, points: Floats) -> np.ndarray:
        return self.geometry.indoors(points + self.geometry.origin)
