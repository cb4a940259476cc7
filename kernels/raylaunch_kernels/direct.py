"""The direct path, integrated over each cell on a fixed lattice, so without noise.

A coarse pass finds what the antenna sees. A second pass tests many points, but only in cells at
the border of a shadow. The host repeats it beside each cell that it finds lit against the probes,
and so follows a beam that is thinner than a cell.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.grid import NO_FACET, Grid, first_hit, is_indoors
from raylaunch_kernels.jit import HALF, ONE, ZERO, f32, i32, per_index, seldom, shared, u64
from raylaunch_kernels.medium import foliage_between, has_foliage, surviving
from raylaunch_kernels.pattern import gain_towards
from raylaunch_kernels.randomness import GOLDEN, PLASTIC_1, fraction, uniform
from raylaunch_kernels.rays import DIRECT, Source
from raylaunch_kernels.scene import Scene
from raylaunch_kernels.tallies import (
    Receivers,
    Tallies,
    add_to_cell,
    add_to_pool,
    angles_of,
    departure_of,
    point_in_cell,
)
from raylaunch_kernels.vectors import Array, Vector, clamp, dot, minus, norm, scaled, unit

DARK, LIT = 1, 2  # bits: some probe of the cell was dark, or lit
CENTRE = (ZERO, ZERO, ZERO)
_PROBE_SPACING = f32(2.0)  # metres
_FOLIAGE_SAMPLES, _BORDER_SAMPLES, _MOST_SAMPLES = f32(13), f32(55), f32(1597)


class Sight(NamedTuple):
    """The settings and the results of the two passes."""

    depth: float  # the part of a cell's thickness to sample: 0 for its middle plane alone
    resolution: float  # radians between samples, as the antenna sees them
    counted: int  # whether the direct path is tallied, or only mapped
    least_distance: float  # λ / 4π, within which the gain would pass 1
    probes: Array  # per cell, DARK and LIT
    lit_share: Array  # per cell, the lit part of its outdoor part
    done: Array  # per cell, whether the second pass has tallied it


@seldom
def sees(grid: Grid, origin: Vector, point: Vector) -> bool:
    path = minus(point, origin)
    distance = max(norm(path), f32(1e-9))
    return first_hit(grid, origin, scaled(path, ONE / distance), distance).facet == NO_FACET


@shared
def lattice_point(sample: int, count: int, depth: float) -> Vector:
    """An offset from a cell's centre. Opposite pairs cancel the gradient across the cell."""
    twice = 2 * sample + 1 - count
    return (
        HALF * f32(twice) / f32(count),
        _centred(twice, GOLDEN),
        depth * _centred(twice, PLASTIC_1),
    )


@shared
def _centred(twice: int, step: int) -> float:
    term = fraction(u64(abs(twice)) * (step >> u64(1)) + (u64(1) << u64(63))) - HALF
    return term if twice >= 0 else -term


@per_index
def probe_sight(
    cell: int, scene: Scene, source: Source, receivers: Receivers, sight: Sight
) -> None:
    found = 0
    if receivers.outdoor[cell] > ZERO:
        across = max(receivers.size[0], receivers.size[1]) / _PROBE_SPACING
        count = i32(clamp(across * across, ONE, _BORDER_SAMPLES))
        for sample in range(count):
            # Shifted from cell to cell, or a gap between two rows of probes would never be seen.
            x, y, z = lattice_point(sample, count, sight.depth)
            x, y = x + uniform(u64(1), cell) + HALF, y + uniform(u64(2), cell) + HALF
            point = point_in_cell(receivers, cell, (x % ONE - HALF, y % ONE - HALF, z))
            found |= LIT if sees(scene.grid, source.position, point) else DARK
    sight.probes[cell] = found


@shared
def _seen_around(cell: int, receivers: Receivers, probes: Array) -> int:
    nx, ny, nz = receivers.counts
    z, column = divmod(cell, nx * ny)
    y, x = divmod(column, nx)
    found = 0
    for k in range(max(z - 1, 0), min(z + 2, nz)):
        for j in range(max(y - 1, 0), min(y + 2, ny)):
            for i in range(max(x - 1, 0), min(x + 2, nx)):
                found |= probes[(k * ny + j) * nx + i]
    return found


@shared
def _outdoor_samples(
    grid: Grid, source: Source, receivers: Receivers, cell: int, count: int, depth: float
) -> int:
    if receivers.outdoor[cell] >= ONE:
        return count
    outdoors = 0
    for sample in range(count):
        point = point_in_cell(receivers, cell, lattice_point(sample, count, depth))
        outdoors += not is_indoors(grid, point) or sees(grid, source.position, point)
    return outdoors


@per_index
def tally_direct(
    cell: int, scene: Scene, source: Source, receivers: Receivers, sight: Sight, tallies: Tallies
) -> None:
    if sight.done[cell]:
        return
    grid, (nx, ny, _) = scene.grid, receivers.counts
    y, x = divmod(cell % (nx * ny), nx)
    outdoor, around = receivers.outdoor[cell], _seen_around(cell, receivers, sight.probes)
    on_rim = min(min(x, nx - 1 - x), min(y, ny - 1 - y)) == 0  # a shadow may enter from outside
    if outdoor == ZERO or not (around & LIT or on_rim):
        return
    sight.done[cell] = True
    to_centre = minus(point_in_cell(receivers, cell, CENTRE), source.position)
    distance = max(norm(to_centre), sight.least_distance)
    across = max(receivers.size[0], receivers.size[1]) / (distance * sight.resolution)
    at_border = around != LIT or outdoor < ONE or on_rim
    wanted = max(across * across, _BORDER_SAMPLES / outdoor if at_border else ONE)
    if has_foliage(scene.canopy):  # its shadows are as fine as its crowns
        wanted = max(wanted, _FOLIAGE_SAMPLES)
    count = i32(math.ceil(min(wanted, _MOST_SAMPLES)))
    outdoors = max(_outdoor_samples(grid, source, receivers, cell, count, sight.depth), 1)
    lit, density, weight = 0, ZERO, outdoor / f32(outdoors)
    for sample in range(count):
        point = point_in_cell(receivers, cell, lattice_point(sample, count, sight.depth))
        if at_border and not sees(grid, source.position, point):
            continue
        path = minus(point, source.position)
        part = weight / max(dot(path, path), sight.least_distance * sight.least_distance)
        foliage = foliage_between(scene.canopy, source.position, point)
        part *= surviving(scene.absorption, norm(path), foliage) * gain_towards(source, unit(path))
        lit, density = lit + 1, density + part
        if sight.counted and len(tallies.angles):
            angles = angles_of(departure_of(unit(path)), unit(path))
            add_to_pool(tallies, DIRECT, part * receivers.shares[y * nx + x], norm(path), angles)
    sight.lit_share[cell] = min(f32(lit) / f32(outdoors), ONE)
    if sight.counted and lit:
        angles = angles_of(departure_of(unit(to_centre)), unit(to_centre))
        add_to_cell(tallies, cell, DIRECT, density, distance, angles)
