"""The waves that reach an edge from the edges that the transmitter lights.

They are the same for every receiver. Each is a row of a table, which says where its Keller cones
go and how strong it can be, so that a receiver need not try pairs of edges blindly.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.edge_mirrors import NO_PATCH, STANDOFF, beside
from raylaunch_kernels.exact.edge_views import (
    ANGLE,
    FROM,
    GAIN,
    PLACE,
    RADIUS,
    TO,
    EdgeViews,
    close_wedge_gain,
    inset,
    reflectance,
    wedge_gain,
)
from raylaunch_kernels.exact.fermat import (
    Segment,
    cylindrical,
    place_between,
    segment_in,
    segment_of,
)
from raylaunch_kernels.exact.world import HIGH, LOW, TOUCH, World, image_in, obstacle, outside_wedge
from raylaunch_kernels.geometry.edges import angle_about
from raylaunch_kernels.geometry.grid import NO_FACET, PLANE, Hit, height_above, nearer_hit
from raylaunch_kernels.numerics.jit import entry, i32, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    dot,
    minus,
    mirrored,
    norm,
    scaled,
    vector_at,
)
from raylaunch_kernels.transport.exploring import is_passable

(
    START,  # the stretch of the second edge that the wave may light, in metres from its start
    STOP,
    START_SLOPE,  # cot β of the Keller cones at the two ends of that stretch
    STOP_SLOPE,
    START_ANGLE,  # about the second edge, from which the wave comes there
    STOP_ANGLE,
    DISTANCE,  # the least from the transmitter
    STRENGTH,  # the most power, over that of free space
    MIDDLE_GAIN,  # the part of that which is due to the reflection between the edges
    VIEW,  # of the first edge
    MIDDLE,  # the patch of that reflection, or NO_PATCH
    WAVE_COLUMNS,
) = range(12)
_PIECE = 4.0  # metres between the points at which a second edge is tested
_MARGIN = 0.2  # metres around a window, as a wave's place in it is known only at those points
# A wave is about as strong as at one of its ends, if it spans under these radians about its first
# edge, and if a gain under this shows that it is clear of that edge's shadow boundaries.
_STEADY, _OFF_BOUNDARIES = 0.5, 0.5
_MIDDLE_SHARE = 4  # with a reflection between the edges, one in this many views is tried


class Lighting(NamedTuple):
    views: EdgeViews  # the transmitter's, in rising depth
    starts: Array  # the first view of each depth
    surfaces: Array  # of each patch
    mirrors: Array  # [edge, rank]: the patches that it sees most of, padded with NO_PATCH
    budget: int  # the most views that are tried for one edge and one number of bounces


class Scratch(NamedTuple):
    scores: Array  # for each view
    blockers: Array  # the facets that stopped the last few legs, which are tried first
    places: Array  # for each point at which an edge is tested


class _Leg(NamedTuple):
    """From the first edge to a point on the second, which is unfolded about any patch between."""

    direction: Vector
    before: float  # the length up to the first edge
    length: float


@shared
def _is_clear(world: World, blockers: Array, start: Vector, end: Vector) -> bool:
    length = norm(minus(end, start))
    if length < TOUCH:
        return True
    direction, free = scaled(minus(end, start), 1 / length), Hit(length, i32(NO_FACET))
    for facet in blockers:
        if facet == NO_FACET:
            break
        if nearer_hit(world.grid, facet, start, direction, free, 0).facet != NO_FACET:
            return False
    facet = obstacle(world.grid, start, direction, length).facet
    if facet == NO_FACET:
        return True
    if world.rules.transmission and is_passable(world.grid, world.materials, facet):
        return True
    for slot in range(len(blockers) - 1, 0, -1):
        blockers[slot] = blockers[slot - 1]
    blockers[0] = facet
    return False


@shared
def _crossing(world: World, patch: int, start: Vector, end: Vector) -> Vector:
    before = abs(height_above(world.patches, patch, PLANE, start))
    after = abs(height_above(world.patches, patch, PLANE, end))
    return along(start, minus(end, start), before / (before + after + 1e-12))


@shared
def _may_mirror(world: World, patch: int, near: Segment, unfolded: Segment) -> bool:
    """Whether lines from one segment to the image of another can cross a patch's box."""
    one, other = (near.start, _end_of(near)), (unfolded.start, _end_of(unfolded))
    a, b = _heights(world, patch, one)
    c, d = _heights(world, patch, other)
    if not (
        (max(a, b) > TOUCH and min(c, d) < -TOUCH) or (min(a, b) < -TOUCH and max(c, d) > TOUCH)
    ):
        return False
    if min(a * b, c * d) < -10 * TOUCH:  # the plane cuts a segment
        return True
    first, second = (
        _crossing(world, patch, one[0], other[0]),
        _crossing(world, patch, one[0], other[1]),
    )
    third, fourth = (
        _crossing(world, patch, one[1], other[0]),
        _crossing(world, patch, one[1], other[1]),
    )
    for axis in range(3):
        places = (first[axis], second[axis], third[axis], fourth[axis])
        if max(places) < world.patches[patch, LOW + axis]:
            return False
        if min(places) > world.patches[patch, HIGH + axis]:
            return False
    return True


