"""A city at one frequency, packed for the exact solver."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raylaunch_kernels.edges import AXIS, LENGTH, START
from raylaunch_kernels.exact.world import SKIN, TOUCH, World
from raylaunch_kernels.scene import Scene
from raylaunch_maps.cubes import plane_table
from raylaunch_maps.geometry import Geometry
from raylaunch_maps.patches import join_patches
from raylaunch_maps.surfaces import Floats, Integers


class Shape(NamedTuple):
    planes: Floats
    wedges: Floats
    patches: Floats
    patch_of: Integers
    edge_starts: Integers  # per patch, into `edges`
    edges: Integers


_SHAPES: WeakKeyDictionary[Geometry, Shape] = WeakKeyDictionary()


def shape_of(geometry: Geometry) -> Shape:
    if geometry not in _SHAPES:
        corners = geometry.facet_corners()
        planes = plane_table(corners)
        patches, patch_of = join_patches(corners, planes[:, :4])
        wedges = geometry.wedges.copy()  # each stops short of its ends, so lengthen it to them
        wedges[:, START : START + 3] -= TOUCH * wedges[:, AXIS : AXIS + 3]
        wedges[:, LENGTH] += 2 * TOUCH
        count = max(len(wedges), 1)
        pairs = patch_of[geometry.wedge_faces] * count + np.arange(len(wedges))[:, None]
        patch, edges = np.divmod(np.unique(pairs), count)
        starts = np.searchsorted(patch, np.arange(len(patches) + 1))
        _SHAPES[geometry] = Shape(planes, wedges, patches, patch_of, starts, edges)
    return _SHAPES[geometry]


def pack_world(shape: Shape, scene: Scene) -> World:
    grid = scene.grid
    low, high = (tuple(map(float, corner)) for corner in (grid.low, grid.high))
    return World(
        grid._replace(low=low, high=high, cube=float(grid.cube), skin=SKIN, facets=shape.planes),  # type: ignore[arg-type]
        scene.edges._replace(table=shape.wedges),
        shape.patches,
        shape.patch_of,
        scene.materials,
        scene.rules,
    )
