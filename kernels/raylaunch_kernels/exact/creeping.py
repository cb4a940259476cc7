"""Rays that graze an upright curve: those that creep into its shadow, and those just outside it."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.routes import (
    CREST,
    REFLECTION,
    TERMINAL,
    Routes,
    add_anchor,
    complete,
    route_at,
)
from raylaunch_kernels.exact.smooth import (
    Smooth,
    clearance_of,
    facet_under,
    on_wall,
    steps_of,
    tangent_of,
)
from raylaunch_kernels.exact.world import World, obstacle
from raylaunch_kernels.geometry.curves import ANCHOR, HESSIAN, NORMAL
from raylaunch_kernels.geometry.grid import NO_FACET
from raylaunch_kernels.numerics.jit import entry, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    cross,
    dot,
    minus,
    norm,
    scaled,
    unit,
    vector_at,
)
from raylaunch_kernels.physics.fock import DEEPEST, fock_scale

# The radians that a ray is bent at the most, and ξ on the lit side, at which its field has faded.
MOST_BEND, LIT_DEPTH = 2.0, 4.0
# Columns of Grazed.shapes, all in plan: the legs before and after the wall, and the way along it;
# the angle of the bend, which is negative on the lit side; and the radius. LENGTH is that in space.
# STRAIGHT is 1 if the facets block a straight ray that the curve lets by, and −1 for the reverse.
NEAR, FAR, ARC, BEND, RADIUS, LENGTH, STRAIGHT, SHAPE_COLUMNS = range(8)
_TO_SOURCE, _TO_TARGET, _MIRRORING = range(3)  # what a place on the wall is sought for
_BISECTIONS = 44


class Sightings(NamedTuple):
    """The ways by which one end may see walls, sorted by the wall."""

    point: Vector
    starts: Array  # per curve
    mirrors: Array  # [way, bounce]: flat patches from the end outwards, and then −1
    images: Array


class Grazed(NamedTuple):
    """A route's one crest is where its tangents meet. Its element is 2 · curve + its way round."""

    routes: Routes
    shapes: Array


class _Passage(NamedTuple):
    curve: int
    source: Vector
    target: Vector
    side: float  # 1 if the wall's normal points to where it is convex, or −1


@shared
def _plan(point: Vector) -> Vector:
    return point[0], point[1], 0.0


@shared
def _residual(smooth: Smooth, passage: _Passage, sought: int, place: float) -> float:
    point, normal, _ = on_wall(smooth, passage.curve, place)
    one = passage.side * dot(unit(minus(_plan(passage.source), point)), normal)
    other = passage.side * dot(unit(minus(_plan(passage.target), point)), normal)
    return one if sought == _TO_SOURCE else other if sought == _TO_TARGET else one - other


@seldom
def _root(smooth: Smooth, passage: _Passage, sought: int, start: float, way: float) -> float:
    """The first place from `start` at which the residual changes sign, within the convex part."""
    curve, place, turn = passage.curve, start, 0.0
    first = _residual(smooth, passage, sought, start)
    while turn < MOST_BEND:
        end = (
            place + way
            if smooth.closed[curve]
            else min(max(place + way, 0), steps_of(smooth, curve))
        )
        if _residual(smooth, passage, sought, end) * first <= 0:
            for _ in range(_BISECTIONS):
                middle = (place + end) / 2
                if _residual(smooth, passage, sought, middle) * first > 0:
                    place = middle
                else:
                    end = middle
            return end
        bend = passage.side * on_wall(smooth, curve, end)[2] * smooth.steps[curve]
        if end == place or bend <= 0:
            break
        place, turn = end, turn + bend
    return math.nan


@shared
def _is_blocked(
    world: World, smooth: Smooth, passage: _Passage, near: Vector, reach: float
) -> bool:
    """Whether the wall's facets cut the straight ray, within `reach` of a point."""
    direction = unit(minus(passage.target, passage.source))
    start = along(passage.source, direction, dot(minus(near, passage.source), direction) - reach)
    hit = obstacle(world.grid, start, direction, 2 * reach)
    return hit.facet != NO_FACET and smooth.curve_of[hit.facet] == passage.curve


