"""Putting a transmitter on a map, and refusing places that make no sense."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from raylaunch.inputs import checks
from raylaunch.inputs.checks import Bounds
from raylaunch.scene.city import City, shapes_on_map
from raylaunch.scene.settings import Region, Transmitter
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.frame import in_map
from raylaunch_maps.basics.limits import FURTHEST
from raylaunch_maps.basics.surfaces import Floats, plan_bounds

_OUTSKIRTS = 1000.0  # metres around a map on an endless ground in which a mast may stand
_BORDER = 20.0  # metres of that ground in the default area
_CLEARANCE = 0.01 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])


def ground_position(
    city: City, transmitter: Transmitter, area: Bounds | None
) -> tuple[float, float]:
    """x and y of the mast. It must stand on the map, or near the area that the user asks for."""
    if transmitter.x is not None and transmitter.y is not None:
        first, second = transmitter.x, transmitter.y
        x, y = map(float, projection.onto_map(first, second, city.crs))
    elif city.crs is None:
        raise InputError(
            "The map is in plain metres, so longitude and latitude have no place on it. "
            "Give x and y (--xy), or load the map with its CRS."
        )
    else:
        first, second = float(transmitter.lon or 0), float(transmitter.lat or 0)
        x, y = _from_lonlat(city, first, second)
    if _on_map(city, x, y, area):
        return x, y
    remedy = "give them as lon and lat (--lonlat)"
    raise off_the_map(city, "The transmitter", (first, second), remedy)


def off_the_map(city: City, what: str, typed: tuple[float, float], remedy: str) -> InputError:
    """`remedy` says how to give longitude and latitude."""
    first, second = typed
    if city.crs is not None and _on_map(city, *_from_lonlat(city, first, second), None):
        hint = f"These look like longitude and latitude: {remedy}."
    elif city.crs is not None and _on_map(city, *_from_lonlat(city, second, first), None):
        hint = f"Longitude and latitude look swapped: try lon={second}, lat={first}."
    else:
        hint = "Move it onto the map."
    return InputError(
        f"{what} at ({first}, {second}) is off the map, which covers {_extent(city)}. {hint}"
    )


def are_near_map(city: City, x: Floats, y: Floats) -> NDArray[np.bool_]:
    """Whether receivers can stand there: within the size limit, and over a known ground."""
    offsets = np.abs(np.column_stack([x, y]) - city.geometry.origin[:2]).max(axis=1)
    near = offsets <= FURTHEST + _OUTSKIRTS
    return near & ~np.isnan(city.geometry.levels(np.where(near, x, 0), np.where(near, y, 0))[1])


def antenna_position(
    city: City, x: float, y: float, height: float | None
) -> tuple[float, float, float]:
    """The antenna in map coordinates. It must be outdoors."""
    if height is None:
        raise InputError("The transmitter needs a height in metres (--tx-height).")
    top, ground = (float(level) for level in city.geometry.levels(x, y))
    point = (x, y, ground + height)
    around = np.add(point, _CLEARANCE)
    inside = city.geometry.shut_in(around)
    if inside.any():
        top = float(city.geometry.levels(around[inside, 0], around[inside, 1])[0].max())
        where = "inside" if inside.all() else "on the skin of"
        raise InputError(
            f"The transmitter at a height of {height:g} m is {where}"
            f" a building whose roof is {top - ground:.1f} m high. Raise it above the roof, "
            "or move it into the street."
        )
    return point


def placed(city: City, transmitter: Transmitter, area: Bounds | None) -> tuple[float, float, float]:
    return antenna_position(city, *ground_position(city, transmitter, area), transmitter.height)


def default_area(city: City, x: float, y: float) -> Bounds:
    """The map and the mast, with a border around buildings that stand on an endless ground."""
    west, south, east, north = city.bounds
    border = 0.0 if _has_finite_ground(city) or city.geometry.surfaces.extent else _BORDER
    return (
        min(west, x) - border,
        min(south, y) - border,
        max(east, x) + border,
        max(north, y) + border,
    )


def area_on_map(city: City, area: Any) -> Bounds | None:
    """A user's area, checked. It may be in the CRS that the map's has replaced."""
    if area is None:
        return None
    area = checks.bounds("area", area)
    replaced = projection.replaced_crs(area[::2], area[1::2], city.crs)
    return area if replaced is None else in_map(area, city.crs)


def region_on_map(city: City, region: Region) -> Region:
    if isinstance(region.area, shapely.Geometry):
        return replace(region, area=shapes_on_map(region.area, city.crs))
    return replace(region, area=area_on_map(city, region.area))


def check_area(city: City, area: Bounds) -> None:
    offsets = np.reshape(area, (2, 2)) - city.geometry.origin[:2]
    if np.abs(offsets).max() > FURTHEST + _OUTSKIRTS:
        raise InputError(
            f"The area {area} reaches more than {FURTHEST / 1000:g} km from the middle of the map, "
            f"which covers {_extent(city)}. Give the area as x and y in the map's CRS."
        )


def _has_finite_ground(city: City) -> bool:
    return bool(city.geometry.surfaces.is_ground.any())


def _on_map(city: City, x: float, y: float, area: Bounds | None) -> bool:
    def within(bounds: Bounds, margin: float) -> bool:
        return (
            bounds[0] - margin <= x <= bounds[2] + margin
            and bounds[1] - margin <= y <= bounds[3] + margin
        )

    if _has_finite_ground(city):
        ground = plan_bounds(city.geometry.surfaces.corners)
        return within(ground, 0) and not math.isnan(city.geometry.levels(x, y)[1])
    return within(city.bounds, _OUTSKIRTS) or (area is not None and within(area, _OUTSKIRTS))


def _from_lonlat(city: City, lon: float, lat: float) -> tuple[float, float]:
    assert city.crs is not None
    x, y = projection.transformer(projection.LONLAT, city.crs).transform(lon, lat)
    return float(x), float(y)


def _extent(city: City) -> str:
    west, south, east, north = city.bounds
    text = f"x {west:.0f} to {east:.0f} and y {south:.0f} to {north:.0f}"
    if city.crs is None:
        return text
    west, south, east, north = projection.transformer(city.crs, projection.LONLAT).transform_bounds(
        *city.bounds
    )
    return f"{text} (longitude {west:.5f} to {east:.5f}, latitude {south:.5f} to {north:.5f})"
