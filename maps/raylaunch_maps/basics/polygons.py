"""Flat polygons in space, which may be concave or have holes, as triangles."""

import numpy as np
import shapely

from raylaunch_maps.basics.plan import plan_triangles, polygon_parts, repaired, spread
from raylaunch_maps.basics.surfaces import Floats, Integers


def triangulated(
    points: Floats, ring_of: Integers, polygon_of: Integers
) -> tuple[Floats, Integers, int]:
    """Triangles, the polygon of each, and how many polygons were repaired.

    A polygon is cut as it is seen along the axis that it faces.
    """
    firsts = np.searchsorted(ring_of, np.arange(len(polygon_of)))
    local = points - points[firsts][ring_of]
    turns = np.cross(local, np.roll(local, -1, axis=0))  # 0 from one ring's end to the next ring
    outer = np.searchsorted(polygon_of, np.arange(polygon_of[-1] + 1))
    facing = np.abs(np.add.reduceat(turns, firsts)[outer]).argmax(axis=1)
    axes = (facing[:, None] + [1, 2, 3]) % 3
    seen = np.take_along_axis(points, axes[polygon_of[ring_of]], axis=1)
    shapes = shapely.polygons(shapely.linearrings(seen, indices=ring_of), indices=polygon_of)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = repaired(shapes[broken])
    parts, polygon = polygon_parts(shapes)
    triangles, part = plan_triangles(parts, include_z=True)
    polygon = polygon[part]
    triangles = np.take_along_axis(triangles, np.argsort(axes)[polygon, None], axis=2)
    whole = np.isfinite(triangles).all(axis=(1, 2))
    return triangles[whole], polygon[whole], int(broken.sum())


def face_triangles(corners: Floats, sizes: Integers) -> Floats:
    """From the corners of a mesh's faces in a row, and the number that each face has."""
    face, place = spread(sizes)
    first = np.arange(len(face)) - place
    middle = np.flatnonzero((place > 0) & (place < sizes[face] - 1))
    fans, fan_of = corners[np.column_stack([first[middle], middle, middle + 1])], face[middle]
    normals = np.cross(fans[:, 1] - fans[:, 0], fans[:, 2] - fans[:, 0])
    wholes = np.column_stack([np.bincount(fan_of, part, len(sizes)) for part in normals.T])
    # A fan is right unless it folds back on itself.
    folded = np.unique(fan_of[(normals * wholes[fan_of]).sum(axis=1) < 0])
    if not len(folded):
        return fans
    own = np.isin(face, folded)
    cut, *_ = triangulated(corners[own], np.searchsorted(folded, face[own]), np.arange(len(folded)))
    return np.concatenate([fans[~np.isin(fan_of, folded)], cut])
