"""How passing rays light the edges, and what that takes from them.

A ray cannot hit a line, so an edge catches the rays that pass through a narrow strip beside it, on
its open side. A ray of power P in a strip of width w gives the edge P / (w sin β), the product of
power density and edge length that the Keller cone then carries away.

What the cone carries past the shadow boundary is missing from the wave that passes. For a knife
edge it is the power in a band √(L / πk) wide, where L = s·s′/(s + s′) and s and s′ are the legs on
either side. So a ray is absorbed with a chance that falls from 1 at the edge to 0 at twice that
distance. Without this, each of a row of level roofs would add power and take none.
"""

import math

from raylaunch_kernels.geometry.edges import (
    AXIS,
    LEAST_SKEW_SINE,
    LENGTH,
    ON_FACE,
    OPENNESS,
    OUTWARD,
    RADIUS,
    START,
    WIDEST_STRIP,
    Edges,
    angle_about,
    casts_shadow,
    grazes_limb,
    is_crest,
    is_limb,
)
from raylaunch_kernels.geometry.grid import (
    NO_FACET,
    Hit,
    advance,
    clip_to_box,
    cube_on_axis,
    loose_hit,
    nearest_in_cube,
    reciprocal,
    slot_of,
    walk_from,
)
from raylaunch_kernels.numerics.hoisting import afresh
from raylaunch_kernels.numerics.jit import FAR, HALF, ONE, PI, TAU, TWO, ZERO, f32, i32, shared, u32
from raylaunch_kernels.numerics.randomness import mix, uniform
from raylaunch_kernels.numerics.simd import EITHER_SIDE, LANES, OPEN_SIDE, lowest_lane, passed_lines
from raylaunch_kernels.numerics.vectors import (
    Vector,
    along,
    cross,
    dot,
    minus,
    norm,
    scaled,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.reflection import mirrors_at_grazing
from raylaunch_kernels.transport.events import Events, edge_element, offer
from raylaunch_kernels.transport.grazing import gain_at_event, marched_share
from raylaunch_kernels.transport.rays import (
    CHAINED,
    DIRECT,
    OFF_ROOFS,
    Ray,
    advanced,
    after,
    carrying,
    is_launched,
    may_diffract,
    transition_gain,
)
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.zones import edge_zone

NO_EDGE = -1
Span = tuple[float, float]  # two distances along a ray; it is empty unless the first is less
NO_SPAN = (FAR, ZERO)


@shared
def strip_width(radius: float, wavenumber: float) -> float:
    """About half a Fresnel zone: the width at which a grazing ray gives slope diffraction."""
    return min(math.sqrt(f32(3) * radius / wavenumber), f32(WIDEST_STRIP))


@shared
def light_edge(
    scene: Scene, events: Events, owner: int, edge: int, arriving: Ray, key: int
) -> None:
    """Offer a ray that stands on an edge, with density × length as its power, as an event."""
    edges = scene.edges
    opening, gain = PI * edges.table[edge, OPENNESS], ONE
    incidence = angle_about(edges, edge, scaled(arriving.direction, -ONE))
    clearance = min(incidence, opening - incidence) * arriving.radius
    faceless = arriving.history.roofs & CHAINED or is_limb(edges, edge)  # as a knife edge is
    if clearance < ON_FACE and not faceless:
        if clearance < -ON_FACE:
            return  # it comes from inside the wedge
        face = edges.surfaces[edge, i32(incidence > HALF * opening)]
        turned = arriving.history.diffractions + arriving.history.bounces > 0
        if turned and mirrors_at_grazing(scene.materials, face):
            # A wave that set out along this face already holds its own reflection: halve the field.
            gain = f32(0.25)
    event = carrying(arriving, with_gain(arriving.field, gain))
    zone = edge_zone(events.zones, scene.rules, edges, edge, event)
    offer(events, owner, event, edge_element(edge), zone, key)


@shared
def passing(
    edges: Edges, edge: int, origin: Vector, direction: Vector
) -> tuple[float, float, float]:
    """At their nearest: distance along the ray, along the edge, and between them, open side up."""
    axis = vector_at(edges.table, edge, AXIS)
    offset = minus(origin, vector_at(edges.table, edge, START))
    across = cross(axis, direction)
    inverse = ONE / max(dot(across, across), LEAST_SKEW_SINE * LEAST_SKEW_SINE)
    cosine, on_axis, on_ray = (
        dot(axis, direction),
        dot(offset, axis),
        dot(offset, direction),
    )
    side = math.copysign(math.sqrt(inverse), dot(across, vector_at(edges.table, edge, OUTWARD)))
    return (
        (cosine * on_axis - on_ray) * inverse,
        (on_axis - cosine * on_ray) * inverse,
        dot(offset, across) * side,
    )


@shared
def _passing(edges: Edges, edge: int, ray: Ray) -> tuple[float, float, float]:
    return passing(edges, edge, ray.origin, ray.direction)


@shared
def _caught(scene: Scene, edge: int, ray: Ray) -> Ray:
    """The ray bent onto the edge, as if it had been aimed there from where its wave spread."""
    edges, rules = scene.edges, scene.rules
    axis, (distance, place, _) = vector_at(edges.table, edge, AXIS), _passing(edges, edge, ray)
    at_event = gain_at_event(scene, advanced(ray, distance), not is_crest(edges, edge))
    width = strip_width(ray.radius + distance, rules.wavenumber)
    point = along(vector_at(edges.table, edge, START), axis, place)
    path = minus(point, along(ray.origin, ray.direction, -ray.radius))
    radius = norm(path)
    sine = norm(cross(axis, ray.direction))
    gain = transition_gain(ray, distance) / (width * sine) if sine > LEAST_SKEW_SINE else ZERO
    gain *= at_event
    return Ray(
        point,
        scaled(path, ONE / radius),
        with_gain(ray.field, gain),
        ray.length - ray.radius + radius,
        radius,
        ZERO,
        ZERO,
        after(advanced(ray, distance).history, DIRECT, 0, 0, OFF_ROOFS),
    )


@shared
def _feels(edges: Edges, edge: int, ray: Ray, distance: float) -> bool:
    """A limb acts on a ray that grazes its wall there, unless the ray has just crept round it."""
    if not is_limb(edges, edge):
        return True
    crept = ray.history.diffractions > 0 and ray.radius + distance < TWO * edges.table[edge, RADIUS]
    return grazes_limb(edges, edge, afresh(ray.direction)) and not crept


@shared
def _strip_in_cube(
    scene: Scene, slot: int, ray: Ray, moment: Vector, first: float, last: float
) -> tuple[int, float]:
    """The first edge whose strip the ray crosses between two distances, or NO_EDGE; and where."""
    edges, wavenumber, nearest = scene.edges, scene.rules.wavenumber, i32(NO_EDGE)
    entry, end = i32(edges.starts[u32(slot)]), i32(edges.starts[u32(slot + 1)])
    while entry < end:
        widest = strip_width(ray.radius + last, wavenumber) + f32(16) * scene.grid.skin
        mask = passed_lines(
            edges.lines, entry, end - entry, ray.direction, moment, widest, OPEN_SIDE
        )
        while mask:
            edge, mask = edges.numbers[u32(entry + lowest_lane(i32(mask)))], u32(mask & (mask - 1))
            distance, place, gap = _passing(edges, edge, ray)
            beside = (place > ZERO) & (place < edges.table[edge, LENGTH]) & (gap > ZERO)
            if beside & (distance >= first) & (distance < last):
                within = gap < strip_width(ray.radius + distance, wavenumber)
                if within and _feels(edges, edge, ray, distance):
                    nearest, last = i32(edge), distance
        entry = i32(entry + LANES)
    return nearest, last


@shared
def _next_strip(scene: Scene, ray: Ray, start: float, reach: float) -> tuple[int, float]:
    """As `_strip_in_cube`, through all the cubes on the way."""
    grid, inverse = scene.grid, reciprocal(ray.direction)
    enter, leave = clip_to_box(grid.low, grid.high, ray.origin, inverse)
    enter, leave, moment = max(enter, start), min(leave, reach), cross(ray.direction, ray.origin)
    walk = walk_from(grid, ray.origin, ray.direction, inverse, enter)
    while walk.entered < leave:
        slot = slot_of(grid, walk.cube)
        if slot >= 0:
            # Several cubes list an edge; the one that holds the nearest approach counts it.
            last = min(min(walk.exits[0], walk.exits[1]), min(walk.exits[2], leave))
            edge, distance = _strip_in_cube(
                scene, slot, ray, moment, max(walk.entered, enter), last
            )
            if edge != NO_EDGE:
                return edge, distance
        walk = advance(grid, walk, slot, ray.origin, ray.direction, inverse)
    return i32(NO_EDGE), reach


@shared
def _nearest_allowed(scene: Scene, ray: Ray) -> float:
    """An edge within a wavelength of where the ray spread from is the same obstacle."""
    return max(TAU / scene.rules.wavenumber - ray.radius, ZERO)


@shared
def hit_and_strips(scene: Scene, ray: Ray, reach: float) -> tuple[Hit, Span]:
    """As `grid.first_hit`, and a span of the ray that holds all the strips which it crosses.

    Most legs cross none, and then this one walk through the grid is all that they need.
    """
    grid, origin, direction = scene.grid, ray.origin, ray.direction
    hit, inverse = loose_hit(grid, origin, direction, reach, 0), reciprocal(direction)
    enter, leave = clip_to_box(grid.low, grid.high, origin, inverse)
    first, last, moment = FAR, ZERO, cross(direction, origin)
    walk, nearest = walk_from(grid, origin, direction, inverse, enter), _nearest_allowed(scene, ray)
    while walk.entered < min(leave, hit.distance):
        slot = slot_of(grid, walk.cube)
        if slot >= 0:
            hit = nearest_in_cube(grid, slot, walk, origin, direction, hit, 0)
            end = min(min(walk.exits[0], walk.exits[1]), min(walk.exits[2], hit.distance))
            edge, distance = _strip_in_cube(
                scene, slot, ray, moment, max(walk.entered, nearest), end
            )
            if edge != NO_EDGE:
                first, last = min(first, distance - grid.skin), end
        walk = advance(grid, walk, slot, origin, direction, inverse)
    return hit, (first, last)


@shared
def shadow_band(span: float, wavenumber: float) -> float:
    return TWO * math.sqrt(span / (PI * wavenumber))


@shared
def _passing_chance(scene: Scene, edge: int, ray: Ray, hit: Hit) -> float:
    distance, _, gap = _passing(scene.edges, edge, ray)
    before, wavenumber = ray.radius + distance, scene.rules.wavenumber
    # A falling ray that ends at the top of foliage or clutter is near the ground.
    ends = hit.facet >= 0 or (hit.facet != NO_FACET and ray.direction[2] < ZERO)
    beyond = max(hit.distance - distance, ZERO) if ends else f32(1e9)
    band = shadow_band(before * beyond / (before + beyond), wavenumber)
    # Rays of geometrical optics must not have a step at the far side of the strip.
    return gap / (band if ray.history.diffractions else min(band, strip_width(before, wavenumber)))


@shared
def beside_edges(scene: Scene, ray: Ray, normal: Vector, cosine: float) -> float:
    """The share of a reflection that the edges of its facet leave, for a ray that stands on it."""
    edges, grid = scene.edges, scene.grid
    x, y, z = minus(ray.origin, grid.low)
    slot = slot_of(
        grid, (cube_on_axis(x, grid.cube), cube_on_axis(y, grid.cube), cube_on_axis(z, grid.cube))
    )
    if slot < 0:
        return ONE
    band = min(shadow_band(HALF * ray.radius, scene.rules.wavenumber), f32(WIDEST_STRIP) * cosine)
    moment, nearest = cross(ray.direction, ray.origin), band
    entry, end = i32(edges.starts[u32(slot)]), i32(edges.starts[u32(slot + 1)])
    while entry < end:
        widest = band + f32(16) * grid.skin
        mask = passed_lines(
            edges.lines, entry, end - entry, ray.direction, moment, widest, EITHER_SIDE
        )
        while mask:
            edge, mask = edges.numbers[u32(entry + lowest_lane(i32(mask)))], u32(mask & (mask - 1))
            axis, (_, place, gap) = vector_at(edges.table, edge, AXIS), _passing(edges, edge, ray)
            point = along(vector_at(edges.table, edge, START), axis, place)
            on_facet = abs(dot(minus(point, ray.origin), normal)) < ON_FACE + grid.skin
            on_facet &= (abs(dot(axis, normal)) < ON_FACE) & (not is_limb(edges, edge))
            if on_facet & (place > ZERO) & (place < edges.table[edge, LENGTH]):
                nearest = min(nearest, abs(gap))
        entry = i32(entry + LANES)
    return nearest / band if band > ZERO else ONE


@shared
def pass_edge(
    scene: Scene, events: Events, owner: int, ray: Ray, hit: Hit, span: Span, key: int
) -> tuple[Hit, Span]:
    """Light the first edge whose strip this span crosses. Gives the leg's end, and the span left.

    The edge may absorb the ray. Without interference, a ray that has met no edge yet goes on all
    the same, and only lights no more on this leg. The paths without diffraction then stay those of
    plain ray optics.
    """
    rules, history = scene.rules, ray.history
    start = max(span[0], _nearest_allowed(scene, ray))
    edge, distance = _next_strip(scene, ray, start, min(span[1], hit.distance))
    if edge == NO_EDGE:
        return hit, NO_SPAN
    # The rooftop chain lights the crests for paths that have only come over crests.
    by_chain, key = history.roofs != OFF_ROOFS and is_crest(scene.edges, edge), mix(key, edge)
    if by_chain and history.grazing > ZERO:
        by_chain = uniform(key, 3) < marched_share(rules, ray, distance, ONE)
    if may_diffract(rules, ray) and not by_chain:
        light_edge(scene, events, owner, edge, _caught(scene, edge, ray), key)
    chance = _passing_chance(scene, edge, ray, hit)
    # No cone gives the lit side its half back, so only the shadow's half is taken.
    if by_chain and is_launched(ray):
        chance = f32(0.25) + f32(1.125) * chance
    if uniform(key, 2) > chance:
        shadows = rules.interference and casts_shadow(scene.edges, edge, ray.direction)
        if history.diffractions or shadows:
            return Hit(distance, i32(NO_FACET)), NO_SPAN
        if is_launched(ray) or not rules.interference:
            return hit, NO_SPAN
    return hit, (distance + max(distance * f32(2e-7), f32(1e-6)), span[1])
