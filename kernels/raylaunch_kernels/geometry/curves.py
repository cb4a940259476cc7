"""The smooth surfaces that curved facets stand for, and where a ray turns on one.

About its anchor a, a surface is the quadric f(x) = n·d + d·H·d / 2 = 0, with d = x − a.
"""

import math

from raylaunch_kernels.geometry.grid import CURVE_SHIFT, FLAGS, Grid, Hit, facing_normal, stop_short
from raylaunch_kernels.numerics.jit import HALF, ONE, TINY, TWO, ZERO, f32, seldom, shared, u32
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    dot,
    minus,
    mirrored,
    norm,
    scaled,
    unit,
    vector_at,
)

# Columns of a table of quadrics: a, the unit vector n, and the three rows of H. RISE and SINK are
# the metres by which the facets' corners stand out on the side of n, and on the other.
ANCHOR, NORMAL, HESSIAN, RISE, SINK, QUADRIC_COLUMNS = 0, 3, 6, 15, 16, 17


@shared
def quadric_of(grid: Grid, facet: int) -> int:
    """The row of `grid.facets` that holds a curved facet's quadric, or 0 for a flat facet."""
    return u32(grid.labels[u32(facet), FLAGS] >> CURVE_SHIFT)


@shared
def hessian_times(table: Array, row: int, vector: Vector) -> Vector:
    return (
        dot(vector_at(table, row, HESSIAN), vector),
        dot(vector_at(table, row, HESSIAN + 3), vector),
        dot(vector_at(table, row, HESSIAN + 6), vector),
    )


@shared
def quadric_at(table: Array, row: int, point: Vector) -> tuple[float, Vector]:
    """f and its gradient."""
    offset, normal = minus(point, vector_at(table, row, ANCHOR)), vector_at(table, row, NORMAL)
    change = hessian_times(table, row, offset)
    return dot(along(normal, change, HALF), offset), along(normal, change, ONE)


@shared
def normal_towards(grid: Grid, facet: int, point: Vector, leaving: Vector) -> Vector:
    """The surface's unit normal at a point, on the side to which a reflected ray leaves it."""
    row = quadric_of(grid, facet)
    if not row:
        return facing_normal(grid, facet, scaled(leaving, -ONE))
    normal = unit(quadric_at(grid.facets, row, point)[1])
    return normal if dot(normal, leaving) > ZERO else scaled(normal, -ONE)


@seldom
def _on_curve(
    table: Array, row: int, point: Vector, direction: Vector, flat: Vector, room: float, skin: float
) -> tuple[float, Vector]:
    """How far back from a point of a facet the ray met the curve, and the normal there.

    The curve is moved out past the facets' corners, so that the reflected ray clears them. The
    distance is 0 where the facet is in front of the curve, or the ray began behind it.
    """
    value, gradient = quadric_at(table, row, point)
    side = math.copysign(ONE, dot(gradient, flat))
    clearance = skin + (table[row, RISE] if side > ZERO else table[row, SINK])
    depth, change = clearance * norm(gradient) - side * value, hessian_times(table, row, direction)
    slope, bend = -side * dot(gradient, direction), side * dot(change, direction)
    root = math.sqrt(max(slope * slope + TWO * bend * depth, ZERO))
    back = TWO * depth / max(slope + root, TINY)
    if not ZERO < back < room:
        back = ZERO
    return back, unit(scaled(along(gradient, change, -back), side))


@shared
def turning_of(grid: Grid, origin: Vector, direction: Vector, hit: Hit) -> tuple[float, Vector]:
    """The distance at which a ray turns before a facet, and the normal about which it turns."""
    flat, row = facing_normal(grid, hit.facet, direction), quadric_of(grid, hit.facet)
    distance = stop_short(grid, hit.distance, -dot(flat, direction))
    if not row:
        return distance, flat
    point = along(origin, direction, hit.distance)
    back, normal = _on_curve(grid.facets, row, point, direction, flat, hit.distance, grid.skin)
    # A ray that grazes a hollow wall would be turned into its facet, which then reflects it.
    clear = back > ZERO or dot(mirrored(direction, normal), flat) > ZERO
    if clear and dot(normal, direction) < f32(-1e-6):
        return hit.distance - back if back > ZERO else distance, normal
    return distance, flat
