"""Foliage: outlines with a base and a top, as the closed surface of the space that they fill."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.plan import (
    Polygons,
    cut_into_plots,
    plan_sides,
    plan_triangles,
    polygon_parts,
    stack_layers,
)
from raylaunch_maps.basics.surfaces import Bounds, Floats

_TILE = 20.0  # metres; on terrain, a wood follows the ground at this spacing
TALLEST_TREE = 200  # metres
_BURIED = -1.0  # the base of foliage that reaches down to the ground


class Woods(NamedTuple):
    """Outlines in map coordinates, with metres above the ground."""

    outlines: Polygons
    bases: Floats
    tops: Floats


NO_WOODS = Woods(np.empty(0, object), np.empty(0), np.empty(0))


def checked_woods(outlines: Any, bases: Any, tops: Any) -> Woods:
    """From one shape or several, and heights that are one for all or one for each."""
    try:
        shapes = np.array([outlines] if isinstance(outlines, shapely.Geometry) else list(outlines))
        low, high = (
            np.broadcast_to(np.asarray(ends, float), len(shapes)) for ends in (bases, tops)
        )
        usable = shapely.is_valid(shapes) & (shapely.area(shapes) > 0)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Foliage needs shapely polygons, and one height and base for all or for each: {error}."
        ) from error
    if not usable.all():
        raise InputError(
            f"Foliage outline {usable.argmin()} is not a valid polygon with an area. "
            "Buffer a point to its crown's radius, and mend a polygon with shapely.make_valid."
        )
    if not ((low >= 0) & (low < high) & (high < TALLEST_TREE)).all():
        raise InputError(
            f"Foliage needs 0 ≤ base < height < {TALLEST_TREE}, in metres above the ground."
        )
    parts, owner = shapely.get_parts(shapes, return_index=True)
    return Woods(parts, low[owner], high[owner])


def join_woods(*parts: Woods) -> Woods:
    return Woods._make(map(np.concatenate, zip(NO_WOODS, *parts, strict=True)))


def woods_within(woods: Woods, bounds: Bounds) -> Woods:
    parts, owner = polygon_parts(shapely.intersection(woods.outlines, shapely.box(*bounds)))
    return Woods(parts, woods.bases[owner], woods.tops[owner])


def canopy_facets(
    woods: Woods, ground: Callable[[Floats, Floats], Floats], level: bool
) -> tuple[Floats, NDArray[np.bool_]]:
    """The corners of the facets, and which of them are tops. Overlapping crowns become one."""
    if not len(woods.outlines):
        return np.empty((0, 4, 3)), np.empty(0, bool)
    tiles = np.empty(0, object) if level else _tiles(woods.outlines)
    plots, plot, owner = cut_into_plots(woods.outlines, tiles)
    bases, tops = np.where(woods.bases > 0, woods.bases, _BURIED)[owner], woods.tops[owner]
    lowest, highest = stack_layers(plot, bases, tops)
    plots, spans = plots[plot[lowest]], np.column_stack([bases[lowest], tops[highest]])

    points, starts, side_plot = plan_sides(plots)
    triangles, triangle_plot = plan_triangles(plots)
    lids = triangles[:, [0, 1, 2, 2]]
    plan = np.concatenate([points[starts[:, None] + np.array([0, 1, 1, 0], np.int64)], lids, lids])
    walls = spans[side_plot][:, [0, 0, 1, 1]]
    heights = np.concatenate([walls, *(spans[triangle_plot][:, [end] * 4] for end in (0, 1))])
    z = ground(plan[..., 0], plan[..., 1]) + heights
    if np.isnan(z).any():
        raise InputError("Some foliage lies past the end of the terrain. Crop it to the map.")
    return np.dstack([plan, z]), np.arange(len(z)) >= len(z) - len(lids)


def _tiles(outlines: Polygons) -> Polygons:
    """The squares that cut the wider outlines."""
    bounds = shapely.bounds(outlines)
    wide = outlines[(bounds[:, 2:] - bounds[:, :2]).max(axis=1) > 1.5 * _TILE]
    west, south, east, north = shapely.total_bounds(outlines)
    x, y = np.arange(west, east + _TILE, _TILE), np.arange(south, north + _TILE, _TILE)[:, None]
    tiles = shapely.box(x[:-1], y[:-1], x[1:], y[1:]).ravel()
    return tiles[np.unique(shapely.STRtree(tiles).query(wide, "intersects")[1])]
