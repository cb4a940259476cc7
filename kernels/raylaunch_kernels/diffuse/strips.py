"""The edges that a ray of the walks passes, in the strips of `transport.strips`."""

from raylaunch_kernels.geometry.edges import LENGTH, Edges, is_limb
from raylaunch_kernels.geometry.grid import (
    Grid,
    Hit,
    advance,
    clip_to_box,
    loose_hit,
    nearest_in_cube,
    reciprocal,
    slot_of,
    walk_from,
)
from raylaunch_kernels.numerics.jit import ONE, TINY, ZERO, f32, i32, seldom, shared, u32
from raylaunch_kernels.numerics.simd import LANES, OPEN_SIDE, lowest_lane, passed_lines
from raylaunch_kernels.numerics.vectors import Array, Vector, cross
from raylaunch_kernels.transport.strips import passing, shadow_band

WIDTH = f32(0.8)  # metres; cubes list the edges within a little more
MOST_PASSED = 64  # on one straight stretch, beyond which a ray has long been absorbed
NEAREST = f32(0.05)  # metres


@shared
def left_by(gap: float, before: float, after: float, wavenumber: float) -> float:
    """The share of a ray's power that passes an edge, between legs of these lengths."""
    band = shadow_band(before * after / max(before + after, TINY), wavenumber)
    return min(gap / max(min(band, WIDTH), TINY), ONE)


@seldom
def hit_and_edges(
    grid: Grid, edges: Edges, origin: Vector, direction: Vector, reach: float, passed: Array
) -> tuple[Hit, int]:
    """As `grid.first_hit`. It also lists the edges on the way in `passed`, and counts them."""
    hit, inverse = loose_hit(grid, origin, direction, reach, 0), reciprocal(direction)
    enter, leave = clip_to_box(grid.low, grid.high, origin, inverse)
    walk, moment = walk_from(grid, origin, direction, inverse, enter), cross(direction, origin)
    count = 0
    while walk.entered < min(leave, hit.distance):
        slot = slot_of(grid, walk.cube)
        if slot >= 0:
            hit = nearest_in_cube(grid, slot, walk, origin, direction, hit, 0)
            # Several cubes list an edge; the one that holds the nearest approach counts it.
            first = max(walk.entered, NEAREST)
            last = min(min(walk.exits[0], walk.exits[1]), min(walk.exits[2], hit.distance))
            entry, end = i32(edges.starts[u32(slot)]), i32(edges.starts[u32(slot + 1)])
            while entry < end:
                mask = passed_lines(
                    edges.lines, entry, end - entry, direction, moment, WIDTH, OPEN_SIDE
                )
                while mask and count < len(passed):
                    edge = i32(edges.numbers[u32(entry + lowest_lane(i32(mask)))])
                    (distance, place, gap), mask = (
                        passing(edges, edge, origin, direction),
                        u32(mask & (mask - 1)),
                    )
                    beside = (place > ZERO) & (place < edges.table[edge, LENGTH]) & (gap > ZERO)
                    if beside & (first <= distance) & (distance < last) and not is_limb(
                        edges, edge
                    ):
                        passed[count], count = edge, count + 1
                entry = i32(entry + LANES)
        walk = advance(grid, walk, slot, origin, direction, inverse)
    return hit, count
