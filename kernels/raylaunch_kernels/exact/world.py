"""The city in float64, with its coplanar facets joined into patches."""

from typing import NamedTuple

from raylaunch_kernels.geometry.edges import AXIS, FACE, OUTWARD, START, Edges
from raylaunch_kernels.geometry.grid import (
    NO_FACET,
    PLANE,
    SURFACE,
    Grid,
    Hit,
    depth_inside,
    facing_normal,
    first_hit,
    height_above,
    slot_of,
    walk_from,
)
from raylaunch_kernels.numerics.jit import seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Field,
    Vector,
    along,
    cross,
    dot,
    minus,
    mirrored,
    norm,
    scaled,
    vector_at,
)
from raylaunch_kernels.physics.reflection import Materials, transmit
from raylaunch_kernels.transport.exploring import MOST_CROSSINGS, is_passable
from raylaunch_kernels.transport.rays import Rules

# Metres by which a facet reaches past its border. So a ray that lies exactly on a shadow boundary
# is blocked, and one exactly on a reflection boundary is reflected.
SKIN = 1e-7
TOUCH = 0.012  # metres within which an edge lies in a plane
ZENITH = (0.0, 0.0, 1.0)
BLOCKED = -1
LOW, HIGH, PATCH_COLUMNS = 4, 7, 10  # columns of World.patches after the plane: its box
_GAP = 1e-5  # metres at each end of a leg in which nothing blocks it
_SAME_SLAB = 1e-3  # metres within which two facets are one slab, and are crossed once


class World(NamedTuple):
    grid: Grid
    edges: Edges
    patches: Array
    patch_of: Array  # per facet
    materials: Materials
    rules: Rules


@shared
def image_in(world: World, patch: int, point: Vector) -> Vector:
    height = height_above(world.patches, patch, PLANE, point)
    return along(point, vector_at(world.patches, patch, PLANE), -2 * height)


@shared
def _in_box(patches: Array, patch: int, point: Vector) -> bool:
    low, high = vector_at(patches, patch, LOW), vector_at(patches, patch, HIGH)
    (a, b, c), (d, e, f) = minus(point, low), minus(high, point)
    return min(min(min(a, b), c), min(min(d, e), f)) >= 0


@shared
def may_pass(world: World, patch: int, start: Vector, end: Vector) -> bool:
    """A quick test: whether a line crosses a patch's plane within its box."""
    before = height_above(world.patches, patch, PLANE, start)
    after = height_above(world.patches, patch, PLANE, end)
    crossing = along(start, minus(end, start), before / (before - after))
    return (before * after < 1e-6) & _in_box(world.patches, patch, crossing)


@shared
def facet_at(world: World, patch: int, point: Vector) -> int:
    """The facet of a patch that holds a point of its plane, or NO_FACET."""
    grid = world.grid
    if not _in_box(world.patches, patch, point):
        return NO_FACET
    slot = slot_of(grid, walk_from(grid, point, ZENITH, ZENITH, 0.0).cube)
    first = int(grid.facet_starts[slot]) if slot >= 0 else 0
    listed = int(grid.facet_starts[slot + 1]) - first if slot >= 0 else 0
    for entry in range(-grid.loose, listed):
        facet = int(grid.facet_numbers[first + entry]) if entry >= 0 else entry + grid.loose
        if world.patch_of[facet] == patch and depth_inside(grid.facets, facet, point) >= -SKIN:
            return facet
    return NO_FACET


@shared
def outside_wedge(world: World, edge: int, point: Vector) -> float:
    """How far a point lies outside an edge's wedge; negative inside."""
    table = world.edges.table
    first = cross(vector_at(table, edge, AXIS), vector_at(table, edge, FACE))
    second = scaled(mirrored(first, vector_at(table, edge, OUTWARD)), -1.0)
    offset = minus(point, vector_at(table, edge, START))
    ahead = dot(offset, vector_at(table, edge, OUTWARD))  # for a sheet, whose faces are one plane
    return max(max(dot(offset, first), dot(offset, second)), ahead)


@seldom
def obstacle(grid: Grid, origin: Vector, direction: Vector, reach: float) -> Hit:
    return first_hit(grid, origin, direction, reach)


@shared
def cross_leg(world: World, start: Vector, end: Vector, field: Field) -> tuple[Field, int]:
    """The field behind all slabs between two points, and their number or BLOCKED."""
    length = norm(minus(end, start))
    direction, done = scaled(minus(end, start), 1 / length), _GAP
    for crossings in range(MOST_CROSSINGS):
        if done >= length - _GAP:
            return field, crossings
        hit = obstacle(world.grid, along(start, direction, done), direction, length - _GAP - done)
        if hit.facet == NO_FACET:
            return field, crossings
        if not (world.rules.transmission and is_passable(world.grid, world.materials, hit.facet)):
            break
        normal = facing_normal(world.grid, hit.facet, direction)
        surface = world.grid.labels[hit.facet, SURFACE]
        field = transmit(world.materials, surface, normal, direction, field)
        done += hit.distance + _SAME_SLAB / max(-dot(normal, direction), 0.05)
    return field, BLOCKED
