"""Receivers, and the sums that they keep. Tallies add up, across rays, threads and batches."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from raylaunch_kernels.atomics import accumulate
from raylaunch_kernels.jit import HALF, ONE, PI, ZERO, f32, i32, shared
from raylaunch_kernels.rays import MECHANISMS
from raylaunch_kernels.vectors import Array, Vector, bearing, elevation, scaled

# A spread is a small difference of large sums, so sums alone are float64.
_f64 = cast(Callable[[Any], float], np.float64)

# A receiver's moments: its power by mechanism, then power-weighted pairs. The first three pairs
# are (x, x²) and the azimuths are (sine, cosine).
PATH, EAOD, EAOA, AOD, AOA, MOMENTS = range(MECHANISMS, MECHANISMS + 12, 2)


class Receivers(NamedTuple):
    """Cells that follow the ground. Cell (x, y, layer) is number (layer·ny + y)·nx + x."""

    low: Vector  # the box around all cells
    high: Vector
    size: Vector  # of one cell
    counts: tuple[int, int, int]
    sloping: int
    floors: Array  # per column if sloping: z of the lowest cell's base at its centre, dz/dx, dz/dy
    shares: Array  # per column if pooling: how much of it lies in the region
    outdoor: Array  # per cell, the outdoor part of its volume
    chained: Array  # per cell, the share of that for which the rooftop chain stands
    last_crests: Array  # per cell, where that chain comes down from
    sensitivity: Array  # per cell, ±1 / expected density, with a random sign
    largest_share: float  # one lucky ray must not draw the whole budget to itself


class Tallies(NamedTuple):
    """Flat float64 sums of power density; an empty array is not tallied."""

    power: Array  # per cell
    moments: Array  # [cell, MOMENTS]
    angles: Array  # pooled over the region: [departure elevation bin, arrival elevation bin]
    pooled: Array  # pooled over the region: [departure elevation bin, MOMENTS]
    delays: Array  # pooled over the region, per bin of path length; the last takes the overflow
    angle_bins: int
    path_bin: float
    weight: float  # on all but `power`: batches count for more as the guide learns
    contended: int


class Angles(NamedTuple):
    """The two ends of a path, in radians."""

    departure_elevation: float
    arrival_elevation: float
    departure_bearing: tuple[float, float]  # sine and cosine
    arrival_bearing: tuple[float, float]


@shared
def angles_of(departure: tuple[float, float], direction: Vector) -> Angles:
    back = scaled(direction, -ONE)
    flat = math.sqrt(back[0] * back[0] + back[1] * back[1])
    arrival = (back[0] / flat, back[1] / flat) if flat > f32(1e-12) else (ZERO, ONE)
    leaving = (math.sin(departure[1]), math.cos(departure[1]))
    return Angles(departure[0], elevation(back), leaving, arrival)


@shared
def departure_of(direction: Vector) -> tuple[float, float]:
    return elevation(direction), bearing(direction)


@shared
def floor_at(receivers: Receivers, column: int, east: float, north: float) -> float:
    """z of the base of a column's lowest cell, at an offset from the column's centre."""
    if not receivers.sloping:
        return receivers.low[2]
    floors = receivers.floors
    return f32(floors[column, 0] + floors[column, 1] * east + floors[column, 2] * north)


@shared
def point_in_cell(receivers: Receivers, cell: int, offset: Vector) -> Vector:
    """The point at `offset` from a cell's centre, in cell sizes."""
    nx, ny, _ = receivers.counts
    layer, column = divmod(cell, nx * ny)
    y, x = divmod(column, nx)
    size = receivers.size
    east, north = offset[0] * size[0], offset[1] * size[1]
    return (
        receivers.low[0] + (f32(x) + HALF) * size[0] + east,
        receivers.low[1] + (f32(y) + HALF) * size[1] + north,
        floor_at(receivers, column, east, north) + (f32(layer) + HALF + offset[2]) * size[2],
    )


@shared
def _add_pair(sums: Array, index: int, first: float, second: float, contended: int) -> None:
    accumulate(sums, index, first, contended)
    accumulate(sums, index + 1, second, contended)


@shared
def _add_moments(
    sums: Array,
    row: int,
    mechanism: int,
    density: float,
    path: float,
    angles: Angles,
    contended: int,
) -> None:
    base, power = row * MOMENTS, _f64(density)
    down, up = angles.departure_elevation, angles.arrival_elevation
    leaving, arriving = angles.departure_bearing, angles.arrival_bearing
    accumulate(sums, base + mechanism, power, contended)
    _add_pair(sums, base + PATH, power * path, power * path * path, contended)
    _add_pair(sums, base + EAOD, power * down, power * down * down, contended)
    _add_pair(sums, base + EAOA, power * up, power * up * up, contended)
    _add_pair(sums, base + AOD, power * leaving[0], power * leaving[1], contended)
    _add_pair(sums, base + AOA, power * arriving[0], power * arriving[1], contended)


@shared
def add_to_cell(
    tallies: Tallies, cell: int, mechanism: int, density: float, path: float, angles: Angles
) -> None:
    accumulate(tallies.power, cell, _f64(density), tallies.contended)
    if len(tallies.moments):
        _add_moments(
            tallies.moments,
            cell,
            mechanism,
            density * tallies.weight,
            path,
            angles,
            tallies.contended,
        )


@shared
def _angle_bin(angle: float, bins: int) -> int:
    return min(max(i32((angle / PI + HALF) * f32(bins)), 0), bins - 1)


@shared
def add_to_pool(
    tallies: Tallies, mechanism: int, density: float, path: float, angles: Angles
) -> None:
    """Count a path in the distributions over the whole region."""
    bins, contended, density = tallies.angle_bins, tallies.contended, density * tallies.weight
    row = _angle_bin(angles.departure_elevation, bins)
    pair = row * bins + _angle_bin(angles.arrival_elevation, bins)
    accumulate(tallies.angles, pair, _f64(density), contended)
    _add_moments(tallies.pooled, row, mechanism, density, path, angles, contended)
    delay = i32(min(path / tallies.path_bin, f32(len(tallies.delays) - 1)))
    accumulate(tallies.delays, delay, _f64(density), contended)
