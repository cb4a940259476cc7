"""The city's smooth surfaces in float64: their points and normals, and the facets under them."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.world import World, obstacle
from raylaunch_kernels.geometry.curves import ANCHOR, HESSIAN, NORMAL, RISE, SINK, quadric_at
from raylaunch_kernels.geometry.grid import NO_FACET
from raylaunch_kernels.numerics.jit import seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    dot,
    minus,
    norm,
    scaled,
    vector_at,
)

# While a route is solved, the kind of its vertices on curves, which are anchors until then. Their
# element is the curve, and their facet the row of their quadric.
ON_CURVE = 6
_CLEAR = 1e-5  # metres by which a leg ends off the facets
_STICKY = 0.6  # steps from its anchor within which a row is kept; over a half, so none alternate


class Smooth(NamedTuple):
    """An upright wall has a row of `quadrics` at each step along it, and a shell has one."""

    quadrics: Array
    starts: Array  # this and the next five are per curve
    steps: Array  # metres, or 0 if it is no wall
    closed: Array  # its last row then repeats its first
    depths: Array  # how far its facets are from it at the most
    spheres: Array  # the centre and the radius of one that holds it
    open_sides: Array  # whether rays can reach the side of its normal, and the other
    curve_of: Array  # per facet


@shared
def tangent_of(normal: Vector) -> Vector:
    """The way in which a wall's rows follow each other."""
    return -normal[1], normal[0], 0.0


@shared
def steps_of(smooth: Smooth, curve: int) -> int:
    return int(smooth.starts[curve + 1] - smooth.starts[curve] - 1)


@shared
def row_at(smooth: Smooth, curve: int, step: int) -> int:
    """Past an open wall's end, its last row goes on."""
    count = steps_of(smooth, curve)
    within = step % count if smooth.closed[curve] else min(max(step, 0), count)
    return int(smooth.starts[curve] + within)


@seldom
def on_wall(smooth: Smooth, curve: int, place: float) -> tuple[Vector, Vector, float]:
    """At this many steps along a wall: the point in plan, the normal and the curvature."""
    table, step = smooth.quadrics, math.floor(place + 0.5)
    row, arc = row_at(smooth, curve, step), (place - step) * smooth.steps[curve]
    normal, curvature = vector_at(table, row, NORMAL), table[row, HESSIAN]
    half, tangent = arc * curvature / 2, tangent_of(normal)
    chord = along(scaled(tangent, math.cos(half)), normal, -math.sin(half))
    point = along(
        vector_at(table, row, ANCHOR), chord, arc * (math.sin(half) / half if half else 1)
    )
    return point, along(scaled(normal, math.cos(2 * half)), tangent, math.sin(2 * half)), curvature


@seldom
def settled(smooth: Smooth, curve: int, row: int, point: Vector) -> tuple[int, Vector]:
    """The point of a curve that is nearest to this one, and its row, which is near to `row`."""
    table, step = smooth.quadrics, smooth.steps[curve]
    for _ in range(4 if step else 0):
        offset = minus(point, vector_at(table, row, ANCHOR))
        ahead = dot(offset, tangent_of(vector_at(table, row, NORMAL))) / step
        if not _STICKY < abs(ahead) < 1e6:
            break
        row = row_at(smooth, curve, row - smooth.starts[curve] + math.floor(ahead + 0.5))
    for _ in range(8):
        value, gradient = quadric_at(table, row, point)
        point = along(point, gradient, -value / dot(gradient, gradient))
        if abs(value) < 1e-7:
            break
    return row, point


@shared
def may_hold(smooth: Smooth, curve: int, row: int, point: Vector) -> bool:
    """False if a point that is `settled` lies well past the curve's facets."""
    offset, step = minus(point, vector_at(smooth.quadrics, row, ANCHOR)), smooth.steps[curve]
    within = norm(minus(point, vector_at(smooth.spheres, curve, 0))) < smooth.spheres[curve, 3]
    return within and (step == 0 or math.hypot(offset[0], offset[1]) < 2 * step)


@shared
def clearance_of(smooth: Smooth, curve: int, side: float) -> float:
    """How far the corners of a curve's facets stand out, on the side of its normal or the other."""
    return float(smooth.quadrics[smooth.starts[curve], RISE if side > 0 else SINK]) + _CLEAR


@seldom
def facet_under(
    world: World, smooth: Smooth, curve: int, point: Vector, normal: Vector
) -> tuple[int, float]:
    """The curve's own facet at a point, or NO_FACET; and how far along `normal` clears it."""
    reach = smooth.depths[curve] + 1e-3
    hit = obstacle(world.grid, along(point, normal, reach), scaled(normal, -1.0), 2 * reach)
    own = hit.facet != NO_FACET and smooth.curve_of[hit.facet] == curve
    return int(hit.facet) if own else NO_FACET, reach - hit.distance + _CLEAR
