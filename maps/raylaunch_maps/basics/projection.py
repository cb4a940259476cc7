"""Choosing a CRS in which a metre is a metre, and moving geometry into it."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely
from pyproj import CRS

from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.plan import Polygons

LONLAT = CRS.from_epsg(4326)
_MOST_STRETCH = 0.005


def is_local(crs: Any) -> bool:
    return isinstance(crs, str) and crs.strip().lower() == "local"


def parse_crs(crs: Any) -> CRS | None:
    """A horizontal CRS from anything that pyproj takes; None for None and for "local"."""
    if crs is None or is_local(crs):
        return None
    try:
        return CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{crs!r} is not a known CRS. Give a code such as EPSG:2154, "
            "or 'local' for plain metres."
        ) from error


def vertical_unit(crs: Any) -> float | None:
    """Metres in a unit of z, if the CRS has such an axis."""
    if crs is None or is_local(crs):
        return None
    axes = CRS.from_user_input(crs).axis_info
    return next((axis.unit_conversion_factor for axis in axes if axis.direction == "up"), None)


@lru_cache(32)
def transformer(source: CRS, target: CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def in_metres(crs: CRS) -> bool:
    return crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1


def metric_crs(crs: CRS, x: float, y: float) -> CRS:
    """`crs` itself if it gives true metres at this point, else the point's UTM zone."""
    lon, lat = transformer(crs, LONLAT).transform(x, y)
    if not (np.isfinite([lon, lat]).all() and abs(lat) <= 90):
        raise InputError(
            f"The map lies at ({x:g}, {y:g}), which is nowhere on Earth in {crs.name}. "
            "Give its true CRS with crs= (--crs), or 'local' for plain metres."
        )
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if in_metres(crs) and "Pseudo Mercator" not in method:
        lons, lats = transformer(crs, LONLAT).transform([x + 1, x], [y, y + 1])
        lengths = pyproj.Geod(ellps="WGS84").inv([lon] * 2, [lat] * 2, lons, lats)[2]
        if np.abs(np.array(lengths) - 1).max() < _MOST_STRETCH:
            return crs
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def looks_like_degrees(polygons: Polygons) -> bool:
    """In range for longitude and latitude, with footprints far too small to be in metres."""
    bounds = shapely.bounds(polygons)
    in_range = np.abs(bounds[:, ::2]).max() <= 360 and np.abs(bounds[:, 1::2]).max() <= 90
    return bool(in_range and np.median((bounds[:, 2:] - bounds[:, :2]).max(axis=1)) < 0.05)


def reproject(polygons: Polygons, source: CRS, target: CRS) -> Polygons:
    if source == target:
        return polygons
    moved = shapely.transform(polygons, transformer(source, target).transform, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError(
            f"Some footprints cannot be moved from {source.name} to {target.name}. "
            "Check the CRS, and look for stray coordinates."
        )
    return np.asarray(moved)
