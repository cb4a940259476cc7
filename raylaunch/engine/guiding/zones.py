"""Finding the places of a city in which events can happen, and numbering their zones."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from raylaunch_kernels.geometry.grid import BRICK, CUBES_PER_BRICK
from raylaunch_kernels.geometry.places import (
    CORNER,
    CREST,
    DOWNWARD,
    FACINGS,
    RIDGE,
    UPWARD,
    VOLUME,
    Places,
    find_facings,
)
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.physics.medium import Media
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.zones import EDGE_KINDS, SURFACE_KINDS
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.grid import cubes
from raylaunch_maps.grid.geometry import Geometry, as_vector

_SMALLEST_CUBE = 16.0  # metres; smaller zones get too few rays to learn from
_MOST_ACROSS, _MOST_CUBES = 300, 4e5


class ZoneLayout(NamedTuple):
    places: Places
    firsts: NDArray[np.int32]  # each place's first zone, and then the number of zones
    sorts: NDArray[np.int32]  # per zone, the table of directions that it shares at first


def lay_out_zones(geometry: Geometry, scene: Scene, receivers: Receivers) -> ZoneLayout:
    """The cubes cover the buildings and the receivers. Place 0 takes what rounding puts in none."""
    rules = scene.rules
    grid, wedges = geometry.grid, geometry.wedges[: None if rules.diffractions else 0]
    box = np.array([grid.low, grid.high, receivers.low, receivers.high], float)
    low, high = box.min(axis=0), box.max(axis=0)
    extent = high - low
    side = max(math.sqrt(extent[:2].prod()) / _MOST_ACROSS, np.cbrt(extent.prod() / _MOST_CUBES))
    facets = grid.facets[: len(grid.labels) if rules.scattering else 0]
    if not (len(wedges) or len(facets)):
        side = extent.max()
    lattice = cubes.Lattice(low, high, max(float(side), _SMALLEST_CUBE))
    of_edges, of_facets = np.empty(len(wedges), np.int64), np.empty((len(facets), 2), np.int64)
    find_facings(geometry.edges.table, facets, of_edges, of_facets)

    used = np.zeros((math.prod(lattice.bricks) * CUBES_PER_BRICK, FACINGS), bool)
    near = cubes.bin_edges(lattice, wedges)
    used[near.cubes, of_edges[near.items]] = True
    if len(facets):
        near = cubes.bin_facets(lattice, geometry.facet_corners(), facets.astype(float))
        used[near.cubes[:, None], of_facets[near.items]] = True
        used[_cubes_of_media(geometry, scene.media, lattice), VOLUME] = True
    entries = np.flatnonzero(used)
    facings = np.r_[CORNER, entries % FACINGS]
    kinds = np.where(facings >= CORNER, EDGE_KINDS, SURFACE_KINDS)
    firsts = np.r_[0, np.cumsum(kinds)].astype(np.int32)
    numbers = np.zeros(used.size, np.int32)
    numbers[entries] = firsts[1:-1]
    shapes = np.searchsorted(
        [UPWARD, DOWNWARD, VOLUME, CORNER, CREST, RIDGE], facings, side="right"
    )
    sorts = np.repeat(1 + shapes * EDGE_KINDS - firsts[:-1], kinds) + np.arange(firsts[-1])
    nz, ny, nx = map(i32, lattice.bricks)
    places = Places(as_vector(low), f32(1 / lattice.cube), (nx, ny, nz), numbers)
    return ZoneLayout(places, firsts, sorts.astype(np.int32))


def _cubes_of_media(geometry: Geometry, media: Media, lattice: cubes.Lattice) -> NDArray[np.int64]:
    """Those in which foliage or clutter may scatter. What lies past the last cube belongs to it."""
    if not (media.foliage_albedo or media.clutter_albedo):
        return np.zeros(0, np.int64)
    side, counts = lattice.cube, BRICK * np.array(lattice.bricks[::-1])
    columns = np.indices(tuple(counts[:2])).reshape(2, -1)
    low = lattice.low[:2, None] + side * columns
    x, y = low + geometry.origin[:2, None]
    grounds = geometry.levels(x + side * np.c_[0, 1, 0, 1].T, y + side * np.c_[0, 0, 1, 1].T)[1]
    grounds -= geometry.origin[2]
    bases, tops = np.fmin.reduce(grounds), np.full(len(x), -np.inf)
    if media.clutter_albedo:
        layer = media.clutter
        tiles = ((low + side / 2 - np.array(layer.corner)[:, None]) // layer.side).astype(int)[::-1]
        tops = layer.tops[..., 0].take(np.ravel_multi_index(tiles, layer.tops.shape[:2], "clip"))
    if media.foliage_albedo:
        woods = geometry.woods
        column, wood = shapely.STRtree(woods.outlines).query(shapely.box(x, y, x + side, y + side))
        np.fmax.at(tops, column, np.fmax.reduce(grounds)[column] + woods.tops[wood])
    filled = np.flatnonzero(tops > bases)
    first, last = (
        ((it[filled] - lattice.low[2]) // side).clip(0, counts[2] - 1).astype(int)
        for it in (bases, tops)
    )
    column, above = spread(last - first + 1)
    places = np.vstack([columns[:, filled[column]], first[column] + above])[::-1]
    brick = np.ravel_multi_index(places // BRICK, lattice.bricks)
    return brick * CUBES_PER_BRICK + np.ravel_multi_index(places % BRICK, (BRICK,) * 3)
