"""The points that a route's source states: in the map's CRS, in the order of time, with heights."""

import warnings
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch.inputs import checks, points
from raylaunch.inputs.header_units import HEIGHT
from raylaunch.inputs.tables import Table, is_empty
from raylaunch.inputs.times import TIME, times_of
from raylaunch.inputs.tracks import HEIGHTS, Track, read_track
from raylaunch.inputs.typed_values import LENGTHS
from raylaunch.scene.city import City
from raylaunch.scene.route import Route
from raylaunch.solvers import placement
from raylaunch.solvers.receiver_points import heights_of
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats, Integers

_TIMES = ("time", "rx_time", "timestamp", "datetime", "gps_time", "utc", "t", "elapsed", "seconds")
_Z = ("z", "rx_z", "ele", "elevation", "altitude", "alt")
_ELEVATION = HEIGHT._replace(
    meaning="a height or an altitude in m, cm, mm, km or ft",
    notes=rf"{HEIGHT.notes}|a?msl|asl|above (mean )?sea( level)?|wgs[ -]?84|gps",
)
_FASTEST = 340.0  # m/s; a faster leg is more likely a stray point or a wrong unit
_ON_Z = (
    'Say what it is: z="height" above the ground, z="altitude" as the map\'s z, or z="ignore" (--z)'
)


class Line(NamedTuple):
    """Points that are joined by straight legs, each at a steady speed."""

    source: str
    places: Any  # where each point stands in the source
    points: Floats  # x and y, and the height above the ground or else the map's z
    is_altitude: bool
    times: Floats  # seconds from the first point, rising
    gaps: NDArray[np.bool_]  # per leg: it joins two segments, so nothing is known of it
    start: str | None  # the first point's date and time


def line_of(city: City, route: Route, height: float | None, crs: Any) -> Line:
    track = read_track(route.source, route.track)
    table = track.table
    plan = points.plan_of(table, track.crs, projection.parse_crs(crs), city.crs)
    placed = np.isfinite(plan.x + plan.y)
    if not placed.all() or not placement.are_near_map(city, plan.x, plan.y).any():
        _refuse_if_far(city, table, plan, placed)
    places = np.column_stack([plan.x, plan.y, _third(city, table, route, height)])
    header, start = TIME.column(table, _TIMES), None
    if header and all(map(is_empty, table.columns[header])):
        header = None
    if route.speed is not None:
        if header:
            _warn(f"{table.source}: its times are not used, as a speed is given.")
        times = distances_along(places) / route.speed
        rows = np.flatnonzero(np.diff(times, prepend=-1) > 0)
        # A segment that starts where the last one ended goes on without a gap.
        gaps = track.segments[rows[1:]] != track.segments[rows[1:] - 1]
    elif header:
        times, zero = times_of(table, header, track.utc)
        rows, gaps = _in_order(track, places, times)
        start = (zero + timedelta(seconds=times[rows[0]])).isoformat() if zero else None
    else:
        raise InputError(
            f"{table.source} has no times. Give a speed in m/s (--speed), or a column named time."
        )
    if len(rows) < 2:
        what = "times" if route.speed is None else "places"
        raise InputError(f"{table.source}: a route needs two points, at different {what}.")
    names, times = np.array(table.places)[rows], times[rows] - times[rows[0]]
    line = Line(table.source, names, places[rows], route.z == "altitude", times, gaps, start)
    if route.speed is None:
        _warn_of_leaps(line)
    return line


def distances_along(points: Floats) -> Floats:
    return np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())


def _refuse_if_far(city: City, table: Table, plan: points.Positions, placed: Any) -> None:
    """A line may cross a map that holds none of its points, so only a far one is refused."""
    low, high = np.reshape(city.bounds, (2, 2))
    both = np.column_stack([plan.x, plan.y])
    if placed.all() and (both.min(axis=0) <= high).all() and (both.max(axis=0) >= low).all():
        return
    row = int(placed.argmin())
    raise placement.off_the_map(
        city,
        f"{table.source}, {table.places[row]}: the route",
        (plan.first[row], plan.second[row]),
        "name their columns lon and lat, or set receiver_crs='EPSG:4326' (--receiver-crs)",
    )


def _third(city: City, table: Table, route: Route, height: float | None) -> Floats:
    """Heights, or altitudes if `route.z` says so. A file's z alone never tells which it holds."""
    header = _ELEVATION.column(table, _Z)
    if route.z in (None, "ignore"):
        if header and route.z is None and not HEIGHT.column(table, HEIGHTS):
            if height is None:
                raise InputError(
                    f"{table.source} has {header}, which may be a height or an altitude. {_ON_Z}. "
                    "For a receiver on the ground, give receiver_height (--receiver-height)."
                )
            _warn(
                f"{table.source}: {header} is not used, and the receiver is "
                f"{checks.positive('receiver_height', height):g} m above the ground. {_ON_Z}."
            )
        return heights_of(table, height, HEIGHTS)
    if header is None:
        raise InputError(
            f"{table.source} has no z, elevation or altitude for z={route.z!r}. Add it, or leave "
            "z out."
        )
    if height is not None:
        raise InputError(f"Give a route either z={route.z!r} or a receiver_height, not both.")
    values = table.numbers(header) * LENGTHS.get(_ELEVATION.unit(table, header), 1)
    if (lacking := np.isnan(values)).any():
        raise InputError(f"{table.source}, {table.places[lacking.argmax()]} has no {header}.")
    if route.z == "altitude" and city.crs and city.geometry.level_ground == 0 == route.z_offset:
        _warn(
            f"{table.source}: the map's ground is level at z = 0, so each altitude is a height "
            "above it. If they are above the sea, load the terrain, or take the ground's altitude "
            "off with z_offset (--z-offset)."
        )
    return values + route.z_offset


def _in_order(track: Track, places: Floats, times: Floats) -> tuple[Integers, NDArray[np.bool_]]:
    """The rows by rising time, and for each leg between them whether it is a gap."""
    table, order = track.table, np.argsort(times, kind="stable")
    if (back := np.diff(times) < 0).any():
        fault = f"{table.source}: the time goes back at {table.places[back.argmax() + 1]}."
        if track.ordered:
            raise InputError(f"{fault} Mend it, or give a speed in place of the times.")
        _warn(f"{fault} The points are sorted by their times.")
    new = np.diff(times[order], prepend=-np.inf) > 0
    if (moved := ~new[1:] & np.diff(places[order], axis=0).any(axis=1)).any():
        _warn(
            f"{table.source}: {moved.sum():,} points repeat a time at another place, and are left "
            f"out. The first is {table.places[order[moved.argmax() + 1]]}."
        )
    segments = track.segments[order]
    return order[new], (segments[1:] != segments[:-1])[new[1:]]


def _warn_of_leaps(line: Line) -> None:
    speeds = np.diff(distances_along(line.points)) / np.diff(line.times) * ~line.gaps
    if speeds.max() > _FASTEST:
        _warn(
            f"{line.source}: the route reaches {line.places[speeds.argmax() + 1]} at "
            f"{speeds.max():,.0f} m/s. Look for a stray point, and check the unit of the times."
        )


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=6)
