"""Footprints with heights to the outer skin of the city."""

import numpy as np
import shapely
from numpy.typing import NDArray

from raylaunch_maps.errors import InputError
from raylaunch_maps.surfaces import Floats, Integers, Surfaces, SurfaceType, pair_triangles

Polygons = NDArray[np.object_]

_TYPES = (SurfaceType("ground", "ground"), SurfaceType("wall", "wall"), SurfaceType("roof", "roof"))
_GROUND, _WALL, _ROOF = range(3)
_SNAP = 1e-4  # metres; joins a corner to the neighbour's wall that it stands on


def extrude(polygons: Polygons, heights: Floats) -> Surfaces:
    """Flat roofs and vertical walls on an endless ground.

    Where footprints abut or overlap, the tallest wins and the walls between them are left out.
    """
    offset = np.append(np.round(shapely.total_bounds(polygons)[:2]), 0)
    plots, tops = _plots(shapely.transform(polygons, lambda xy: xy - offset[:2]), heights)
    if not len(plots):
        raise InputError("No footprint is wider than a millimetre. Check the map's CRS and units.")
    walls, roofs = _walls(plots, tops), _roofs(plots, tops)
    type_numbers = np.repeat([_WALL, _ROOF], [len(walls), len(roofs)])
    corners = np.concatenate([walls, roofs]) + offset
    return Surfaces(corners, type_numbers, _TYPES, type_numbers == _ROOF, endless_ground=_GROUND)


def cut_into_plots(polygons: Polygons, *knives: Polygons) -> tuple[Polygons, Integers, Integers]:
    """Cut the plan along every outline. Also gives pairs of a piece and a polygon that holds it."""
    outlines = shapely.boundary(np.concatenate([polygons, *knives]))
    lines = shapely.get_parts(shapely.union_all(outlines, grid_size=_SNAP))
    plots = shapely.get_parts(shapely.polygonize(lines))
    plot, owner = shapely.STRtree(polygons).query(shapely.point_on_surface(plots), "within")
    return plots, plot, owner


def plan_sides(plots: Polygons) -> tuple[Floats, Integers, Integers]:
    """The points of all rings; and for each side, the index of its first point, and its plot."""
    rings, plot = shapely.get_rings(plots, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    return points, starts, plot[ring[starts]]


def plan_triangles(plots: Polygons) -> tuple[Floats, Integers]:
    """[triangle, 3, 2] anticlockwise, and the plot of each."""
    pieces = shapely.constrained_delaunay_triangles(plots)
    pieces, plot = shapely.get_parts(pieces, return_index=True)
    return shapely.get_coordinates(shapely.orient_polygons(pieces)).reshape(-1, 4, 2)[:, :3], plot


def _plots(polygons: Polygons, heights: Floats) -> tuple[Polygons, Floats]:
    """The built pieces of the plan, and their heights."""
    plots, plot, building = cut_into_plots(polygons)
    tops = np.zeros(len(plots))
    np.maximum.at(tops, plot, heights[building])
    return shapely.orient_polygons(plots[tops > 0]), tops[tops > 0]


def _walls(plots: Polygons, tops: Floats) -> Floats:
    """A wall on each side of a plot, down to whatever lies across that side."""
    points, starts, plot = plan_sides(plots)
    top = tops[plot]
    _, vertex = np.unique(points, axis=0, return_inverse=True)
    first, second = vertex[starts], vertex[starts + 1]
    forward, backward = first * len(points) + second, second * len(points) + first
    order = np.argsort(forward)
    across = order[np.minimum(np.searchsorted(forward, backward, sorter=order), len(order) - 1)]
    foot = np.where(forward[across] == backward, top[across], 0.0)

    walls = np.empty((len(starts), 4, 3))
    walls[:, :, :2] = points[starts[:, None] + np.array([0, 1, 1, 0], np.int64)]
    walls[:, :, 2] = np.column_stack([foot, foot, top, top])
    return walls[top > foot]


def _roofs(plots: Polygons, tops: Floats) -> Floats:
    plan, plot = plan_triangles(plots)
    return pair_triangles(np.dstack([plan, tops[plot, None].repeat(3, axis=1)]), plot)[0]