@shared
def _end_of(segment: Segment) -> Vector:
    return along(segment.start, segment.axis, segment.length)


@shared
def _heights(world: World, patch: int, ends: tuple[Vector, Vector]) -> tuple[float, float]:
    planes = world.patches
    return height_above(planes, patch, PLANE, ends[0]), height_above(planes, patch, PLANE, ends[1])


@shared
def _faces(world: World, edge: int, segment: Segment) -> bool:
    """Whether some of a segment lies outside an edge's wedge, or along its faces."""
    start, end = segment.start, _end_of(segment)
    return max(outside_wedge(world, edge, start), outside_wedge(world, edge, end)) > -TOUCH


@shared
def _place_for(table: Array, view: int, near: Segment, far: Segment, place: float) -> float:
    """Where a view's wave leaves its edge for a place on another."""
    target = cylindrical(near, along(far.start, far.axis, place))
    return place_between((table[view, PLACE], table[view, RADIUS]), target)


@seldom
def _leg_to(table: Array, view: int, near: Segment, far: Segment, place: float) -> _Leg:
    own = _place_for(table, view, near, far, place)
    leg = minus(along(far.start, far.axis, place), along(near.start, near.axis, own))
    before = math.sqrt((own - table[view, PLACE]) ** 2 + table[view, RADIUS] ** 2)
    return _Leg(scaled(leg, 1 / (norm(leg) + 1e-12)), before, norm(leg))


@shared
def _slope_at(table: Array, view: int, near: Segment, far: Segment, place: float) -> float:
    leg = _leg_to(table, view, near, far, place)
    if leg.length < STANDOFF:  # at a corner of both edges, the cone is that of the points beside it
        leg = _leg_to(table, view, near, far, place + math.copysign(TOUCH, far.length / 2 - place))
    cosine = dot(leg.direction, far.axis)
    return cosine / math.sqrt(max(1 - cosine * cosine, 1e-6))


@shared
def _sees(world: World, blockers: Array, start: Vector, patch: int, end: Vector) -> bool:
    legs, bounce = 1, start
    if patch != NO_PATCH:
        legs, bounce = 2, _crossing(world, patch, start, image_in(world, patch, end))
    for leg in range(legs):
        origin = start if leg else end
        short = along(bounce, minus(origin, bounce), 1e-3 * (legs - 1))
        if not _is_clear(world, blockers, origin, short):
            return False
    return True


@shared
def _lit_stretch(
    world: World, views: EdgeViews, view: int, patch: int, edge: int, far: Segment, scratch: Scratch
) -> tuple[float, float]:
    """From the first to the last piece of an edge that a view's wave reaches at one end."""
    table, near, real = views.table, segment_of(world, views.edges[view]), segment_of(world, edge)
    low, high, places = table[view, FROM], table[view, TO], scratch.places
    pieces = min(2 + int(far.length / _PIECE), len(places) - 1)
    step, first, last, rising = far.length / pieces, 0, pieces, True
    for point in range(pieces + 1):
        places[point] = _place_for(table, view, near, far, step * point)
    while first < last + rising:
        point = first if rising else last
        around = places[max(point - 1, 0)], places[point], places[min(point + 1, pieces)]
        lit = min(around) <= high + _MARGIN and max(around) >= low - _MARGIN
        if lit:
            start = beside(world, views.edges[view], near, clamp(places[point], low, high))
            end = beside(world, edge, real, step * point)
            lit = _sees(world, scratch.blockers, start, patch, end)
        if not lit:
            first, last = first + rising, last - (not rising)
        elif rising:
            rising = False
        else:
            break
    return (1.0, 0.0) if rising else (step * max(first - 1, 0), step * min(last + 1, pieces))


