"""The sums that receivers keep. Tallies add up, across rays, threads and batches."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from raylaunch_kernels.numerics.atomics import accumulate
from raylaunch_kernels.numerics.jit import HALF, ONE, PI, ZERO, f32, i32, shared, u32
from raylaunch_kernels.numerics.simd import add_scaled
from raylaunch_kernels.numerics.vectors import Array, Vector, elevation, scaled
from raylaunch_kernels.transport.rays import MECHANISMS

# A spread is a small difference of large sums, so sums alone are float64.
_f64 = cast(Callable[[Any], float], np.float64)

# A receiver's moments: its power by mechanism, then power-weighted pairs. The first three pairs
# are (x, x²) and the azimuths are (sine, cosine).
# One number is spare, so that they fill two cache lines.
PATH, EAOD, EAOA, AOD, AOA, MOMENTS = range(MECHANISMS + 1, MECHANISMS + 13, 2)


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
