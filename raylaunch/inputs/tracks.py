"""The points of a line or a timed track, from GPX, GeoJSON, CSV or memory, as a table."""

import json
import re
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from defusedxml import DefusedXmlException, ElementTree

from raylaunch.inputs import points
from raylaunch.inputs.files import read_legacy_text, read_nested
from raylaunch.inputs.tables import Table
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, choices

HEIGHTS = ("height", "rx_height", "receiver_height", "antenna_height", "height_agl", "h", "agl")
_TRACKS = ("track", "track_id", "track_name", "track_fid", "route", "route_id", "trip", "trip_id")
_SEGMENTS = ("segment", "segment_id", "track_seg_id")
_LISTS_OF_TIMES = ("coordTimes", "times", "time", "timestamps")
_LINES = ("LineString", "MultiLineString")

Row = dict[str, Any]  # a point's columns, with its "segment" and its "place" in the file


class Track(NamedTuple):
    table: Table
    crs: Any  # as `points.table_of` states it
    ordered: bool  # a line gives its points an order, and a table's rows may have any
    utc: bool = False  # the zone of times that state none

    @property
    def segments(self) -> Any:
        """For each point, a label that changes where the track is broken."""
        header = self.table.named(_SEGMENTS)
        return np.array(self.table.texts(header) if header else [""] * len(self.table.places))


def is_gpx(source: Any) -> bool:
    return _has_suffix(source, "gpx")


def read_track(source: Any, wanted: int | str | None) -> Track:
    """`wanted` is the name of one track among several, or its number from 0."""
    if is_gpx(source):
        rows = _one_of(str(source), _gpx_tracks(Path(source)), wanted)
        return Track(_table(str(source), rows), None, True, True)
    what, content, crs = "The route", None, None
    if _has_suffix(source, "(geo)?json"):
        what, content, crs = str(source), _json_of(Path(source)), "implied"
    elif isinstance(source, shapely.Geometry):
        content = shapely.geometry.mapping(source)
    elif isinstance(source, Mapping) and {"features", "geometry", "coordinates"} & set(source):
        content, crs = source, "implied"
    if content is not None:
        try:
            lines = list(_geojson_tracks(what, content))
            stated = (content.get("crs") or {}).get("properties", {}).get("name")
        except InputError:
            raise
        except (ValueError, AttributeError, LookupError, TypeError) as error:
            raise InputError(f"{what} is not valid GeoJSON ({error}). Export it again.") from error
        if lines or not isinstance(source, str | PathLike):
            table = _table(what, _one_of(what, lines, wanted))
            return Track(table, projection.parse_crs(stated) or crs, True)
    table, crs = points.table_of(_with_plain_times(source), "route's points", HEIGHTS)
    header, groups = table.named(_TRACKS), dict[str, list[int]]()
    for row, name in enumerate(table.texts(header) if header else [""] * len(table.places)):
        groups.setdefault(name, []).append(row)
    if header and wanted is None and 1 < len(groups) > len(table.places) / 2:
        raise InputError(  # some loggers give that name to the course over the ground
            f"{table.source}: {header} is read as the name of each row's track, but it has "
            f"{len(groups):,} values in {len(table.places):,} rows. Rename that column."
        )
    chosen = _one_of(table.source, list(groups.items()), wanted)
    columns = {key: [values[row] for row in chosen] for key, values in table.columns.items()}
    places = [table.places[row] for row in chosen]
    return Track(table._replace(columns=columns, places=places), crs, False)


def _has_suffix(source: Any, suffix: str) -> bool:
    pattern = rf"(?i)\.{suffix}(\.(gz|bz2|xz))?$"
    return isinstance(source, str | PathLike) and bool(re.search(pattern, Path(source).name))


def _with_plain_times(source: Any) -> Any:
    """NumPy's times would become bare counts of nanoseconds in a table."""
    if isinstance(source, pd.DataFrame) and source.index.dtype.kind in "mM":
        source = source.reset_index(names=source.index.name or "time", allow_duplicates=True)
        source = source.loc[:, ~source.columns.duplicated(keep="last")]
    if not isinstance(source, Mapping | pd.DataFrame):
        return source
    timed = [key for key in source if getattr(source[key], "dtype", np.dtype(int)).kind in "mM"]
    return dict(source) | {key: pd.Series(source[key]).astype(object) for key in timed}


