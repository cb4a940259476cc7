"""Finding the places of a city in which events can happen, and numbering their zones."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch_kernels.geometry.grid import CUBES_PER_BRICK
from raylaunch_kernels.geometry.places import (
    CORNER,
    CREST,
    DOWNWARD,
    FACINGS,
    RIDGE,
    UPWARD,
    Places,
    find_facings,
)
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.transport.rays import Rules
from raylaunch_kernels.transport.zones import EDGE_KINDS, SURFACE_KINDS
from raylaunch_maps.grid import cubes
from raylaunch_maps.grid.geometry import Geometry, as_vector

_SMALLEST_CUBE = 16.0  # metres; smaller zones get too few rays to learn from
_MOST_ACROSS, _MOST_CUBES = 300, 4e5


class ZoneLayout(NamedTuple):
    places: Places
    firsts: NDArray[np.int32]  # each place's first zone, and then the number of zones
    sorts: NDArray[np.int32]  # per zone, the table of directions that it shares at first


def lay_out_zones(geometry: Geometry, rules: Rules, receivers: Receivers) -> ZoneLayout:
    """The cubes cover the buildings and the receivers. Place 0 takes what rounding puts in none."""
    grid, wedges = geometry.grid, geometry.wedges[: None if rules.diffractions else 0]
    box = np.array([grid.low, grid.high, receivers.low, receivers.high], float)
    low, high = box.min(axis=0), box.max(axis=0)
    extent = high - low
    side = max(math.sqrt(extent[:2].prod()) / _MOST_ACROSS, np.cbrt(extent.prod() / _MOST_CUBES))
    facets = grid.facets[: None if rules.scattering else 0]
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
    entries = np.flatnonzero(used)
    facings = np.r_[CORNER, entries % FACINGS]
    kinds = np.where(facings >= CORNER, EDGE_KINDS, SURFACE_KINDS)
    firsts = np.r_[0, np.cumsum(kinds)].astype(np.int32)
    numbers = np.zeros(used.size, np.int32)
    numbers[entries] = firsts[1:-1]
    shapes = np.searchsorted([UPWARD, DOWNWARD, CORNER, CREST, RIDGE], facings, side="right")
    sorts = np.repeat(1 + shapes * EDGE_KINDS - firsts[:-1], kinds) + np.arange(firsts[-1])
    nz, ny, nx = map(i32, lattice.bricks)
    places = Places(as_vector(low), f32(1 / lattice.cube), (nx, ny, nz), numbers)
    return ZoneLayout(places, firsts, sorts.astype(np.int32))
