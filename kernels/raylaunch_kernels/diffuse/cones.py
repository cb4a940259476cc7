"""The rays that a wedge sends on its Keller cone, when a ray of the walks passes it."""

import math

from raylaunch_kernels.diffuse.launching import (
    draw_cone,
)
from raylaunch_kernels.diffuse.rays import (
    FURTHEST,
    LEAST_POWER,
    MIRRORED,
    OVER_CREST,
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
from raylaunch_kernels.diffuse.subpaths import (
    Subpaths,
    child_of,
)
from raylaunch_kernels.exact.routes import DIFFRACTION
from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_STANDOFF,
    FACE,
    LEAST_SKEW_SINE,
    LENGTH,
    OPENNESS,
    OUTWARD,
    START,
    angle_about,
    casts_shadow,
    is_crest,
)
from raylaunch_kernels.geometry.grid import (
    NO_FACET,
    Hit,
)
from raylaunch_kernels.numerics.jit import (
    ONE,
    PI,
    ZERO,
    f32,
    i32,
    shared,
)
from raylaunch_kernels.numerics.randomness import (
    GOLDEN,
    mix,
    sequence,
)
from raylaunch_kernels.numerics.sines import cos, sin
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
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
from raylaunch_kernels.physics.medium import (
    foliage_between,
    has_media,
)
from raylaunch_kernels.physics.utd import Wedge, combined, edge_basis, terms_of
from raylaunch_kernels.transport.exploring import MOST_CROSSINGS
from raylaunch_kernels.transport.strips import passing

_METRES_PER_CONE, _MOST_CONES = f32(25), 6  # an edge sends more rays, the further it is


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
def caught(town: Town, ray: Ray, edge: int, others: Array) -> Ray:
    """A ray that passes an edge, moved onto it, and dimmed by the `others` on that new way.

    It has no power if it comes from the wedge.
    """
    edges, grid, table = town.edges, town.lattice.grid, town.edges.table
    axis, (distance, place, _) = (
        vector_at(table, edge, AXIS),
        passing(edges, edge, ray.origin, ray.direction),
    )
    point = along(vector_at(table, edge, START), axis, place)
    source = along(ray.origin, ray.direction, -ray.length)
    direction = unit(minus(point, source))
    angle, sine = angle_about(edges, edge, scaled(direction, -ONE)), norm(cross(axis, direction))
    lit = ZERO < angle < PI * table[edge, OPENNESS] and sine > LEAST_SKEW_SINE
    gain = _left_past(town, others, source, point) / (WIDTH * sine) if lit else ZERO
    return Ray(
        along(point, vector_at(table, edge, OUTWARD), EDGE_STANDOFF * grid.skin),
        direction,
        (with_gain(ray.fields[0], gain), with_gain(ray.fields[1], gain)),
        ray.node,
        ray.course,
        ray.length + distance,
        ray.depth + foliage_between(town.lattice.media, ray.origin, point),
    )


@shared
def _leave_edge(
    town: Town, end: Subpaths, ray: Ray, edge: int, cones: int, u: float, passed: Array
) -> tuple[Ray, Hit, int]:
    """One of so many rays on the Keller cone of a ray that the edge has caught.

    With it comes what `hit_and_edges` gives.
    """
    edges, table, wavenumber = town.edges, town.edges.table, town.rules.wavenumber
    axis, face, origin = vector_at(table, edge, AXIS), vector_at(table, edge, FACE), ray.origin
    cosine, source = dot(axis, ray.direction), angle_about(edges, edge, scaled(ray.direction, -ONE))
    sine, surfaces = math.sqrt(ONE - cosine * cosine), edges.surfaces[edge]
    wedge = Wedge(table[edge, OPENNESS], source, cosine, sine, surfaces[0], surfaces[1])
    angle, density = draw_cone(wedge, u)
    radial = along(scaled(face, cos(angle)), cross(axis, face), sin(angle))
    direction = along(scaled(axis, cosine), radial, sine)
    hit, count = hit_and_edges(town.lattice.grid, edges, origin, direction, FURTHEST, passed)
    if density == ZERO or (hit.facet == NO_FACET and not has_media(town.lattice.media)):
        dark = with_gain(ray.fields[0], ZERO)
        return Ray(origin, direction, (dark, dark), ray.node, ray.course, ZERO, ZERO), hit, 0
    span = ray.length * hit.distance / (ray.length + hit.distance)
    terms, gain = terms_of(wedge, angle, wavenumber, span)[0], ONE / (f32(cones) * density)
    before, later, fields = edge_basis(axis, ray.direction), edge_basis(axis, direction), ray.fields
    for _ in range(2):
        incident = (component(fields[0], before[0]), component(fields[0], before[1]))
        jones = combined(town.lattice.materials, wedge, angle, terms, incident, wavenumber)
        fields = fields[1], with_gain(field_from(jones[0], later[0], jones[1], later[1]), gain)
    onward = cross(axis, ray.direction)[2] * cross(axis, direction)[2] > ZERO
    shadowed = abs(angle - source) > PI
    over = ray.course <= MIRRORED and onward and shadowed and is_crest(edges, edge)
    node = child_of(end, ray.node, DIFFRACTION, edge)
    course = ray.course | OVER_CREST if over else WINDING
    return Ray(origin, direction, fields, node, i32(course), ray.length, ray.depth), hit, count


@shared
def light_edge(
    town: Town, end: Subpaths, leg: Launch, ray: Ray, edge: int, key: int, passed: Array
) -> None:
    """With a ray that it has `caught`."""
    cones = min(1 + int(ray.length / _METRES_PER_CONE), _MOST_CONES)
    for cone in range(cones if mean_power(ray) > ZERO else 0):
        bent, hit, count = _leave_edge(
            town, end, ray, edge, cones, sequence(key, cone, GOLDEN), passed
        )
        least = LEAST_POWER * mean_power(bent)
        for step in range(town.rules.reflections + MOST_CROSSINGS):
            if not mean_power(bent) > least:
                break
            if step:
                hit, count = hit_and_edges(
                    town.lattice.grid, town.edges, bent.origin, bent.direction, FURTHEST, passed
                )
            own, span = mix(mix(key, cone), step), (ray.length, bent.length + hit.distance)
            for other in passed[:count]:
                bent = past_edge(town, end, leg, bent, other, span, mix(own, other))
            bent = fly(town, end, leg, bent, span[1] - bent.length, own)
            if hit.facet == NO_FACET:
                break
            bent = land(town, end, leg, bent, hit.facet, own)
