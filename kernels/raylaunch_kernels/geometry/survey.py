"""Questions about the map alone: heights, what is indoors. These run on the CPU."""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.grid import (
    INDOORS,
    IS_GROUND,
    NO_FACET,
    Grid,
    facing_normal,
    first_hit,
    first_hit_of,
    is_clear,
    is_indoors,
    shelter_of,
)
from raylaunch_kernels.geometry.receivers import Receivers, point_in_cell
from raylaunch_kernels.numerics.jit import FAR, HALF, ONE, ZERO, entry, f32, seldom, shared, u64
from raylaunch_kernels.numerics.randomness import GOLDEN, mix, sequence
from raylaunch_kernels.numerics.vectors import (
    DOWN,
    Array,
    Vector,
    along,
    minus,
    norm,
    scaled,
    vector_at,
)

KNOWN_PIECES = 256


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


@entry
def find_hits(start: int, stop: int, grid: Grid, rays: Array, hits: Array) -> None:
    """From rows of an origin and a direction: the distance, or NaN, and the normal there."""
    for index in range(start, stop):
        direction = vector_at(rays, index, 3)
        hit = first_hit(grid, vector_at(rays, index, 0), direction, FAR)
        hits[index, 0] = math.nan if hit.facet == NO_FACET else hit.distance
        if hit.facet != NO_FACET:
            hits[index, 1], hits[index, 2], hits[index, 3] = facing_normal(
                grid, hit.facet, direction
            )


class Scan(NamedTuple):
    """Lines along x or y through every cell, and what they find in each."""

    along_y: bool
    lines: int  # through a cell
    outdoor: Array  # the outdoor part
    cuts: Array  # the facets that the lines meet
    known: Array  # [row, slot]: a hash of a piece's two facets, and as its last bit the answer


@shared
def _line(
    receivers: Receivers, scan: Scan, first: int, cells: int, line: int
) -> tuple[Vector, Vector]:
    """Its start, and the way to its end."""
    side, z = (f32(line) + HALF) / f32(scan.lines) - HALF, sequence(u64(0), line, GOLDEN) - HALF
    step = receivers.counts[0] if scan.along_y else 1
    start = point_in_cell(receivers, first, (side, -HALF, z) if scan.along_y else (-HALF, side, z))
    far = (side, HALF, z) if scan.along_y else (HALF, side, z)
    return start, minus(point_in_cell(receivers, first + (cells - 1) * step, far), start)


@seldom
def _is_inside(grid: Grid, start: Vector, path: Vector) -> bool:
    """A piece is all one space. Three points vote, as a mesh has cracks and overhangs."""
    votes = 0
    for part in (f32(0.19), f32(0.52), f32(0.83)):
        if abs(votes) < 2:
            votes += 1 if shelter_of(grid, along(start, path, part)) == INDOORS else -1
    return votes > 0


@shared
def _scan_if_whole(grid: Grid, receivers: Receivers, scan: Scan, cell: int) -> bool:
    """If no line is cut, one stands for all: any wall along them is left to the other scan."""
    for line in range(scan.lines):
        start, path = _line(receivers, scan, cell, 1, line)
        if not is_clear(grid, start, along(start, path, ONE)):
            return False
    start, path = _line(receivers, scan, cell, 1, scan.lines // 2)
    scan.outdoor[cell] = not _is_inside(grid, start, path)
    return True


@shared
def _scan(
    grid: Grid, receivers: Receivers, scan: Scan, known: Array, first: int, cells: int, line: int
) -> None:
    """Cut a line through a run of cells at each facet, and add up its outdoor pieces."""
    (start, path), step = (
        _line(receivers, scan, first, cells, line),
        receivers.counts[0] if scan.along_y else 1,
    )
    length, behind = norm(path), NO_FACET
    direction, done = scaled(path, ONE / length), ZERO
    while done < length:
        skip = max(grid.skin, done * f32(1e-6))
        origin = along(start, direction, done + skip)
        hit = first_hit(grid, origin, direction, length - done)
        end = min(done + skip + hit.distance, length)
        begin, stop = f32(cells) * (done / length), f32(cells) * (end / length)
        if stop < cells:
            scan.cuts[first + int(stop) * step] += ONE
        # Neighbouring lines between the same two facets run through the same space.
        code = mix(u64(behind), hit.facet) >> u64(2)
        slot = code % u64(KNOWN_PIECES)
        if min(behind, hit.facet) == NO_FACET or known[slot] >> u64(1) != code:
            inside = _is_inside(grid, along(start, direction, done), scaled(direction, end - done))
            known[slot] = code << u64(1) | u64(inside)
        if not known[slot] & u64(1):
            for cell in range(int(begin), math.ceil(stop)):
                within = min(stop, f32(cell + 1)) - max(begin, f32(cell))
                scan.outdoor[first + cell * step] += within / f32(scan.lines)
        done, behind = end, hit.facet


@entry
def measure_outdoors(start: int, stop: int, grid: Grid, receivers: Receivers, scan: Scan) -> None:
    """Scan these rows of cells, or these columns, counted through all layers."""
    nx, ny, _ = receivers.counts
    for row in range(start, stop):
        first = row // nx * nx * ny + row % nx if scan.along_y else row * nx
        count, step = (ny, int(nx)) if scan.along_y else (nx, 1)
        run = 1 if receivers.sloping else count
        for cell in range(first, first + count * step, run * step):
            if not (receivers.sloping and _scan_if_whole(grid, receivers, scan, cell)):
                for line in range(scan.lines):
                    _scan(grid, receivers, scan, scan.known[row], cell, run, line)
