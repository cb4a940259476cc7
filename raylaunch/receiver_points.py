"""Receivers from an array, a table or a file, and their places on a map."""

import json
import re
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from raylaunch import checks, placement
from raylaunch.city import City
from raylaunch.files import read_text
from raylaunch.tables import Table, bare_name, is_empty, read_table
from raylaunch_maps import projection
from raylaunch_maps.errors import InputError, InputWarning
from raylaunch_maps.heights import FOOT
from raylaunch_maps.surfaces import Floats, plan_bounds

USUAL_HEIGHT = 1.5  # metres
_XY = (("x", "easting", "east", "rx_x"), ("y", "northing", "north", "rx_y"))
_LONLAT = (("lon", "longitude", "long", "lng"), ("lat", "latitude"))
_HEIGHT = (
    "height",
    "rx_height",
    "receiver_height",
    "antenna_height",
    "height_agl",
    "h",
    "agl",
    "z",
)
_NAME = ("name", "rx_name", "id", "label")
_UNITS = {"ft": FOOT, "feet": FOOT, "mm": 1e-3, "cm": 1e-2, "km": 1e3}
_COLUMNS = ("x", "y", "height")


class Points(NamedTuple):
    places: Floats  # x, y and z in the map's coordinates
    heights: Floats
    names: list[str]
    indoor: NDArray[np.bool_]

    @property
    def bounds(self) -> checks.Bounds:
        return plan_bounds(self.places)

    def coordinates(self) -> dict[str, Any]:
        columns = {
            "rx": np.arange(len(self.names)),
            **{f"rx_{axis}": values for axis, values in zip("xyz", self.places.T, strict=True)},
            "rx_height": self.heights,
            "rx_name": np.array(self.names, object),
        }
        return {name: ("rx", values) for name, values in columns.items()}

    def check_apart(self, antenna: Floats, wavelength: float) -> None:
        close = np.linalg.norm(self.places - antenna, axis=1) < wavelength / (4 * np.pi)
        if close.any():
            raise InputError(
                f"Receiver {self.names[close.argmax()]} is at the transmitter. Move it."
            )

    def warn_of_indoors(self, transmission: bool) -> None:
        if count := int(self.indoor.sum()):
            first = ", ".join(self.names[row] for row in np.flatnonzero(self.indoor)[:5])
            warnings.warn(
                f"{count:,} of the receivers are inside a building, and are flagged as indoor: "
                f"{first}{' and others' * (count > 5)}."
                + " Without transmission, they have no paths."
                * (not transmission),
                InputWarning,
                stacklevel=3,
            )


def placed_points(city: City, receivers: Any, height: float | None, crs: Any) -> Points:
    table, stated = _table_of(receivers)
    if not table.places:
        raise InputError(f"{table.source} holds no receivers.")
    x, y = _plan(city, table, projection.parse_crs(crs), stated)
    heights = _heights(table, height)
    places = np.column_stack([x, y, city.geometry.levels(x, y)[1] + heights])
    column = table.named(_NAME)
    typed = table.columns[column] if column else [None] * len(x)
    names = [str(row if is_empty(name) else name) for row, name in enumerate(typed)]
    if len(names) > 2 and np.allclose([x[:-1].sum(), y[:-1].sum()], [x[-1], y[-1]]):
        if re.search(r"\b(total|sum)", names[-1].lower()):
            raise InputError(f"{table.source}, {table.places[-1]} is a row of totals. Remove it.")
    return Points(places, heights, names, city.geometry.indoors(places))


def _table_of(receivers: Any) -> tuple[Table, Any]:
    """Also the CRS that a file states or implies."""
    if isinstance(receivers, str | PathLike):
        path = Path(receivers)
        if path.suffix.lower() in (".geojson", ".json"):
            return _read_geojson(path)

        def is_header(names: set[str]) -> bool:
            return any(names & set(x) and names & set(y) for x, y in (_XY, _LONLAT))

        return read_table(path, is_header, _COLUMNS), None
    if isinstance(receivers, Mapping | pd.DataFrame):
        try:
            values = np.broadcast_arrays(*(np.atleast_1d(receivers[key]) for key in receivers))
        except ValueError:
            raise InputError("The receivers' columns must have one length.") from None
        columns = {str(key): item.tolist() for key, item in zip(receivers, values, strict=True)}
    else:
        rows = np.atleast_2d(np.array(receivers, object))
        if rows.ndim != 2 or rows.shape[1] not in (0, 2, 3):
            raise InputError(f"receivers must be rows of (x, y, height), not of {rows.shape}.")
        columns = dict(zip(_COLUMNS, rows.T.tolist(), strict=False))
    count = len(next(iter(columns.values()), ()))
    return Table("The list of receivers", columns, [f"row {n}" for n in range(count)]), None


