"""Foliage: outlines with a base and a top, as the closed skin of the space that they fill."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from raylaunch_maps.errors import InputError
from raylaunch_maps.extrusion import Polygons, cut_into_plots, plan_sides, plan_triangles
from raylaunch_maps.surfaces import Floats, Integers

_TILE = 20.0  # metres; on terrain, a wood follows the ground at this spacing
_TALLEST, _TOUCH = 200, 0.01  # metres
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
    if not ((low >= 0) & (low < high) & (high < _TALLEST)).all():
        raise InputError(
            f"Foliage needs 0 ≤ base < height < {_TALLEST}, in metres above the ground."
        )
    parts, owner = shapely.get_parts(shapes, return_index=True)
    return Woods(parts, low[owner], high[owner])


def canopy_facets(
    woods: Woods, ground: Callable[[Floats, Floats], Floats], level: bool
) -> tuple[Floats, NDArray[np.bool_]]:
    """The corners of the facets, and which of them are tops. Overlapping crowns become one."""
    if not len(woods.outlines):
        return np.empty((0, 4, 3)), np.empty(0, bool)
    west, south, east, north = shapely.total_bounds(woods.outlines)
    x, y = np.arange(west, east, _TILE), np.arange(south, north, _TILE)[:, None]
    tiles = np.empty(0, object) if level else shapely.box(x, y, x + _TILE, y + _TILE).ravel()
    plots, plot, owner = cut_into_plots(woods.outlines, tiles)
    bases = np.where(woods.bases > 0, woods.bases, _BURIED)
    plot, spans = _layers(plot, bases[owner], woods.tops[owner])
    plots = plots[plot]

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


def _layers(plot: Integers, bases: Floats, tops: Floats) -> tuple[Integers, Floats]:
    """Join the spans of a plot that overlap in height. Gives each layer's plot, base and top."""
    order = np.lexsort((bases, plot))
    plot, bases, tops = plot[order], bases[order], tops[order]
    lift = 2 * _TALLEST * plot  # sets each plot above those before it
    reached = np.maximum.accumulate(tops + lift)
    firsts = np.flatnonzero(bases + lift > np.r_[-np.inf, reached[:-1]] + _TOUCH)
    return plot[firsts], np.column_stack([bases[firsts], np.maximum.reduceat(tops, firsts)])
