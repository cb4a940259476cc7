"""A route's receivers: their places, times and velocities. See docs/reference/routes.md."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from raylaunch.antennas.directions import angles_of
from raylaunch.inputs.tracks import is_gpx
from raylaunch.scene.city import City
from raylaunch.scene.route import Route
from raylaunch.solvers import placement
from raylaunch.solvers.receiver_points import HEIGHT_RANGE, Motion, Points
from raylaunch.solvers.route_points import Line, distances_along, line_of
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats, Integers

MOST_STEPS = 10_000_000
_STRIDE = 0.1  # metres over which the ground's slope is taken
_ROUNDING = 1e-6  # of a step, within which a receiver is at one of the line's points


def route_of(receivers: Any) -> Route | None:
    """None for receivers that stand still. A GPX file is always a route."""
    if isinstance(receivers, Route):
        return receivers
    return Route(receivers) if is_gpx(receivers) else None


def placed_steps(city: City, route: Route, height: float | None, crs: Any) -> Points:
    line = line_of(city, route, height, crs)
    distances, durations = distances_along(line.points), np.diff(line.times)
    legs, parts = _steps(line, route, distances)

    def at_steps(values: Floats) -> Floats:
        return values[legs] + (parts * np.diff(values, axis=0)[legs].T).T

    places = at_steps(line.points)
    if (route.step, route.interval, route.speed) == (None, None, None):
        velocities = _through_points(line)
    else:
        velocities = (np.diff(line.points, axis=0) / durations[:, None])[legs]
    known = ~line.gaps[legs] | (parts == 0) | (parts == 1)
    kept = _on_the_map(city, line, places, legs, known)
    ground = city.geometry.levels(*places[kept, :2].T)[1]
    places, velocities = places[kept], velocities[kept]
    heights = places[:, 2] - ground * line.is_altitude
    _check_heights(line, heights, legs[kept] + parts[kept].round().astype(int))
    if not line.is_altitude:
        places[:, 2] += ground
        velocities[:, 2] += _climb(city, places, ground, velocities)
    passed = np.append(0, line.gaps.cumsum())[legs + (parts == 1)] + (~kept).cumsum()
    record: dict[str, Any] = {"route_step": route.step, "route_interval": route.interval}
    record |= {"route_start": line.start, "turn_antenna": int(route.turn_antenna)}
    motion = Motion(
        at_steps(line.times)[kept],
        at_steps(distances)[kept],
        velocities,
        _headings(line, velocities, route.turn_antenna),
        np.unique(passed[kept], return_inverse=True)[1],
        {name: value for name, value in record.items() if value is not None},
    )
    names = [str(number) for number in range(len(places))]
    return Points(places, heights, names, city.geometry.shut_in(places), motion)


def _steps(line: Line, route: Route, distances: Floats) -> tuple[Integers, Floats]:
    """For each receiver, its leg, and the part of that leg that lies behind it.

    At a point, a receiver is on the leg that starts there, unless that is a gap. Steps in metres
    pass over the pauses.
    """
    marks, step = (distances, route.step) if route.step else (line.times, route.interval)
    if not marks[-1]:
        raise InputError(f"{line.source}: the route never moves. Give an interval, not a step.")
    if step and not marks[-1] / step < MOST_STEPS:
        raise InputError(
            f"{line.source}: the route is {distances[-1]:,.0f} m and {line.times[-1]:,.0f} s long, "
            f"which makes over {MOST_STEPS:,} steps. Take longer steps, or look for a stray point."
        )
    slack = _ROUNDING * (step or 0)
    wanted = step * np.arange(int((marks[-1] + slack) / step) + 1) if step else marks
    usable = np.flatnonzero(np.diff(marks) > 0)
    rows = np.searchsorted(marks[usable], wanted + slack, "right") - 1
    before_gap = line.gaps[usable[rows]] & (wanted - marks[usable[rows]] <= slack) & (rows > 0)
    legs = usable[rows - (before_gap & ~line.gaps[usable[rows - 1]])]
    parts = (wanted - marks[legs]) / np.diff(marks)[legs]
    parts[wanted - marks[legs] <= slack], parts[marks[legs + 1] - wanted <= slack] = 0, 1
    return legs, parts


def _through_points(line: Line) -> Floats:
    """The velocity at each point of a track, by the parabola through it and its neighbours."""
    velocities = np.gradient(line.points, line.times, axis=0)
    for rows in np.split(np.arange(len(line.times)), np.flatnonzero(line.gaps) + 1):
        if len(rows) > 1:
            velocities[rows] = np.gradient(line.points[rows], line.times[rows], axis=0)
    # Rounding must not give a direction to a receiver that stands still.
    return np.where(np.abs(velocities) * np.gradient(line.times)[:, None] < 1e-7, 0, velocities)


def _on_the_map(city: City, line: Line, places: Floats, legs: Integers, known: Any) -> Any:
    near = placement.are_near_map(city, *places[:, :2].T)
    if not (known & near).any():
        raise InputError(f"{line.source}: no step of the route lies on the map. Move it there.")
    if (off := known & ~near).any():
        warnings.warn(
            f"{line.source}: {off.sum():,} of the route's {known.sum():,} steps are off the map, "
            f"and are left out. The first is near {line.places[legs[off.argmax()]]}.",
            InputWarning,
            stacklevel=5,
        )
    return known & near


def _check_heights(line: Line, heights: Floats, nearest: Integers) -> None:
    if (wrong := (heights < HEIGHT_RANGE[0]) | (heights > HEIGHT_RANGE[1])).any():
        remedy = " If the altitudes have another datum than the map, set z_offset (--z-offset)."
        raise InputError(
            f"{line.source}, near {line.places[nearest[wrong.argmax()]]}: a height must be from "
            f"0.01 m to 30 km above the ground, not {heights[wrong.argmax()]:g} m."
            + remedy
            * line.is_altitude
        )


def _climb(city: City, places: Floats, ground: Floats, velocities: Floats) -> Floats:
    """Metres a second by which the ground rises under each receiver."""
    speeds = np.hypot(*velocities[:, :2].T)
    strides = _STRIDE * velocities[:, :2] / np.maximum(speeds, 1e-300)[:, None]
    rises = np.array(
        [
            way * (city.geometry.levels(*(places[:, :2] + way * strides).T)[1] - ground)
            for way in (1, -1)
        ]
    )
    return speeds * np.nansum(rises, axis=0) / np.isfinite(rises).sum(axis=0).clip(1) / _STRIDE


def _headings(line: Line, velocities: Floats, needed: bool) -> Floats:
    """A receiver that stops, or that only climbs, keeps its heading."""
    moves = velocities[:, :2].any(axis=1)
    if needed and not moves.any():
        raise InputError(f"{line.source}: the route has no direction for turn_antenna to follow.")
    return pd.Series(angles_of(velocities)[0]).where(moves).ffill().bfill().to_numpy(copy=True)