def _read_geojson(path: Path) -> tuple[Table, Any]:
    rows, places = [], []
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
                own = {key: it for key, it in fields if bare_name(key) in (*_HEIGHT, *_NAME)}
                rows.append({"x": point[0], "y": point[1], **own})
                if len(point) > 2 and not any(bare_name(key) in _HEIGHT for key in own):
                    rows[-1]["z"] = point[2]
                places.append(f"feature {number}")
    except InputError:
        raise
    except (ValueError, AttributeError, LookupError, TypeError) as error:
        raise InputError(f"{path} is not valid GeoJSON ({error}). Export it again.") from error
    columns = {key: [row.get(key) for row in rows] for key in {key for row in rows for key in row}}
    return Table(str(path), columns, places), projection.parse_crs(crs) or "implied"


def _plan(city: City, table: Table, crs: Any, stated: Any) -> tuple[Floats, Floats]:
    headers = [table.named(usual) for usual in _XY]
    if None in headers:
        headers, crs = [table.named(usual) for usual in _LONLAT], projection.LONLAT
    if None in headers:
        raise InputError(f"{table.source} needs the columns x and y, or lon and lat.")
    first, second = (table.numbers(str(it)) * _metres_per_unit(str(it)) for it in headers)
    if (lacking := np.isnan(first + second)).any():
        raise InputError(f"{table.source}, {table.places[lacking.argmax()]} has no position.")
    if isinstance(stated, str):  # GeoJSON is in degrees, unless it or the map cannot be
        degrees = city.crs is not None and max(np.abs(first).max(), np.abs(second).max()) <= 360
        stated = projection.LONLAT if degrees else None
    x, y = first, second
    if crs := crs or stated:
        if city.crs is None:
            raise InputError(
                f"{table.source} is in {crs.name}, which has no place on a map in plain metres. "
                "Give x and y, or load the map with its CRS."
            )
        x, y = projection.transformer(crs, city.crs).transform(first, second)
    if (off := ~placement.are_near_map(city, x, y)).any():
        row = int(off.argmax())
        raise placement.off_the_map(
            city,
            f"{table.source}, {table.places[row]}: the receiver",
            (first[row], second[row]),
            "name their columns lon and lat, or set receiver_crs='EPSG:4326' (--receiver-crs)",
        )
    return x, y


def _metres_per_unit(header: str) -> float:
    return next((_UNITS[it] for it in re.findall("[a-z]+", header.lower()) if it in _UNITS), 1.0)


def _heights(table: Table, height: float | None) -> Floats:
    heights = np.full(len(table.places), np.nan)
    if header := table.named(_HEIGHT):
        heights = table.numbers(header) * _metres_per_unit(header)
        if bare_name(header) == "z":
            text = f"{table.source}: z is taken as the height above the ground."
            warnings.warn(text, InputWarning, stacklevel=4)
    if (lacking := np.isnan(heights)).any():
        if height is None:
            warnings.warn(
                f"{table.source}: {lacking.sum():,} receivers have no height, and are put "
                f"{USUAL_HEIGHT} m above the ground. receiver_height= (--receiver-height) sets it.",
                InputWarning,
                stacklevel=4,
            )
        heights[lacking] = checks.positive(
            "receiver_height", USUAL_HEIGHT if height is None else height
        )
    if (wrong := (heights < 0.01) | (heights > 30_000)).any():
        raise InputError(
            f"{table.source}, {table.places[wrong.argmax()]}: a height must be from 0.01 m to "
            f"30 km above the ground, not {heights[wrong.argmax()]:g} m."
        )
    return heights
