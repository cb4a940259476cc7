"""Polygons seen from above: their overlay, and their sides and triangles.

A plot is a face of the overlay: a piece of ground that no outline crosses.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from raylaunch_maps.basics.surfaces import Floats, Integers

Polygons = NDArray[np.object_]

_SNAP = 1e-4  # metres; joins a corner to the neighbour's wall that it stands on
_BATCH = 50  # polygons that are cut at once. The time of one cut grows faster than its size.
_TOUCH = 0.01  # metres


def groups_of(count: int, first: Integers, second: Integers) -> Integers:
    """Connected components: the group of each of `count` items, which these pairs join."""
    links = coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Repeat each index by its count, and number the copies of each.

    The counts [2, 0, 1] give the indices [0, 0, 2] and the numbers [0, 1, 0].
    """
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - (np.cumsum(counts) - counts)[item]


def polygon_parts(shapes: Any) -> tuple[Polygons, Integers]:
    """The single polygons with an area in shapes of any kind, and the shape of each."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # collections hold multipolygons
    usable = shapely.area(parts) > 0
    return parts[usable], owner[within][usable]


def repaired(shapes: Any) -> Any:
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def cut_into_plots(polygons: Polygons, *cutters: Polygons) -> tuple[Polygons, Integers, Integers]:
    """Overlay the polygons, and cut them further along `cutters`, which are polygons or lines.

    Returns the plots, and two arrays that pair each plot with every polygon that holds it.
    """
    shapes = np.concatenate([polygons, *cutters])
    group = groups_of(len(shapes), *shapely.STRtree(shapes).query(shapes, "dwithin", 2 * _SNAP))
    order = np.argsort(group, kind="stable")
    firsts = np.unique(np.searchsorted(group[order], group[order[::_BATCH]]))
    batches = []
    for batch in np.split(shapes[order], firsts[1:]):
        lines = np.where(shapely.get_dimensions(batch) == 2, shapely.boundary(batch), batch)
        lines = shapely.get_parts(shapely.union_all(lines, grid_size=_SNAP))
        pieces = shapely.get_parts(shapely.polygonize(lines))
        piece, owner = shapely.STRtree(batch).query(shapely.point_on_surface(pieces), "within")
        batches.append((pieces, piece, owner))
    # A piece is matched within its batch alone: a courtyard may hold a house of another one.
    starts = np.cumsum([0, *(len(pieces) for pieces, _, _ in batches)])
    plot = np.concatenate([item[1] + start for item, start in zip(batches, starts, strict=False)])
    owner = order[np.concatenate([item[2] + at for item, at in zip(batches, firsts, strict=True)])]
    real = owner < len(polygons)
    return np.concatenate([pieces for pieces, _, _ in batches]), plot[real], owner[real]


def stack_layers(plot: Integers, bases: Floats, tops: Floats) -> tuple[Integers, Integers]:
    """Join the spans of a plot that overlap in height.

    For each layer, in the order of plots and then upwards: its lowest span and its highest.
    """
    order = np.lexsort((bases, plot))
    lift = (np.ptp(np.r_[bases, tops, 0]) + 1) * plot[order]  # sets a plot above those before it
    reached = np.maximum.accumulate(tops[order] + lift)
    begins = bases[order] + lift > np.r_[-np.inf, reached[:-1]] + _TOUCH
    firsts = np.flatnonzero(begins)
    return order[firsts], order[np.lexsort((-tops[order], np.cumsum(begins)))[firsts]]


def plan_sides(plots: Polygons) -> tuple[Floats, Integers, Integers]:
    """The points of all rings; and for each side, the index of its first point, and its plot."""
    rings, plot = shapely.get_rings(plots, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    return points, starts, plot[ring[starts]]


def plan_triangles(plots: Polygons, include_z: bool = False) -> tuple[Floats, Integers]:
    """[triangle, 3, 2 or 3] anticlockwise, and the plot of each."""
    corners, owners = [np.empty((0, 4, 2 + include_z))], [np.empty(0, np.int64)]
    for start in range(0, len(plots), 10_000):  # as shapes, triangles take ten times the memory
        pieces = shapely.constrained_delaunay_triangles(plots[start : start + 10_000])
        pieces, plot = shapely.get_parts(pieces, return_index=True)
        points = shapely.get_coordinates(shapely.orient_polygons(pieces), include_z=include_z)
        corners.append(points.reshape(-1, 4, 2 + include_z))
        owners.append(plot + start)
    return np.concatenate(corners)[:, :3], np.concatenate(owners)
