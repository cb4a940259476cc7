"""The rays that a wedge sends on its Keller cone, when a ray of the walks passes it."""

import math

from raylaunch_kernels.diffuse.launching import draw_cone
from raylaunch_kernels.diffuse.rays import (
    CHAINED,
    FURTHEST,
    LEAST_POWER,
    MIRRORED,
    OVER_CREST,
    PAST_CREST,
    WINDING,
    Launch,
    Ray,
    Town,
    fly,
    land,
    mean_power,
    past_edge,
)
from raylaunch_kernels.diffuse.strips import NEAREST, WIDTH, hit_and_edges, left_by
from raylaunch_kernels.diffuse.subpaths import Subpaths, child_of
from raylaunch_kernels.exact.routes import DIFFRACTION
from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_STANDOFF,
    FACE,
    LEAST_SKEW_SINE,
    LENGTH,
    ON_FACE,
    OPENNESS,
    OUTWARD,
    START,
    angle_about,
    casts_shadow,
    is_crest,
)
from raylaunch_kernels.geometry.grid import NO_FACET, Hit
from raylaunch_kernels.numerics.jit import HALF, ONE, PI, ZERO, f32, i32, seldom, shared
from raylaunch_kernels.numerics.randomness import GOLDEN, mix, sequence
from raylaunch_kernels.numerics.sines import cos, sin
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    component,
    cross,
    dot,
    field_from,
    minus,
    norm,
    scaled,
    unit,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.medium import foliage_between, has_media
from raylaunch_kernels.physics.reflection import mirrors_at_grazing
from raylaunch_kernels.physics.utd import Wedge, combined, edge_basis, terms_of
from raylaunch_kernels.transport.exploring import MOST_CROSSINGS
from raylaunch_kernels.transport.strips import passing, strip_width

_METRES_PER_CONE, _MOST_CONES = f32(25), 6  # a first edge sends more rays, the further it is


@shared
def _left_past(town: Town, others: Array, source: Vector, point: Vector) -> float:
    """What these edges leave of the wave between two points."""
    edges, length, left = town.edges, norm(minus(point, source)), ONE
    direction = scaled(minus(point, source), ONE / length)
    for other in others:
        distance, place, gap = passing(edges, other, source, direction)
        beside = ZERO < place < edges.table[other, LENGTH] and ZERO < distance < length - NEAREST
        if beside and casts_shadow(edges, other, direction):
            left *= left_by(max(gap, ZERO), distance, length - distance, town.rules.wavenumber)
    return left


@shared
def _strip_for(town: Town, ray: Ray, radius: float) -> float:
    """After an edge, it has the width that gives slope diffraction, as in a map."""
    return min(strip_width(radius, town.rules.wavenumber), WIDTH) if ray.bent > ZERO else WIDTH


@shared
def _caught(town: Town, ray: Ray, edge: int, others: Array) -> Ray:
    """A ray that passes an edge, moved onto it, and dimmed by the `others` on that new way.

    It has no power if it comes from the wedge.
    """
    edges, grid, table = town.edges, town.lattice.grid, town.edges.table
    axis, opening = vector_at(table, edge, AXIS), PI * table[edge, OPENNESS]
    distance, place, gap = passing(edges, edge, ray.origin, ray.direction)
    point, radius = along(vector_at(table, edge, START), axis, place), ray.length - ray.bent
    source = along(ray.origin, ray.direction, -radius)
    direction, width = unit(minus(point, source)), _strip_for(town, ray, radius + distance)
    angle, sine = angle_about(edges, edge, scaled(direction, -ONE)), norm(cross(axis, direction))
    clearance, gain = min(angle, opening - angle) * (radius + distance), ZERO
    if clearance > -ON_FACE * f32(ray.bent > ZERO) and sine > LEAST_SKEW_SINE and gap < width:
        gain = _left_past(town, others, source, point) / (width * sine)
        face = edges.surfaces[edge, i32(angle > HALF * opening)]
        if ray.bent > ZERO and clearance < ON_FACE:  # it holds the face's reflection already
            gain *= f32(0.25) if mirrors_at_grazing(town.lattice.materials, face) else ONE
    return Ray(
        along(point, vector_at(table, edge, OUTWARD), EDGE_STANDOFF * grid.skin),
        direction,
        (with_gain(ray.fields[0], gain), with_gain(ray.fields[1], gain)),
        ray.node,
        ray.course,
        ray.length + distance,
        ray.depth + foliage_between(town.lattice.media, ray.origin, point),
        ray.bent,
    )


@shared
def _course_after(course: int, over: bool, shadowed: bool) -> int:
    """`over` is whether the ray goes forward over a crest."""
    if not over or course == WINDING:
        return i32(WINDING)
    if course > MIRRORED:
        return i32(CHAINED)
    return i32(course | OVER_CREST if shadowed else PAST_CREST)


