"""A city at one frequency, packed for the exact solver."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raylaunch_kernels.exact.world import SKIN, TOUCH, World
from raylaunch_kernels.geometry.edges import AXIS, FACE, LENGTH, OPENNESS, OUTWARD, RADIUS, START
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats, Integers
from raylaunch_maps.grid.cubes import plane_table
from raylaunch_maps.grid.curves import FLAT
from raylaunch_maps.grid.geometry import Geometry
from raylaunch_maps.grid.patches import join_patches


class ExactGeometry(NamedTuple):
    """A map's facets, wedges and patches in float64. It holds at every frequency."""

    planes: Floats
    wedges: Floats
    patches: Floats
    patch_of: Integers
    edge_starts: Integers  # per patch, into `edges`
    edges: Integers
    # Per patch, the patch that stands for its smooth surface, or itself if it is flat. Those come
    # last, one for each curve, and have no facet. They are the elements of its reflections.
    mirror_of: Integers


_NO_PLANE = (1.0, 0, 0, 0, 1, 1, 1, 0, 0, 0)  # upright, with an empty box
_CACHE: WeakKeyDictionary[Geometry, ExactGeometry] = WeakKeyDictionary()


def exact_geometry_of(geometry: Geometry) -> ExactGeometry:
    if geometry not in _CACHE:
        corners = geometry.facet_corners()
        planes = plane_table(corners)
        patches, patch_of = join_patches(corners, planes[:, :4], geometry.curves.curve_of)
        curves, flat = geometry.curves, len(patches)
        patches = np.vstack([patches, np.tile(_NO_PLANE, (len(curves.depths), 1))])
        mirror_of, curved = np.arange(len(patches)), curves.curve_of != FLAT
        mirror_of[patch_of[curved]] = flat + curves.curve_of[curved]
        sharp = geometry.wedges[:, RADIUS] == 0  # the limbs, which come last, serve only the maps
        faces = geometry.wedge_faces[sharp]
        wedges = _refined(geometry.wedges[sharp], planes[faces, :3])
        # The map's wedges stop short of their corners, so lengthen them at both ends.
        wedges[:, START : START + 3] -= TOUCH * wedges[:, AXIS : AXIS + 3]
        wedges[:, LENGTH] += 2 * TOUCH
        count = max(len(wedges), 1)
        pairs = patch_of[faces] * count + np.arange(len(wedges))[:, None]
        patch, edges = np.divmod(np.unique(pairs), count)
        starts = np.searchsorted(patch, np.arange(len(patches) + 1))
        _CACHE[geometry] = ExactGeometry(
            planes, wedges, patches, patch_of, starts, edges, mirror_of
        )
    return _CACHE[geometry]


def _refined(wedges: Floats, normals: Floats) -> Floats:
    """The wedges, with their float32 angles corrected by the float64 normals of their faces."""
    wedges, axes = wedges.copy(), wedges[:, AXIS : AXIS + 3]
    face, opening = wedges[:, FACE : FACE + 3], np.pi * wedges[:, OPENNESS, None]

    def turned(angle: Floats) -> Floats:
        return face * np.cos(angle) + np.cross(axes, face) * np.sin(angle)

    def error(angle: Floats, normal: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = -np.vecdot(turned(angle), normal) / np.vecdot(turned(angle + np.pi / 2), normal)
        return np.where(np.abs(found) < 1e-4, found, 0)[:, None]

    face -= np.vecdot(face, axes)[:, None] * axes
    face /= np.linalg.norm(face, axis=1, keepdims=True)
    face[:] = turned(error(0 * opening, normals[:, 0]))
    opening += error(opening, normals[:, 1])
    wedges[:, OUTWARD : OUTWARD + 3], wedges[:, OPENNESS] = (
        turned(opening / 2),
        opening[:, 0] / np.pi,
    )
    return wedges


def pack_world(exact: ExactGeometry, scene: Scene) -> World:
    grid = scene.grid
    low, high = (tuple(map(float, corner)) for corner in (grid.low, grid.high))
    return World(
        grid._replace(low=low, high=high, cube=float(grid.cube), skin=SKIN, facets=exact.planes),  # type: ignore[arg-type]
        scene.edges._replace(table=exact.wedges),
        exact.patches,
        exact.patch_of,
        scene.materials,
        scene.rules,
    )