@seldom
def _graze(
    world: World, smooth: Smooth, passage: _Passage, step: int, shape: Array
) -> tuple[int, Vector, int]:
    """Fill `shape` for the tangent from the source that touches the wall within this step.

    Returns the facet there or NO_FACET, the crest, and 1 if the ray follows the wall's rows.
    """
    curve, source, target, side = passage
    first = _root(smooth, passage, _TO_SOURCE, 1.0 * step, 1.0)
    if math.isnan(first):
        return NO_FACET, source, 0
    start, normal, _ = on_wall(smooth, curve, first)
    way = math.copysign(1.0, dot(minus(start, source), tangent_of(normal)))
    lit = _residual(smooth, passage, _TO_TARGET, first) > 0
    last = _root(smooth, passage, _MIRRORING if lit else _TO_TARGET, first, -way if lit else way)
    if math.isnan(last):
        return NO_FACET, source, 0
    first = last if lit else first
    (start, normal, curvature), (end, later, _) = (
        on_wall(smooth, curve, first),
        on_wall(smooth, curve, last),
    )
    old, new = minus(start, _plan(source)), minus(_plan(target), end)
    near, far, arc = norm(old), norm(new), abs(last - first) * smooth.steps[curve]
    bend = math.atan2(way * side * cross(old, new)[2], dot(old, new))
    radius = arc / bend if bend > 1e-4 else 1 / abs(curvature)
    depth = bend * fock_scale(world.rules.wavenumber, radius)
    if not (abs(bend) < MOST_BEND and -1.2 * LIT_DEPTH < depth < DEEPEST and (bend < 0) == lit):
        return NO_FACET, source, 0
    slope = (target[2] - source[2]) / (near + arc + far)
    start, end = (
        (start[0], start[1], source[2] + slope * near),
        (end[0], end[1], target[2] - slope * far),
    )
    facet = facet_under(world, smooth, curve, start, scaled(normal, side))[0]
    if facet_under(world, smooth, curve, end, scaled(later, side))[0] == NO_FACET:
        return NO_FACET, source, 0
    shape[NEAR], shape[FAR], shape[ARC], shape[BEND], shape[RADIUS] = near, far, arc, bend, radius
    shape[LENGTH], shape[STRAIGHT] = (near + arc + far) * math.hypot(1, slope), 0
    if abs(bend) * near * far < (smooth.depths[curve] + 1e-6) * (near + far):
        blocked = _is_blocked(world, smooth, passage, start, min(near, far, radius))
        shape[STRAIGHT] = 1.0 * blocked - 1.0 * (not lit)
    onward = dot(minus(end, start), later) * near / dot(old, later) if bend > 1e-4 else 0.0
    x, y, _ = along(start, old, onward / near)
    outward = scaled(unit(along(normal, later, 1.0)), side)
    lift = 2 * clearance_of(smooth, curve, side) / math.cos(max(bend, 0.0) / 2)
    return facet, along((x, y, (start[2] + end[2]) / 2), outward, lift), int(way > 0)


@shared
def _add_mirrors(route: Routes, count: int, mirrors: Array, outwards: bool) -> int:
    for bounce in range(len(mirrors)):
        patch = mirrors[bounce if outwards else len(mirrors) - 1 - bounce]
        if patch >= 0:
            route.kinds[count], route.elements[count], count = REFLECTION, patch, count + 1
    return count


@shared
def _bounces(mirrors: Array) -> int:
    count = 0
    for patch in mirrors:
        count += patch >= 0
    return count


@shared
def _may_graze(world: World, table: Array, row: int, source: Vector, target: Vector) -> bool:
    """A quick test, at a row by the source's tangent: whether the target lies roughly beyond."""
    anchor = vector_at(table, row, ANCHOR)
    old, new = unit(minus(anchor, _plan(source))), minus(_plan(target), anchor)
    radius = 1 / max(abs(table[row, HESSIAN]), 1e-6)
    widest = min(DEEPEST / fock_scale(world.rules.wavenumber, radius), MOST_BEND)
    return dot(old, unit(new)) > math.cos(min(1.5 * widest + radius / norm(new), math.pi))


@entry
def match_limbs(
    world: World, smooth: Smooth, sent: Sightings, received: Sightings, grazed: Grazed
) -> int:
    """Returns the number of paths. They are all stored only if `grazed` has more rows."""
    found, table = 0, smooth.quadrics
    for curve in range(len(smooth.steps)):
        first = smooth.starts[curve]
        for one in range(sent.starts[curve], sent.starts[curve + 1]):
            source, last = vector_at(sent.images, one, 0), 0.0
            spare = world.rules.reflections - _bounces(sent.mirrors[one])
            for row in range(first, smooth.starts[curve + 1]):
                offset = minus(source, vector_at(table, row, ANCHOR))
                before, last = last, dot(offset, vector_at(table, row, NORMAL))
                if row == first or (before > 0) == (last > 0):
                    continue
                for other in range(received.starts[curve], received.starts[curve + 1]):
                    target = vector_at(received.images, other, 0)
                    if _bounces(received.mirrors[other]) > spare:
                        continue
                    if not _may_graze(world, table, row, source, target):
                        continue
                    side = math.copysign(1.0, table[row, HESSIAN])
                    shape = grazed.shapes[min(found, len(grazed.shapes) - 1)]
                    passage = _Passage(curve, source, target, side)
                    facet, crest, way = _graze(world, smooth, passage, row - first - 1, shape)
                    if facet == NO_FACET:
                        continue
                    route = route_at(grazed.routes, found)
                    vertex = add_anchor(route, 0, TERMINAL, 0, sent.point)
                    vertex = _add_mirrors(route, vertex, sent.mirrors[one], True)
                    count = add_anchor(route, vertex, TERMINAL, 2 * curve + way, crest)
                    count = _add_mirrors(route, count, received.mirrors[other], False)
                    count = add_anchor(route, count, TERMINAL, 0, received.point)
                    found += complete(world, route, count)  # which tests no leg of a crest
                    route.kinds[vertex], route.facets[vertex] = CREST, facet
    return found
