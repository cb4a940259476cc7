"""Diffracting edges, and how passing rays light them.

A ray cannot hit a line, so an edge catches the rays that pass through a narrow strip beside it, on
its open side. A ray of power P in a strip of width w gives the edge P / (w sin β), the product of
power density and edge length that the Keller cone then carries away.
"""

import math

from raylaunch_kernels.geometry.edges import (
    AXIS,
    LEAST_SKEW_SINE,
    LENGTH,
    ON_FACE,
    OPENNESS,
    OUTWARD,
    START,
    WIDEST_STRIP,
    Edges,
    angle_about,
    is_crest,
)
from raylaunch_kernels.geometry.grid import (
    Grid,
    advance,
    clip_to_box,
    reciprocal,
    slot_of,
    walk_from,
)
from raylaunch_kernels.numerics.jit import ONE, PI, TAU, ZERO, f32, i32, shared, u32
from raylaunch_kernels.numerics.vectors import (
    along,
    cross,
    dot,
    minus,
    norm,
    scaled,
    vector_at,
    with_gain,
)
from raylaunch_kernels.transport.aiming import band_of
from raylaunch_kernels.transport.events import Events, bid, edge_element, keep, offer, site_of
from raylaunch_kernels.transport.rays import (
    CHAINED,
    DIRECT,
    OFF_ROOFS,
    Ray,
    Rules,
    advanced,
    after,
    carrying,
    transition_gain,
)


@shared
def strip_width(radius: float, wavenumber: float) -> float:
    """About half a Fresnel zone: the width at which a grazing ray gives slope diffraction."""
    return min(math.sqrt(f32(3) * radius / wavenumber), f32(WIDEST_STRIP))


@shared
def _as_event(
    edges: Edges, rules: Rules, events: Events, edge: int, arriving: Ray
) -> tuple[Ray, int]:
    """The event, with no power if it comes from inside the wedge, and its site."""
    opening, gain = PI * edges.table[edge, OPENNESS], ONE
    incidence = angle_about(edges, edge, scaled(arriving.direction, -ONE))
    clearance = min(incidence, opening - incidence) * arriving.radius
    if clearance < ON_FACE and not arriving.history.roofs & CHAINED:  # a knife edge has no faces
        if clearance < -ON_FACE:
            gain = ZERO
        elif arriving.history.diffractions + arriving.history.bounces > 0:
            # A wave that set out along this face already holds its own reflection: halve the field.
            gain = f32(0.25)
    outward, direction = vector_at(edges.table, edge, OUTWARD), arriving.direction
    kind = 2 * (band_of(direction[2]) // 3) + (dot(direction, outward) > ZERO)
    kind = 2 * kind + (arriving.history.bounces < rules.reflections)
    site = site_of(events, arriving.origin, outward, -1 - kind)
    return carrying(arriving, with_gain(arriving.field, gain)), site


@shared
def light_edge(
    edges: Edges, rules: Rules, events: Events, row: int, edge: int, arriving: Ray, key: int
) -> None:
    """Offer a ray that stands on an edge, with density × length as its power, as an event."""
    event, site = _as_event(edges, rules, events, edge, arriving)
    offer(events, row, event, edge_element(edge), site, key)


@shared
def _passing(edges: Edges, edge: int, ray: Ray) -> tuple[float, float, float]:
    """At their nearest: distance along the ray, along the edge, and between them, open side up."""
    axis = vector_at(edges.table, edge, AXIS)
    offset = minus(ray.origin, vector_at(edges.table, edge, START))
    across = cross(axis, ray.direction)
    inverse = ONE / max(dot(across, across), LEAST_SKEW_SINE * LEAST_SKEW_SINE)
    cosine, on_axis, on_ray = (
        dot(axis, ray.direction),
        dot(offset, axis),
        dot(offset, ray.direction),
    )
    side = math.copysign(math.sqrt(inverse), dot(across, vector_at(edges.table, edge, OUTWARD)))
    return (
        (cosine * on_axis - on_ray) * inverse,
        (on_axis - cosine * on_ray) * inverse,
        dot(offset, across) * side,
    )


@shared
def _caught(edges: Edges, rules: Rules, edge: int, ray: Ray) -> Ray:
    """The ray bent onto the edge, as if it had been aimed there from where its wave spread."""
    axis, (distance, place, _) = vector_at(edges.table, edge, AXIS), _passing(edges, edge, ray)
    width = strip_width(ray.radius + distance, rules.wavenumber)
    point = along(vector_at(edges.table, edge, START), axis, place)
    path = minus(point, along(ray.origin, ray.direction, -ray.radius))
    radius = norm(path)
    sine = norm(cross(axis, ray.direction))
    gain = transition_gain(ray, distance) / (width * sine) if sine > LEAST_SKEW_SINE else ZERO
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
def light_passed_edges(
    grid: Grid,
    edges: Edges,
    events: Events,
    row: int,
    ray: Ray,
    reach: float,
    rules: Rules,
    key: int,
) -> None:
    """Offer an event at each edge whose strip this leg of the ray crosses."""
    inverse = reciprocal(ray.direction)
    enter, leave = clip_to_box(grid.low, grid.high, ray.origin, inverse)
    leave = min(leave, reach)
    if not enter < leave:
        return
    nearest = TAU / rules.wavenumber - ray.radius  # within a wavelength it is the same obstacle
    walk = walk_from(grid, ray.origin, ray.direction, inverse, enter)
    winner, winning = i32(0), ZERO  # stored after the loop, which then needs far fewer registers
    while walk.entered < leave:
        slot = slot_of(grid, walk.cube)
        if slot >= 0:
            # Several cubes list an edge; the one that holds the nearest approach counts it.
            first = max(walk.entered, nearest)
            last = min(min(walk.exits[0], walk.exits[1]), min(walk.exits[2], leave))
            for entry in range(edges.starts[u32(slot)], edges.starts[u32(slot + 1)]):
                edge = edges.numbers[u32(entry)]
                distance, place, gap = _passing(edges, edge, ray)
                near = (gap > ZERO) & (gap < f32(WIDEST_STRIP))
                beside = (place > ZERO) & (place < edges.table[edge, LENGTH])
                if near & beside & (distance >= first) & (distance < last):
                    width = strip_width(ray.radius + distance, rules.wavenumber)
                    # The rooftop chain lights the crests for paths that have only come over crests.
                    if gap < width and (
                        ray.history.roofs == OFF_ROOFS or not is_crest(edges, edge)
                    ):
                        caught = _caught(edges, rules, edge, ray)
                        event, site = _as_event(edges, rules, events, edge, caught)
                        weight = bid(events, row, event, site, key)
                        if weight > ZERO:
                            winner, winning = edge, weight
        walk = advance(grid, walk, slot, ray.origin, ray.direction, inverse)
    if winning > ZERO:
        event, site = _as_event(edges, rules, events, winner, _caught(edges, rules, winner, ray))
        keep(events, row, event, edge_element(winner), site, winning)
