"""Receivers, and the sums that they keep. Tallies add up, across rays, threads and batches."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from raylaunch_kernels.atomics import accumulate
from raylaunch_kernels.jit import HALF, ONE, PI, ZERO, f32, i32, shared, u32
from raylaunch_kernels.rays import MECHANISMS
from raylaunch_kernels.simd import add_scaled
from raylaunch_kernels.vectors import Array, Vector, elevation, scaled

# A spread is a small difference of large sums, so sums alone are float64.
_f64 = cast(Callable[[Any], float], np.float64)

# A receiver's moments: its power by mechanism, then power-weighted pairs. The first three pairs
# are (x, x²) and the azimuths are (sine, cosine).
# One number is spare, so that they fill two cache lines.
PATH, EAOD, EAOA, AOD, AOA, MOMENTS = range(MECHANISMS + 1, MECHANISMS + 13, 2)
TILE = 8  # columns of cells along the side of a tile


class Receivers(NamedTuple):
    """Cells that follow the ground. Cell (x, y, layer) is number (layer·ny + y)·nx + x."""

    low: Vector  # the box around all cells
    high: Vector
    size: Vector  # of one cell
    counts: tuple[int, int, int]
    sloping: int
    floors: Array  # per column if sloping: z of the lowest cell's base at its centre, dz/dx, dz/dy
    tiles: Array  # [y, x] per TILE × TILE columns if sloping: the lowest and highest z of the cells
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


@shared
def lane_of(tallies: Tallies, number: int) -> Tallies:
    """One copy of each sum, from tallies whose arrays have a row for each copy."""
    cells, pool = u32(number) % u32(len(tallies.power)), u32(number) % u32(len(tallies.pooled))
    return Tallies(
        tallies.power[cells],
        tallies.moments[cells],
        tallies.angles[pool],
        tallies.pooled[pool],
        tallies.delays[pool],
        tallies.angle_bins,
        tallies.path_bin,
        tallies.weight,
        tallies.contended,
    )


class Angles(NamedTuple):
    """The two ends of a path, each as its elevation and the sine and cosine of its bearing."""

    departure: Vector
    arrival: Vector


@shared
def departure_of(direction: Vector) -> Vector:
    flat = math.sqrt(direction[0] * direction[0] + direction[1] * direction[1])
    if flat > f32(1e-12):
        return elevation(direction), direction[0] / flat, direction[1] / flat
    return elevation(direction), ZERO, ONE


@shared
def angles_of(departure: Vector, direction: Vector) -> Angles:
    return Angles(departure, departure_of(scaled(direction, -ONE)))


@shared
def floor_at(receivers: Receivers, column: int, east: float, north: float) -> float:
    """z of the base of a column's lowest cell, at an offset from the column's centre."""
    if not receivers.sloping:
        return receivers.low[2]
    floors = receivers.floors
    return f32(floors[column, 0] + floors[column, 1] * east + floors[column, 2] * north)


@shared
def place_of(receivers: Receivers, cell: int) -> tuple[int, int, int]:
    """x, y and the layer."""
    nx, ny = u32(receivers.counts[0]), u32(receivers.counts[1])
    row = u32(u32(cell) // nx)
    layer = u32(row // ny)
    return i32(cell - row * nx), i32(row - layer * ny), i32(layer)


@shared
def point_in_cell(receivers: Receivers, cell: int, offset: Vector) -> Vector:
    return point_at(receivers, place_of(receivers, cell), offset)


@shared
def point_at(receivers: Receivers, place: tuple[int, int, int], offset: Vector) -> Vector:
    """The point at `offset` from a cell's centre, in cell sizes."""
    (x, y, layer), size = place, receivers.size
    column = y * receivers.counts[0] + x
    east, north = offset[0] * size[0], offset[1] * size[1]
    return (
        receivers.low[0] + (f32(x) + HALF) * size[0] + east,
        receivers.low[1] + (f32(y) + HALF) * size[1] + north,
        floor_at(receivers, column, east, north) + (f32(layer) + HALF + offset[2]) * size[2],
    )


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
    (down, sine, cosine), (up, back_sine, back_cosine) = angles
    accumulate(sums, base + mechanism, power, contended)
    accumulate(sums, base + PATH, power * path, contended)
    accumulate(sums, base + PATH + 1, power * path * path, contended)
    elevations = (_f64(down), _f64(down) * down, _f64(up), _f64(up) * up)
    bearings = (_f64(sine), _f64(cosine), _f64(back_sine), _f64(back_cosine))
    add_scaled(sums, base + EAOD, power, elevations + bearings, contended)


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
def add_to_delays(tallies: Tallies, density: float, path: float) -> None:
    delay = i32(min(path / tallies.path_bin, f32(len(tallies.delays) - 1)))
    accumulate(tallies.delays, delay, _f64(density * tallies.weight), tallies.contended)


@shared
def add_to_angles(
    tallies: Tallies, mechanism: int, density: float, path: float, variance: float, angles: Angles
) -> None:
    """Pool paths that share their angles, given the mean and variance of their lengths."""
    bins, contended, density = tallies.angle_bins, tallies.contended, density * tallies.weight
    row = _angle_bin(angles.departure[0], bins)
    pair = row * bins + _angle_bin(angles.arrival[0], bins)
    accumulate(tallies.angles, pair, _f64(density), contended)
    _add_moments(tallies.pooled, row, mechanism, density, path, angles, contended)
    if variance > ZERO:
        accumulate(tallies.pooled, row * MOMENTS + PATH + 1, _f64(density) * variance, contended)


@shared
def add_to_pool(
    tallies: Tallies, mechanism: int, density: float, path: float, angles: Angles
) -> None:
    """Count a path in the distributions over the whole region."""
    add_to_angles(tallies, mechanism, density, path, ZERO, angles)
    add_to_delays(tallies, density, path)
