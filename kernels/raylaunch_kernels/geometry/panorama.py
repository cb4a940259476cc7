"""What lies around the antenna, listed by bearing, so that its own rays need no walk."""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.grid import NO_FACET, Grid, Hit, loose_hit, nearer_hit
from raylaunch_kernels.numerics.jit import ONE, TINY, TWO, ZERO, f32, i32, shared, u32
from raylaunch_kernels.numerics.vectors import Array, Vector, minus, norm, scaled

# Columns of Panorama.bounds, all as the antenna sees a facet: its least distance in plan, the sines
# of its lowest and highest elevation, and the highest of it and all that follow in its sector.
NEAREST, LOWEST, HIGHEST, SKYLINE, BOUND_COLUMNS = range(5)


class Panorama(NamedTuple):
    starts: Array  # per sector, into the other two
    facets: Array  # within a sector, the nearest first
    bounds: Array


@shared
def turn_of(x: float, y: float) -> float:
    """From 0 to 1 round the compass. It rises with the angle, and needs no arctangent."""
    part = x / max(abs(x) + abs(y), TINY)
    return f32(0.25) * (ONE + part if y >= ZERO else TWO + ONE - part)


@shared
def first_in_view(
    panorama: Panorama, grid: Grid, origin: Vector, direction: Vector, reach: float
) -> Hit:
    """As `grid.first_hit`, from the antenna."""
    best, (x, y, z), bounds = (
        loose_hit(grid, origin, direction, reach, 0),
        direction,
        panorama.bounds,
    )
    sectors, flat = len(panorama.starts) - 1, math.sqrt(x * x + y * y)
    sector = min(i32(turn_of(x, y) * f32(sectors)), sectors - 1)
    for entry in range(panorama.starts[u32(sector)], panorama.starts[u32(sector + 1)]):
        row = u32(entry)
        if (bounds[row, NEAREST] > best.distance * flat) | (bounds[row, SKYLINE] < z):
            break
        if (bounds[row, LOWEST] <= z) & (z <= bounds[row, HIGHEST]):
            best = nearer_hit(grid, panorama.facets[row], origin, direction, best, 0)
    return best


@shared
def in_view(panorama: Panorama, grid: Grid, origin: Vector, point: Vector) -> bool:
    path = minus(point, origin)
    distance = max(norm(path), f32(1e-9))
    hit = first_in_view(panorama, grid, origin, scaled(path, ONE / distance), distance)
    return hit.facet == NO_FACET
