"""Tables of points from a file, a data frame or an array, and their places in a map's CRS."""

import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from raylaunch.files import read_text
from raylaunch.tables import Table, bare_name, read_table
from raylaunch.typed_values import LENGTHS
from raylaunch_maps import projection
from raylaunch_maps.errors import InputError
from raylaunch_maps.surfaces import Floats

XY = (("x", "easting", "east", "rx_x"), ("y", "northing", "north", "rx_y"))
LONLAT = (("lon", "longitude", "long", "lng"), ("lat", "latitude"))
_COLUMNS = ("x", "y", "height")


class Plan(NamedTuple):
    x: Floats  # in the map's CRS
    y: Floats
    first: Floats  # as typed
    second: Floats


def table_of(source: Any, what: str, heights: tuple[str, ...] = ()) -> tuple[Table, Any]:
    """Also the CRS that a file states or implies.

    With `heights`, the usual names of that column, rows of bare numbers are x, y and height.
    """
    stated = None
    if not isinstance(source, str | PathLike):
        table = _from_memory(source, what)
    elif Path(source).suffix.lower() in (".geojson", ".json"):
        table, stated = _read_geojson(Path(source), heights)
    else:

        def is_header(names: set[str]) -> bool:
            return any(names & set(x) and names & set(y) for x, y in (XY, LONLAT))

        plain = _COLUMNS if heights else ("lon", "lat", "...")
        table = read_table(Path(source), is_header, plain, bool(heights))
    if not table.places:
        raise InputError(f"{table.source} holds no {what}.")
    return table, stated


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
    rows, places, placing = [], [], {name for usual in (*XY, *LONLAT) for name in usual}
    try:
        content = json.loads(read_text(path))
        crs = (content.get("crs") or {}).get("properties", {}).get("name")
        for number, feature in enumerate(content.get("features", [content]), 1):
            shape = feature.get("geometry", feature) or {}
            if shape.get("type") not in ("Point", "MultiPoint"):
                raise InputError(f"{path}: feature {number} is not a point. Remove it.")
            many = shape["type"] == "MultiPoint"
            for point in shape["coordinates"] if many else [shape["coordinates"]]:
                fields = (feature.get("properties") or {}).items()
                own = {key: it for key, it in fields if bare_name(key) not in placing}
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


def plan_of(
    table: Table, stated: Any, crs: CRS | None, onto: CRS | None, gaps: bool = False
) -> Plan:
    """`crs` is the user's word for x and y. With `gaps`, a row with no position gets NaN."""
    headers = [table.named(usual) for usual in XY]
    if None in headers:
        headers, crs = [table.named(usual) for usual in LONLAT], projection.LONLAT
    if None in headers:
        raise InputError(f"{table.source} needs the columns x and y, or lon and lat.")
    first, second = (table.numbers(str(it), gaps) * metres_per_unit(str(it)) for it in headers)
    if (lacking := np.isnan(first + second)).any() and not gaps:
        raise InputError(f"{table.source}, {table.places[lacking.argmax()]} has no position.")
    if isinstance(stated, str):  # GeoJSON is in degrees, unless it or the map cannot be
        degrees = onto is not None and max(np.abs(first).max(), np.abs(second).max()) <= 360
        stated = projection.LONLAT if degrees else None
    if not (crs := crs or stated):
        return Plan(first, second, first, second)
    if onto is None:
        raise InputError(
            f"{table.source} is in {crs.name}, which has no place on a map in plain metres. "
            "Give x and y, or load the map with its CRS."
        )
    x, y = projection.transformer(crs, onto).transform(first.tolist(), second.tolist())
    return Plan(np.array(x), np.array(y), first, second)


def unit_in(header: str, units: Any) -> str:
    """The one of these that a header names, as in "Power (W)" or "height_ft"; or nothing."""
    return next((it for it in re.findall("[a-z]+", header.lower())[1:] if it in units), "")


def metres_per_unit(header: str) -> float:
    return LENGTHS.get(unit_in(header, LENGTHS), 1.0)
