"""Tables of points from a file, a data frame or an array, and their places in a map's CRS."""

import json
import math
import re
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from raylaunch.inputs.files import read_nested
from raylaunch.inputs.header_units import DISTANCE, LATITUDE, LONGITUDE
from raylaunch.inputs.tables import Table, bare_name, read_table
from raylaunch.inputs.typed_values import ANGLES, LENGTHS
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats

XY = (("x", "easting", "east", "rx_x"), ("y", "northing", "north", "rx_y"))
LONLAT = (("lon", "longitude", "long", "lng"), ("lat", "latitude"))
_PLACING = {name for usual in (*XY, *LONLAT) for name in usual}
_COLUMNS = ("x", "y", "height")


class Positions(NamedTuple):
    x: Floats  # in the map's CRS
    y: Floats
    first: Floats  # as typed
    second: Floats


def table_of(source: Any, what: str, heights: tuple[str, ...] = ()) -> tuple[Table, Any]:
    """The table, and the CRS that its file states or implies.

    With `heights`, the usual names of that column, rows of bare numbers are x, y and height.
    """
    stated = None
    if not isinstance(source, str | PathLike):
        table = _from_memory(source, what)
    elif re.search(r"(?i)\.(geo)?json(\.(gz|bz2|xz))?$", Path(source).name):
        table, stated = _read_geojson(Path(source), heights)
    else:

        def is_header(names: set[str]) -> bool:
            return any(names & set(x) and names & set(y) for x, y in (XY, LONLAT))

        plain = _COLUMNS if heights else ("lon", "lat", "...")
        table = read_table(Path(source), is_header, plain, bool(heights))
    if not table.places:
        raise InputError(f"{table.source} holds no {what}.")
    return table.with_commas_of(it for it in table.columns if bare_name(it) in _PLACING), stated


def _from_memory(source: Any, what: str) -> Table:
    if isinstance(source, Mapping | pd.DataFrame):
        try:
            values = np.broadcast_arrays(*(np.atleast_1d(source[key]) for key in source))
        except ValueError:
            raise InputError(f"The columns of the {what} must have one length.") from None
        columns = {str(key): item.tolist() for key, item in zip(source, values, strict=True)}
    else:
        rows = np.atleast_2d(np.array(source, object))
        if rows.ndim != 2 or rows.shape[1] not in (0, 2, 3):
            raise InputError(f"{what} must be rows of (x, y, height), not of {rows.shape}.")
        columns = dict(zip(_COLUMNS, rows.T.tolist(), strict=False))
    count = len(next(iter(columns.values()), ()))
    return Table(f"The list of {what}", columns, [f"row {n}" for n in range(count)])


def _read_geojson(path: Path, heights: tuple[str, ...]) -> tuple[Table, Any]:
    rows, places = [], []
    try:
        content = read_nested(path, json.loads)
        crs = (content.get("crs") or {}).get("properties", {}).get("name")
        for number, feature in enumerate(content.get("features", [content]), 1):
            shape = feature.get("geometry", feature) or {"type": "Point", "coordinates": []}
            if shape.get("type") not in ("Point", "MultiPoint"):
                route = ", or take the file as a route (--route)" * (
                    "Line" in str(shape.get("type"))
                )
                raise InputError(f"{path}: feature {number} is not a point. Remove it{route}.")
            many = shape["type"] == "MultiPoint"
            points = shape["coordinates"] if many else [shape["coordinates"]]
            for point in (it or [None, None] for it in points or [[]]):
                fields = (feature.get("properties") or {}).items()
                own = {key: it for key, it in fields if not _places(key, it)}
                rows.append({"x": point[0], "y": point[1], **own})
                if len(point) > 2 and not any(bare_name(key) in heights for key in own):
                    rows[-1]["z"] = point[2]
                places.append(f"feature {number}")
    except InputError:
        raise
    except (ValueError, AttributeError, LookupError, TypeError) as error:
        raise InputError(f"{path} is not valid GeoJSON ({error}). Export it again.") from error
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = {key: [row.get(key) for row in rows] for key in keys}
    return Table(str(path), columns, places), projection.parse_crs(crs) or "implied"


def _places(key: str, value: Any) -> bool:
    """Whether a property repeats a position. `north` may instead say which north is meant."""
    name = bare_name(key)
    return name in _PLACING and (name != "north" or type(value) in (int, float))


def plan_of(
    table: Table, stated: Any, crs: CRS | None, onto: CRS | None, gaps: bool = False
) -> Positions:
    """The rows' positions. `crs` is the user's. With `gaps`, a missing position is NaN."""
    headers = [table.named(usual) for usual in XY]
    if None in headers:
        headers = [table.named(usual) for usual in LONLAT]
        if None in headers:
            raise InputError(f"{table.source} needs the columns x and y, or lon and lat.")
        if crs and not crs.is_geographic:
            warnings.warn(
                f"{table.source} has lon and lat, which are read in WGS 84. The CRS that was "
                f"given, {crs.name}, is for columns named x and y, and is not used.",
                InputWarning,
                stacklevel=4,
            )
        crs = crs if crs and crs.is_geographic else projection.LONLAT
    first, second = (table.numbers(str(it), gaps) for it in headers)
    if (lacking := np.isnan(first + second)).any() and not gaps:
        raise InputError(f"{table.source}, {table.places[lacking.argmax()]} has no position.")
    if isinstance(stated, str):  # GeoJSON is in degrees, unless it or the map cannot be
        degrees = onto is not None and not (np.abs([first, second]) > 360).any()
        stated = projection.LONLAT if degrees else None
    first *= _scale(table, str(headers[0]), 0, crs or stated)
    second *= _scale(table, str(headers[1]), 1, crs or stated)
    if not (crs := crs or stated or projection.replaced_crs(first, second, onto)):
        return Positions(first, second, first, second)
    if onto is None:
        raise InputError(
            f"{table.source} is in {crs.name}, which has no place on a map in plain metres. "
            "Give x and y, or load the map with its CRS."
        )
    x, y = projection.transformer(crs, onto).transform(first.tolist(), second.tolist())
    return Positions(np.array(x), np.array(y), first, second)


def warn_of_z(table: Table, header: str, stacklevel: int) -> None:
    """A column of heights that is named z may hold altitudes."""
    if bare_name(header).partition("_")[0] == "z":
        text = f"{table.source}: z is taken as the height above the ground."
        warnings.warn(text, InputWarning, stacklevel=stacklevel + 1)


def _scale(table: Table, header: str, axis: int, crs: CRS | None) -> float:
    """From the unit that the header names to that of the CRS."""
    angular = crs is not None and crs.is_geographic
    if not (unit := ((LONGITUDE, LATITUDE)[axis] if angular else DISTANCE).unit(table, header)):
        return 1.0
    size = math.radians(ANGLES[unit]) if angular else LENGTHS[unit]
    scale = size / (crs.axis_info[0].unit_conversion_factor if crs else 1)
    return 1.0 if math.isclose(scale, 1, rel_tol=1e-5) else scale  # ft is also the survey foot
