"""Building footprints from any vector format that GDAL reads."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyproj import CRS

from raylaunch_maps import projection
from raylaunch_maps.errors import InputError, choices
from raylaunch_maps.extrusion import Polygons, extrude
from raylaunch_maps.geojson import checked_source
from raylaunch_maps.heights import OF_BUILDINGS, Wording, read_heights
from raylaunch_maps.surfaces import Floats, Surfaces

_POLYGON = shapely.GeometryType.POLYGON


@dataclass(frozen=True)
class FootprintOptions:
    crs: Any = None
    height_field: str | None = None
    default_height: float | None = None
    layer: str | None = None
    wording: Wording = OF_BUILDINGS


def read_footprints(
    paths: list[Path], options: FootprintOptions
) -> tuple[Surfaces, CRS | None, list[str]]:
    """The surfaces of all files together, their CRS, and notes on what was assumed or left out."""
    polygons, heights, crs, notes = read_outlines(paths, options)
    return extrude(polygons, heights), crs, notes


def read_outlines(
    paths: list[Path], options: FootprintOptions
) -> tuple[Polygons, Floats, CRS | None, list[str]]:
    """As `read_footprints`, with the polygons and their heights in place of surfaces."""
    target: CRS | None = None
    all_polygons, all_heights, notes = [], [], []
    for path in paths:
        polygons, heights, stated, file_notes = _read_file(path, options)
        source = _source_crs(path, polygons, stated, options.crs)
        if source is not None:
            wanted = projection.parse_crs(options.crs) or source
            if target is None:
                middle = shapely.points(np.median(shapely.get_coordinates(polygons), axis=0))
                centre = projection.reproject(np.array([middle]), source, wanted)[0]
                target = projection.metric_crs(wanted, centre.x, centre.y)
            polygons = projection.reproject(polygons, source, target)
            if source.is_projected and not projection.in_metres(source):
                unit = source.axis_info[0].unit_name
                file_notes.append(
                    f"{path}: its CRS is in {unit}, but bare heights are read as metres."
                )
        all_polygons.append(polygons)
        all_heights.append(heights)
        notes += file_notes
    return np.concatenate(all_polygons), np.concatenate(all_heights), target, notes


def _source_crs(path: Path, polygons: Polygons, stated: CRS | None, given: Any) -> CRS | None:
    degrees = projection.looks_like_degrees(polygons)
    if stated is not None and stated.is_geographic and not degrees:
        stated = None  # GeoJSON claims longitude and latitude whatever it holds
    if stated is not None and not (stated.is_geographic or stated.is_projected):
        stated = None
    source = None if projection.is_local(given) else stated or projection.parse_crs(given)
    if source is None and given is None:
        hint = "EPSG:4326 for longitude and latitude" if degrees else "'local' for plain metres"
        raise InputError(
            f"{path} states no CRS that fits its coordinates. Give one with crs= (--crs): "
            f"an EPSG code, or {hint}."
        )
    if degrees != (source is not None and source.is_geographic):
        raise InputError(
            f"The coordinates of {path} {'look like' if degrees else 'cannot be'} longitude and "
            f"latitude, but its CRS is given as {source.name if source else 'plain metres'}. "
            "Correct or leave out crs= (--crs)."
        )
    return source


def _read_file(
    path: Path, options: FootprintOptions
) -> tuple[Polygons, Floats, CRS | None, list[str]]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            source = checked_source(path)
            layer = _choose_layer(path, source, options.layer)
            meta, _, shapes, columns = pyogrio.raw.read(source, layer=layer, force_2d=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        reason = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(
            f"{path} cannot be read as building footprints: {reason}. It may be cut off, damaged, "
            "or not UTF-8. Export it again as GeoJSON, GeoPackage or a Shapefile."
        ) from error
    if shapes is None or not len(shapes):
        raise InputError(f"{path} holds no features with a shape. Export the building outlines.")
    remarks = dict.fromkeys(str(item.message) for item in caught)
    # Features are never looked up by their ids, so it does not matter if those repeat.
    notes = [f"{path}: {text}" for text in remarks if "features with id" not in text]
    polygons, features, repairs = _polygons(path, shapely.from_wkb(shapes, on_invalid="fix"))
    kept, owner = np.unique(features, return_inverse=True)
    table = {name: column[kept] for name, column in zip(meta["fields"], columns, strict=True)}
    heights, assumed = read_heights(
        table, len(kept), options.height_field, options.default_height, str(path), options.wording
    )
    return polygons, heights[owner], projection.parse_crs(meta["crs"]), notes + repairs + assumed


def _choose_layer(path: Path, source: Path | bytes, wanted: str | None) -> str | None:
    layers = {str(name): str(kind) for name, kind in pyogrio.list_layers(source)}
    if wanted is not None:
        if wanted not in layers:
            raise InputError(f"{path} has no layer {wanted!r}. {choices(wanted, layers)}")
        return wanted
    areas = [name for name, kind in layers.items() if "Polygon" in kind or kind == "Unknown"]
    named = [name for name in areas if name.lower() in ("building", "buildings")]
    if len(named or areas) > 1:
        raise InputError(
            f"{path} has several layers of polygons: {', '.join(areas)}. "
            "Name the buildings with layer= (--layer)."
        )
    return next(iter(named or areas), None) if len(layers) > 1 else None


def _polygons(path: Path, shapes: Polygons) -> tuple[Polygons, Any, list[str]]:
    """Valid single polygons, the feature that each came from, and notes on the rest."""
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{path} has coordinates that are not numbers. Export it again.")
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    parts, features = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(
        parts, return_index=True
    )  # collections may hold multipolygons
    usable = (shapely.get_type_id(parts) == _POLYGON) & (shapely.area(parts) > 0)
    features = features[within][usable]
    if not usable.any():
        raise InputError(
            f"{path} holds no polygons. Buildings must be outlines, not points or lines."
        )
    notes = []
    if broken.any():
        notes.append(f"{path}: {broken.sum()} broken outlines were repaired.")
    if skipped := len(shapes) - len(np.unique(features)):
        notes.append(
            f"{path}: {skipped} of {len(shapes)} features have no area, and were left out."
        )
    return parts[usable], features, notes