@shared
def _add_wave(
    world: World, lighting: Lighting, view: int, patch: int, edge: int, scratch: Scratch, row: Array
) -> bool:
    """Fill a row with the wave from a view by way of a patch, if any of it reaches the edge."""
    table, first = lighting.views.table, lighting.views.edges[view]
    near, far = segment_of(world, first), segment_of(world, edge)
    if patch != NO_PATCH:
        far = segment_in(world, patch, far)
        if not _may_mirror(world, patch, near, far):
            return False
    seen = near if patch == NO_PATCH else segment_in(world, patch, near)
    if not (_faces(world, first, far) and _faces(world, edge, seen)):
        return False
    start, stop = _lit_stretch(world, lighting.views, view, patch, edge, far, scratch)
    if start > stop:
        return False
    row[START], row[START_SLOPE] = start, _slope_at(table, view, near, far, start)
    row[STOP], row[STOP_SLOPE] = stop, _slope_at(table, view, near, far, stop)
    one = _leg_to(table, view, near, far, inset(far, start))
    other = _leg_to(table, view, near, far, inset(far, stop))
    backs, middle = (scaled(one.direction, -1.0), scaled(other.direction, -1.0)), 1.0
    if patch != NO_PATCH:
        normal = vector_at(world.patches, patch, PLANE)
        cosine = min(abs(dot(normal, backs[0])), abs(dot(normal, backs[1])))
        backs = mirrored(backs[0], normal), mirrored(backs[1], normal)
        middle = reflectance(world.materials, lighting.surfaces[patch], cosine)
    row[START_ANGLE] = angle_about(world.edges, edge, backs[0])
    row[STOP_ANGLE] = angle_about(world.edges, edge, backs[1])
    angles = (
        angle_about(world.edges, first, one.direction),
        angle_about(world.edges, first, other.direction),
    )
    before, length = min(one.before, other.before), min(one.length, other.length) + TOUCH
    sine, span = (
        table[view, RADIUS] / max(one.before, other.before),
        before * length / (before + length),
    )
    source, narrow = table[view, ANGLE], sine * sine * span
    gain = wedge_gain(world, first, source, angles, narrow)
    if abs(angles[0] - angles[1]) < _STEADY and gain < _OFF_BOUNDARIES:
        close = 0.0
        for angle in angles:
            close = max(close, close_wedge_gain(world, first, source, angle, sine, span, length))
        gain = min(gain, close)
    gain *= table[view, GAIN]
    row[DISTANCE], row[STRENGTH], row[MIDDLE_GAIN] = before + length, gain * middle, middle
    row[VIEW], row[MIDDLE] = view, patch
    return True


@shared
def _least_score(
    world: World, views: EdgeViews, group: range, edge: int, budget: int, scores: Array
) -> float:
    """Score each view by the power that it would send the edge. Returns the least score to try."""
    far, least = segment_of(world, edge), 0.0
    middle = along(far.start, far.axis, far.length / 2)
    for view in group:
        near, table = segment_of(world, views.edges[view]), views.table
        centre = along(near.start, near.axis, (table[view, FROM] + table[view, TO]) / 2)
        before, after = table[view, RADIUS] + 1, norm(minus(middle, centre)) + 1
        scores[view] = table[view, GAIN] / (before * after * (before + after))
        least = max(least, scores[view])
    while len(group) > budget and least > 1e-300:
        passing = 0
        for view in group:
            passing += scores[view] >= least / 2
        if passing > budget:
            return least
        least /= 2
    return 0.0


@shared
def _is_among(mirrors: Array, edge: int, patch: int) -> bool:
    found = False
    for rank in range(mirrors.shape[1]):
        found |= mirrors[edge, rank] == patch
    return found


@shared
def _light(
    world: World,
    lighting: Lighting,
    edge: int,
    bounces: int,
    scratch: Scratch,
    waves: Array,
) -> tuple[int, bool]:
    """Fill `waves` with those that reach an edge after so many bounces in all.

    A reflection between the two edges is off a mirror of either, so a link and its reverse try the
    same. Returns the number of waves, and whether every view was tried.
    """
    views, mirrors, ranks = lighting.views, lighting.mirrors, lighting.mirrors.shape[1]
    count, whole, scores = 0, True, scratch.scores
    for between in range(min(bounces, 1) + 1):
        group = range(lighting.starts[bounces - between], lighting.starts[bounces - between + 1])
        budget = lighting.budget // (_MIDDLE_SHARE if between else 1)
        least = _least_score(world, views, group, edge, budget, scores)
        whole &= least == 0
        for view in group:
            first = views.edges[view]
            for rank in range((2 * ranks if between else 1) * (scores[view] >= least)):
                patch = NO_PATCH
                if between:
                    patch = mirrors[edge, rank] if rank < ranks else mirrors[first, rank - ranks]
                    if patch == NO_PATCH or (rank >= ranks and _is_among(mirrors, edge, patch)):
                        continue
                if between or first != edge:
                    count += _add_wave(world, lighting, view, patch, edge, scratch, waves[count])
    return count, whole


@entry
def light_second_edges(
    world: World,
    lighting: Lighting,
    edges: Array,
    bounces: Array,
    scratch: Scratch,
    waves: Array,
    ends: Array,
    whole: Array,
) -> int:
    """Make a list for each edge, until `waves` is half full. Returns how many were made.

    `ends` starts with 0 and takes the end of each list, and `whole` whether every view was tried.
    """
    for row in range(len(edges)):
        if 2 * ends[row] > len(waves):
            return row
        for slot in range(len(scratch.blockers)):  # no list may depend on the one before
            scratch.blockers[slot] = NO_FACET
        count, whole[row] = _light(
            world, lighting, edges[row], bounces[row], scratch, waves[ends[row] :]
        )
        ends[row + 1] = ends[row] + count
    return len(edges)
