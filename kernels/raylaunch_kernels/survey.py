"""Questions about the map alone: heights, what is indoors. These run on the CPU."""

import math
from typing import NamedTuple

from raylaunch_kernels.grid import IS_GROUND, NO_FACET, Grid, first_hit, first_hit_of, is_indoors
from raylaunch_kernels.jit import FAR, HALF, ONE, ZERO, entry, f32, shared, u64
from raylaunch_kernels.randomness import GOLDEN, sequence
from raylaunch_kernels.tallies import Receivers, point_in_cell
from raylaunch_kernels.vectors import DOWN, Array, along, minus, norm, scaled, vector_at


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


class Scan(NamedTuple):
    """Lines along x or y through every cell, and what they find in each."""

    along_y: bool
    lines: int  # through a cell
    outdoor: Array  # the outdoor part
    cuts: Array  # the facets that the lines meet


@shared
def _scan(grid: Grid, receivers: Receivers, scan: Scan, first: int, cells: int, line: int) -> None:
    """Cut a line through a run of cells at each facet, and add up its outdoor pieces."""
    side, z = (f32(line) + HALF) / f32(scan.lines) - HALF, sequence(u64(0), line, GOLDEN) - HALF
    step = receivers.counts[0] if scan.along_y else 1
    start = point_in_cell(receivers, first, (side, -HALF, z) if scan.along_y else (-HALF, side, z))
    far = (side, HALF, z) if scan.along_y else (HALF, side, z)
    path = minus(point_in_cell(receivers, first + (cells - 1) * step, far), start)
    length = norm(path)
    direction, done = scaled(path, ONE / length), ZERO
    while done < length:
        skip = max(grid.skin, done * f32(1e-6))
        origin = along(start, direction, done + skip)
        end = min(done + skip + first_hit(grid, origin, direction, length - done).distance, length)
        begin, stop = f32(cells) * (done / length), f32(cells) * (end / length)
        if stop < cells:
            scan.cuts[first + int(stop) * step] += ONE
        # A piece is all one space. Three points vote, as a mesh has cracks and overhangs.
        votes = 0
        for part in (f32(0.19), f32(0.52), f32(0.83)):
            votes += is_indoors(grid, along(start, direction, done + part * (end - done)))
        if votes < 2:
            for cell in range(int(begin), math.ceil(stop)):
                within = min(stop, f32(cell + 1)) - max(begin, f32(cell))
                scan.outdoor[first + cell * step] += within / f32(scan.lines)
        done = end


@entry
def measure_outdoors(start: int, stop: int, grid: Grid, receivers: Receivers, scan: Scan) -> None:
    """Scan these rows of cells, or these columns, counted through all layers."""
    nx, ny, _ = receivers.counts
    for row in range(start, stop):
        first = row // nx * nx * ny + row % nx if scan.along_y else row * nx
        count, step = (ny, int(nx)) if scan.along_y else (nx, 1)
        run = 1 if receivers.sloping else count
        for line in range(scan.lines):
            for cell in range(0, count, run):
                _scan(grid, receivers, scan, first + cell * step, run, line)
