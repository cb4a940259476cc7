"""The sparse cube grid, and the walk of a ray through it."""

from typing import NamedTuple

from raylaunch_kernels.numerics.instructions import floor
from raylaunch_kernels.numerics.jit import FAR, HALF, ONE, ZERO, f32, i32, seldom, shared, u32
from raylaunch_kernels.numerics.simd import LANES, crossed_planes, lowest_lane, masked
from raylaunch_kernels.numerics.vectors import (
    DOWN,
    UP,
    Array,
    Vector,
    along,
    dot,
    minus,
    norm,
    unit,
    vector_at,
)

BRICK_BITS = 2
BRICK = 1 << BRICK_BITS  # cubes along a brick's side
CUBES_PER_BRICK = BRICK**3
NO_FACET = -1
_NEAR_PLANE = f32(0.02)  # metres; over any rounding, and under the margin of the cubes' lists

# Columns of Grid.facets: the plane, then four sides, each as (unit normal, offset). A side's
# normal points into the facet.
PLANE, SIDES, FACET_COLUMNS = 0, 4, 20
# Columns of Grid.labels.
SURFACE, FLAGS = 0, 1
COVERS = 1  # the space under this facet is indoors, or underground
IS_GROUND = 2
CURVE_SHIFT = 2  # the bits from here up are those of `curves.quadric_of`

OPEN_SKY, SHELTERED, INDOORS = range(3)  # what is over a point


class Grid(NamedTuple):
    """Convex planar facets, indexed by cubes. Only bricks of cubes that hold something are kept."""

    low: Vector
    high: Vector
    cube: float
    skin: float  # rays stop this far short of a facet, and facets reach this far past their sides
    loose: int  # the first facets, such as a flat ground, are in no cube and face every ray
    bricks: Array  # [z, y, x]: a brick's number, or minus the bricks to the nearest occupied one
    facet_starts: Array  # per cube, into facet_numbers
    facet_numbers: Array
    planes: Array  # of those facets, in the form of `simd.crossed_planes`
    facets: Array  # and after them the quadrics of curves, as CUDA has no room for another array
    labels: Array


class Hit(NamedTuple):
    distance: float
    facet: int


class Walk(NamedTuple):
    """Where a ray is in the grid: the cube, and the distances at which it leaves by each axis."""

    entered: float
    cube: tuple[int, int, int]
    exits: Vector


@shared
def reciprocal(direction: Vector) -> Vector:
    """1 / direction, huge but finite along an axis that the ray does not move on."""
    least = f32(1e-20)
    return (
        ONE / (direction[0] if abs(direction[0]) > least else least),
        ONE / (direction[1] if abs(direction[1]) > least else least),
        ONE / (direction[2] if abs(direction[2]) > least else least),
    )


@shared
def clip_to_box(low: Vector, high: Vector, origin: Vector, inverse: Vector) -> tuple[float, float]:
    """The distances at which a ray enters and leaves a box; it misses unless enter < leave."""
    x0, x1 = (low[0] - origin[0]) * inverse[0], (high[0] - origin[0]) * inverse[0]
    y0, y1 = (low[1] - origin[1]) * inverse[1], (high[1] - origin[1]) * inverse[1]
    z0, z1 = (low[2] - origin[2]) * inverse[2], (high[2] - origin[2]) * inverse[2]
    enter = max(max(min(x0, x1), min(y0, y1)), max(min(z0, z1), ZERO))
    return enter, min(min(max(x0, x1), max(y0, y1)), max(z0, z1))


@shared
def cell_on_axis(
    offset: float, heading: float, inverse: float, distance: float, size: float, count: int
) -> tuple[int, float]:
    """Along one axis, the cell that holds a ray at `distance`, and the distance of its exit."""
    cell = i32(min(max((offset + distance * heading) * (ONE / size), ZERO), f32(count - 1)))
    border = f32(cell) + f32(inverse > ZERO)
    return cell, (border * size - offset) * inverse


@shared
def walk_from(
    grid: Grid, origin: Vector, direction: Vector, inverse: Vector, distance: float
) -> Walk:
    nz, ny, nx = grid.bricks.shape
    low, size = grid.low, grid.cube
    x, tx = cell_on_axis(origin[0] - low[0], direction[0], inverse[0], distance, size, nx * BRICK)
    y, ty = cell_on_axis(origin[1] - low[1], direction[1], inverse[1], distance, size, ny * BRICK)
    z, tz = cell_on_axis(origin[2] - low[2], direction[2], inverse[2], distance, size, nz * BRICK)
    return Walk(distance, (x, y, z), (tx, ty, tz))


