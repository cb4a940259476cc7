"""Questions about the map alone: heights, what is indoors. These run on the CPU."""

import math

from raylaunch_kernels.grid import IS_GROUND, NO_FACET, Grid, first_hit, first_hit_of, is_indoors
from raylaunch_kernels.jit import FAR, HALF, ONE, ZERO, entry, f32, shared, u64
from raylaunch_kernels.randomness import GOLDEN, sequence
from raylaunch_kernels.tallies import Receivers, point_in_cell
from raylaunch_kernels.vectors import DOWN, Array, Vector, along, minus, norm, scaled, vector_at


@entry
def find_levels(start: int, stop: int, grid: Grid, points: Array, levels: Array) -> None:
    """Under each (x, y): z of the topmost facet, and of the ground; NaN where there is none."""
    for index in range(start, stop):
        origin = (points[index, 0], points[index, 1], grid.high[2] + ONE)
        top, ground = (
            first_hit(grid, origin, DOWN, FAR),
            first_hit_of(grid, origin, DOWN, FAR, IS_GROUND),
        )
        levels[index, 0] = math.nan if top.facet == NO_FACET else origin[2] - top.distance
        levels[index, 1] = math.nan if ground.facet == NO_FACET else origin[2] - ground.distance


@entry
def find_indoors(start: int, stop: int, grid: Grid, points: Array, indoors: Array) -> None:
    for index in range(start, stop):
        indoors[index] = is_indoors(grid, vector_at(points, index, 0))


@shared
def _add_stretch(outdoor: Array, first_cell: int, start: float, stop: float, weight: float) -> None:
    """Share out a stretch of a line, measured in cells from `first_cell`."""
    for cell in range(int(start), math.ceil(stop)):
        outdoor[first_cell + cell] += weight * (min(stop, f32(cell + 1)) - max(start, f32(cell)))


@shared
def _scan(
    grid: Grid, receivers: Receivers, first: int, cells: int, offset: Vector, outdoor: Array
) -> None:
    """Cut a line through a run of cells at each facet, and add up its outdoor pieces."""
    start = point_in_cell(receivers, first, (-HALF, offset[1], offset[2]))
    line = minus(point_in_cell(receivers, first + cells - 1, (HALF, offset[1], offset[2])), start)
    length = norm(line)
    direction, done = scaled(line, ONE / length), ZERO
    while done < length:
        skip = max(grid.skin, done * f32(1e-6))
        origin = along(start, direction, done + skip)
        end = min(done + skip + first_hit(grid, origin, direction, length - done).distance, length)
        # A piece is all one space. Three points vote, as a mesh has cracks and overhangs.
        votes = 0
        for part in (f32(0.19), f32(0.52), f32(0.83)):
            votes += is_indoors(grid, along(start, direction, done + part * (end - done)))
        if votes < 2:
            last = f32(cells) if end == length else f32(cells) * end / length
            _add_stretch(outdoor, first, f32(cells) * done / length, last, ONE)
        done = end


@entry
def measure_outdoors(start: int, stop: int, grid: Grid, receivers: Receivers, lines: int) -> None:
    """Fill `receivers.outdoor` for rows of cells, from `lines` lines along each row."""
    nx = receivers.counts[0]
    run = 1 if receivers.sloping else nx
    for row in range(start, stop):
        for line in range(lines):
            offset = (
                ZERO,
                (f32(line) + HALF) / f32(lines) - HALF,
                sequence(u64(0), line, GOLDEN) - HALF,
            )
            for first in range(row * nx, (row + 1) * nx, run):
                _scan(grid, receivers, first, run, offset, receivers.outdoor)
        for cell in range(row * nx, (row + 1) * nx):
            share = receivers.outdoor[cell] / f32(lines)
            # Cuts are only as exact as the skin.
            receivers.outdoor[cell] = (
                ZERO if share < f32(4e-3) else ONE if share > f32(0.998) else share
            )