@shared
def _leave_edge(
    town: Town,
    end: Subpaths,
    ray: Ray,
    edge: int,
    cones: int,
    u: float,
    lights: bool,
    passed: Array,
) -> tuple[Ray, Hit, int]:
    """One of so many rays on the Keller cone of a caught ray, and its `hit_and_edges`."""
    edges, table, wavenumber = town.edges, town.edges.table, town.rules.wavenumber
    axis, face, origin = vector_at(table, edge, AXIS), vector_at(table, edge, FACE), ray.origin
    cosine, source = dot(axis, ray.direction), angle_about(edges, edge, scaled(ray.direction, -ONE))
    sine, surfaces, radius = (
        math.sqrt(ONE - cosine * cosine),
        edges.surfaces[edge],
        ray.length - ray.bent,
    )
    if ray.bent > ZERO:  # it meets a face at the rms angle of its strip at least
        least = min(_strip_for(town, ray, radius) * f32(3**-0.5) / radius, HALF)
        source = clamp(source, least, PI * table[edge, OPENNESS] - least)
    wedge = Wedge(table[edge, OPENNESS], source, cosine, sine, surfaces[0], surfaces[1])
    angle, density = draw_cone(wedge, u)
    radial = along(scaled(face, cos(angle)), cross(axis, face), sin(angle))
    direction = along(scaled(axis, cosine), radial, sine)
    hit, count = hit_and_edges(town.lattice.grid, edges, origin, direction, FURTHEST, passed)
    escapes = hit.facet == NO_FACET and not (has_media(town.lattice.media) or (count and lights))
    if density == ZERO or escapes:
        dark = with_gain(ray.fields[0], ZERO)
        return Ray(origin, direction, (dark, dark), ray.node, ray.course, ZERO, ZERO, ZERO), hit, 0
    span = radius * hit.distance / (radius + hit.distance)
    terms, gain = terms_of(wedge, angle, wavenumber, span)[0], ONE / (f32(cones) * density)
    before, later, fields = edge_basis(axis, ray.direction), edge_basis(axis, direction), ray.fields
    for _ in range(2):
        incident = (component(fields[0], before[0]), component(fields[0], before[1]))
        jones = combined(town.lattice.materials, wedge, angle, terms, incident, wavenumber)
        fields = fields[1], with_gain(field_from(jones[0], later[0], jones[1], later[1]), gain)
    onward = cross(axis, ray.direction)[2] * cross(axis, direction)[2] > ZERO
    course = _course_after(ray.course, onward and is_crest(edges, edge), abs(angle - source) > PI)
    node = child_of(end, ray.node, DIFFRACTION, edge)
    return (
        Ray(origin, direction, fields, node, course, ray.length, ray.depth, ray.length),
        hit,
        count,
    )


@seldom
def light_edge(
    town: Town,
    end: Subpaths,
    leg: Launch,
    ray: Ray,
    edge: int,
    others: Array,
    key: int,
    scratch: Array,
) -> None:
    """Follow the rays of an edge that a ray passes. `others` are the edges that dim it on the way.

    `scratch` has a row for `hit_and_edges` for this wedge, and one for each that may follow it.
    """
    ray, passed = _caught(town, ray, edge, others), scratch[0]
    cones = 1 if ray.bent > ZERO else min(1 + int(ray.length / _METRES_PER_CONE), _MOST_CONES)
    lights = len(scratch) > 1 and end.nodes[ray.node].edges + 2 <= town.rules.diffractions
    for cone in range(cones if mean_power(ray) > ZERO else 0):
        turn = sequence(key, cone, GOLDEN)
        bent, hit, count = _leave_edge(town, end, ray, edge, cones, turn, lights, passed)
        least = LEAST_POWER * mean_power(bent)
        for step in range(town.rules.reflections + MOST_CROSSINGS):
            if not mean_power(bent) > least:
                break
            if step:
                hit, count = hit_and_edges(
                    town.lattice.grid, town.edges, bent.origin, bent.direction, FURTHEST, passed
                )
            own, stop = mix(mix(key, cone), step), bent.length + hit.distance
            for other in passed[: count * lights]:
                light_edge(
                    town, end, leg, bent, other, passed[:count], mix(own, other), scratch[1:]
                )
            for other in passed[:count]:
                bent = past_edge(town, end, leg, bent, other, stop, mix(own, other))
            bent = fly(town, end, leg, bent, stop - bent.length, own)
            if hit.facet == NO_FACET:
                break
            bent = land(town, end, leg, bent, hit.facet, own)