@shared
def slot_of(grid: Grid, cube: tuple[int, int, int]) -> int:
    """A cube's place in the per-cube arrays; if negative, minus its empty brick's clearance."""
    x, y, z = cube
    nz, ny, nx = grid.bricks.shape
    bx, by, bz = u32(x >> BRICK_BITS), u32(y >> BRICK_BITS), u32(z >> BRICK_BITS)
    if bx >= nx or by >= ny or bz >= nz:  # one step outside, by rounding
        return -1
    brick = grid.bricks[bz, by, bx]
    if brick < 0:
        return brick
    last = BRICK - 1
    within = ((z & last) * BRICK + (y & last)) * BRICK + (x & last)
    return brick * CUBES_PER_BRICK + within


@shared
def _leap_on_axis(cube: int, exit_: float, inverse: float, size: float, clearance: int) -> float:
    within = cube & (BRICK - 1)
    cubes = (BRICK - 1 - within if inverse > ZERO else within) + (clearance - 1) * BRICK
    return exit_ + f32(cubes) * size * abs(inverse)


@shared
def step_on_axis(
    cell: int, exit_: float, least: float, inverse: float, size: float
) -> tuple[int, float]:
    """The next cell and exit, if the ray leaves by this axis. It has no branch to mispredict."""
    way, leaves = i32(1 if inverse > ZERO else -1), i32(-i32(exit_ <= least))
    return i32(cell + (leaves & way)), exit_ + masked(size * abs(inverse), leaves)


@shared
def advance(
    grid: Grid, walk: Walk, slot: int, origin: Vector, direction: Vector, inverse: Vector
) -> Walk:
    """Step to the next cube, or leap over all the empty bricks around an empty one."""
    (x, y, z), (tx, ty, tz), size = walk.cube, walk.exits, grid.cube
    if slot < 0:
        leap = min(
            _leap_on_axis(x, tx, inverse[0], size, -slot),
            _leap_on_axis(y, ty, inverse[1], size, -slot),
            _leap_on_axis(z, tz, inverse[2], size, -slot),
        )
        # Cubes list what lies within a margin of them, so landing a little late loses nothing.
        leap = max(leap, walk.entered) + max(grid.skin, leap * f32(1e-6))
        return walk_from(grid, origin, direction, inverse, leap)
    least = min(min(tx, ty), tz)
    x, tx = step_on_axis(x, tx, least, inverse[0], size)
    y, ty = step_on_axis(y, ty, least, inverse[1], size)
    z, tz = step_on_axis(z, tz, least, inverse[2], size)
    return Walk(least, (x, y, z), (tx, ty, tz))


@shared
def height_above(facets: Array, facet: int, column: int, point: Vector) -> float:
    """The signed distance of a point from a facet's plane, or from one of its sides."""
    return dot(vector_at(facets, facet, column), point) - facets[facet, column + 3]


@shared
def depth_inside(facets: Array, facet: int, point: Vector) -> float:
    """How far a point of a facet's plane lies within its nearest side; negative outside."""
    return min(
        min(
            height_above(facets, facet, SIDES, point), height_above(facets, facet, SIDES + 4, point)
        ),
        min(
            height_above(facets, facet, SIDES + 8, point),
            height_above(facets, facet, SIDES + 12, point),
        ),
    )


@shared
def distance_to_plane(grid: Grid, facet: int, origin: Vector, direction: Vector) -> float:
    closing = dot(vector_at(grid.facets, facet, PLANE), direction)
    return -height_above(grid.facets, facet, PLANE, origin) / closing


@shared
def nearer_hit(
    grid: Grid, facet: int, origin: Vector, direction: Vector, best: Hit, flags: int
) -> Hit:
    distance = distance_to_plane(grid, facet, origin, direction)
    depth = depth_inside(grid.facets, facet, along(origin, direction, distance))
    # One branch, not three: each would be mispredicted about as often as not.
    if (distance > ZERO) & (distance < best.distance) & (depth >= -grid.skin):
        if grid.labels[facet, FLAGS] & flags == flags:
            return Hit(distance, i32(facet))
    return best


@shared
def loose_hit(grid: Grid, origin: Vector, direction: Vector, reach: float, flags: int) -> Hit:
    best = Hit(reach, i32(NO_FACET))
    for facet in range(grid.loose):
        if ZERO < distance_to_plane(grid, u32(facet), origin, direction) < best.distance:
            best = nearer_hit(grid, u32(facet), origin, direction, best, flags)
    return best