def _one_of(source: str, tracks: list[tuple[str, list[Any]]], wanted: int | str | None) -> Any:
    if not (tracks := [it for it in tracks if it[1]]):
        raise InputError(f"{source} holds no track and no line. Export the route as one.")
    labels = [name or str(number) for number, (name, _) in enumerate(tracks)]
    if wanted is None and len(tracks) > 1:
        raise InputError(
            f"{source} holds {len(tracks):,} tracks. Pick one with track= (--track), by its name "
            f"or its number from 0: {', '.join(labels[:20])}."
        )
    if labels.count(str(wanted)) > 1:
        raise InputError(f"{source} has several tracks named {wanted!r}. Give one's number from 0.")
    numbers = [str(number) for number in range(len(tracks))]
    for known in (labels, numbers):
        if str(wanted or 0) in known:
            return tracks[known.index(str(wanted or 0))][1]
    raise InputError(f"{source} has no track {wanted!r}. {choices(str(wanted), labels[:20])}")


def _table(source: str, rows: list[Row]) -> Table:
    keys = dict.fromkeys(key for row in rows for key, it in row.items() if it is not None)
    columns: dict[str, list[Any]] = {key: [row.get(key) for row in rows] for key in keys}
    return Table(source, columns, columns.pop("place"))


def _gpx_tracks(path: Path) -> list[tuple[str, list[Row]]]:
    """Its tracks, and then its routes. Waypoints are single places, and belong to neither."""
    try:
        root = ElementTree.fromstring(read_legacy_text(path).strip("\0\x1a \t\n"))
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise InputError(f"{path} is not valid GPX ({error}). Export it again.") from error
    tracks = []
    for track in (*root.findall("{*}trk"), *root.findall("{*}rte")):
        rows: list[Row] = []
        for segment, part in enumerate(track.findall("{*}trkseg") or [track]):
            for point in (*part.findall("{*}trkpt"), *part.findall("{*}rtept")):
                own = {key: point.get(key, "") for key in ("lon", "lat")}
                own |= {key: point.findtext(f"{{*}}{key}") or None for key in ("ele", "time")}
                rows.append(own | {"segment": segment, "place": f"point {len(rows) + 1}"})
        tracks.append(((track.findtext("{*}name") or "").strip(), rows))
    return tracks


def _json_of(path: Path) -> Any:
    try:
        return read_nested(path, json.loads) or {}
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid GeoJSON ({error}). Export it again.") from error


def _geojson_tracks(source: str, content: Any) -> Iterator[tuple[str, list[Row]]]:
    """Each feature that is a line, or many points with a list of their times."""
    for number, feature in enumerate(content.get("features", [content]), 1):
        shape, fields = feature.get("geometry", feature) or {}, feature.get("properties") or {}
        lists = [
            holder.get(key)
            for holder in (fields.get("coordinateProperties") or {}, fields)
            for key in _LISTS_OF_TIMES
        ]
        times = next((it for it in lists if isinstance(it, list | tuple)), None)
        if not (shape.get("type") in _LINES or (shape.get("type") == "MultiPoint" and times)):
            continue
        lines = shape["coordinates"] if shape["type"] == _LINES[1] else [shape["coordinates"]]
        own = {key: it for key, it in fields.items() if key.lower() in HEIGHTS}
        rows = [
            {"x": point[0], "y": point[1], "segment": segment, **own}
            | ({"z": point[2]} if len(point) > 2 else {})
            for segment, line in enumerate(lines)
            for point in line
        ]
        for count, row in enumerate(rows, 1):
            row["place"] = f"feature {number}, point {count}"
        if times is not None:
            flat = [it for part in times for it in (part if isinstance(part, list) else [part])]
            if len(flat) != len(rows):
                raise InputError(
                    f"{source}, feature {number} has {len(rows):,} points and {len(flat):,} times. "
                    "Give each point its time."
                )
            rows = [row | {"time": time} for row, time in zip(rows, flat, strict=True)]
        yield str(fields.get("name") or feature.get("id") or ""), rows