@shared
def nearest_in_cube(
    grid: Grid, slot: int, walk: Walk, origin: Vector, direction: Vector, best: Hit, flags: int
) -> Hit:
    """Only a facet whose plane the ray crosses within the cube is tested against its sides."""
    first, last = i32(grid.facet_starts[u32(slot)]), i32(grid.facet_starts[u32(slot + 1)])
    leave = min(min(walk.exits[0], walk.exits[1]), min(walk.exits[2], best.distance))
    start, end = along(origin, direction, walk.entered), along(origin, direction, leave)
    margin = _NEAR_PLANE + f32(4) * grid.skin + f32(1e-6) * leave
    while first < last:
        mask = crossed_planes(grid.planes, first, last - first, start, end, margin)
        while mask:
            facet = grid.facet_numbers[u32(first + lowest_lane(i32(mask)))]
            best, mask = (
                nearer_hit(grid, facet, origin, direction, best, flags),
                u32(mask & (mask - 1)),
            )
        first = i32(first + LANES)
    return best


@shared
def first_hit(grid: Grid, origin: Vector, direction: Vector, reach: float) -> Hit:
    """The nearest facet within `reach`, from either of its sides, or (reach, NO_FACET)."""
    return first_hit_of(grid, origin, direction, reach, 0)


@shared
def first_hit_of(grid: Grid, origin: Vector, direction: Vector, reach: float, flags: int) -> Hit:
    """As `first_hit`, among the facets that have all of these flags."""
    best, inverse = loose_hit(grid, origin, direction, reach, flags), reciprocal(direction)
    enter, leave = clip_to_box(grid.low, grid.high, origin, inverse)
    if not enter < min(leave, best.distance):
        return best
    walk = walk_from(grid, origin, direction, inverse, enter)
    while walk.entered < min(leave, best.distance):
        slot = slot_of(grid, walk.cube)
        if slot >= 0:
            best = nearest_in_cube(grid, slot, walk, origin, direction, best, flags)
        walk = advance(grid, walk, slot, origin, direction, inverse)
    return best


@shared
def facing_normal(grid: Grid, facet: int, direction: Vector) -> Vector:
    """A facet's unit normal, on the side from which a ray in this direction meets it."""
    x, y, z = vector_at(grid.facets, facet, PLANE)
    return (-x, -y, -z) if dot((x, y, z), direction) > ZERO else (x, y, z)


@shared
def stop_short(grid: Grid, distance: float, cosine: float) -> float:
    """Where a ray turns: back along itself, which is free space even in a corner."""
    return max(distance - grid.skin / max(cosine, f32(1e-6)), HALF * distance)


@seldom
def is_clear(grid: Grid, origin: Vector, point: Vector) -> bool:
    path = minus(point, origin)
    return first_hit(grid, origin, unit(path), norm(path)).facet == NO_FACET


@seldom
def facet_below(grid: Grid, point: Vector, flags: int) -> Hit:
    return first_hit_of(grid, point, DOWN, FAR, flags)


@shared
def _facet_overhead(grid: Grid, point: Vector) -> int:
    """What `first_hit` finds straight up, in few enough registers to sit in a scoring loop."""
    best, (x, y, z) = Hit(FAR, i32(NO_FACET)), minus(point, grid.low)
    for facet in range(grid.loose):
        best = nearer_hit(grid, u32(facet), point, UP, best, 0)
    east, north = cube_on_axis(x, grid.cube), cube_on_axis(y, grid.cube)
    level = max(cube_on_axis(z, grid.cube), i32(0))
    while level < len(grid.bricks) * BRICK and f32(level) * grid.cube - z < best.distance:
        slot = slot_of(grid, (east, north, level))
        if slot < 0:
            level = i32((level | (BRICK - 1)) + 1)
            continue
        entry, last = i32(grid.facet_starts[u32(slot)]), i32(grid.facet_starts[u32(slot + 1)])
        while entry < last:
            facet, entry = grid.facet_numbers[u32(entry)], i32(entry + 1)
            if grid.facets[facet, PLANE + 2] != ZERO:
                best = nearer_hit(grid, facet, point, UP, best, 0)
        level = i32(level + 1)
    return best.facet


@seldom
def shelter_of(grid: Grid, point: Vector) -> int:
    overhead = _facet_overhead(grid, point)
    if overhead == NO_FACET:
        return OPEN_SKY
    return INDOORS if grid.labels[overhead, FLAGS] & COVERS else SHELTERED


@shared
def is_indoors(grid: Grid, point: Vector) -> bool:
    return shelter_of(grid, point) == INDOORS


@shared
def cube_on_axis(offset: float, size: float) -> int:
    return i32(floor(offset / size))
