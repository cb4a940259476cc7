"""The field that a route carries, for each of the two polarisations that can be sent."""

import cmath
import math
from typing import NamedTuple

from raylaunch_kernels.cones import edge_basis
from raylaunch_kernels.edges import AXIS, OPENNESS, angle_about, strip_width
from raylaunch_kernels.exact.routes import (
    CREST,
    DIFFRACTION,
    REFLECTION,
    SCATTERING,
    TERMINAL,
    Routes,
    heading,
    leg_end,
    next_anchor,
    point_of,
    route_at,
)
from raylaunch_kernels.exact.world import SKIN, World, cross_leg
from raylaunch_kernels.grid import PLANE, SURFACE, Grid
from raylaunch_kernels.jit import PI, entry, f32, shared, u64
from raylaunch_kernels.lobes import lobe_density
from raylaunch_kernels.medium import Absorption, foliage_between, surviving
from raylaunch_kernels.randomness import mix
from raylaunch_kernels.reflection import CROSS_SHARE, reflect, specular_share
from raylaunch_kernels.scattering import repolarised
from raylaunch_kernels.utd import Wedge, diffract
from raylaunch_kernels.vectors import (
    Array,
    Field,
    Vector,
    clamp,
    component,
    dot,
    field_from,
    mirrored,
    polarisation_basis,
    put_vector,
    scaled,
    vector_at,
    with_gain,
)

_UTD_PHASE = -cmath.exp(-0.25j * math.pi)
_SNAP = 2e-6  # radians; well over the rounding of a wedge's angles
_IN_PLANE = 0.02  # metres


class Waves(NamedTuple):
    jones: Array  # [path, received, sent], in 1/m, without the phase of the path's length
    lengths: Array
    departures: Array
    arrivals: Array  # pointing back
    transmissions: Array


class _Bends(NamedTuple):
    """What a route's edges do to its wavefront."""

    spreading: float  # in place of 1/length
    spans: tuple[float, float]  # of each edge's transition function
    between: float  # metres from the first edge to the second, or 0


@shared
def _bends_of(world: World, route: Routes, length: float) -> _Bends:
    """By stationary phase along the edges, which may be skew to each other."""
    first = next_anchor(route, 0)
    if route.kinds[first] != DIFFRACTION:
        return _Bends(1 / length, (0.0, 0.0), 0.0)
    s1, (direction, s2) = heading(world, route, 0)[1], heading(world, route, first)
    second, a = next_anchor(route, first), 1 / s1 + 1 / s2
    if route.kinds[second] != DIFFRACTION:
        return _Bends(1 / (s1 * s2 * math.sqrt(a)), (1 / a, 0.0), 0.0)
    rib = edge_basis(vector_at(world.edges.table, route.elements[first], AXIS), direction)[0]
    for vertex in range(first + 1, second):
        normal = vector_at(world.patches, route.elements[vertex], PLANE)
        direction, rib = mirrored(direction, normal), mirrored(rib, normal)
    axis, s3 = vector_at(world.edges.table, route.elements[second], AXIS), length - s1 - s2
    b, aligned = 1 / s2 + 1 / s3, dot(rib, edge_basis(axis, direction)[0]) ** 2
    determinant = a * b - aligned / s2**2
    wider = determinant / (a * b - 1 / s2**2)
    return _Bends(1 / (s1 * s2 * s3 * math.sqrt(determinant)), (wider / a, wider / b), s2)


@shared
def _off_boundaries(source: float, observer: float, opening: float, skin: float) -> float:
    """The observer's angle, moved to the side of a shadow boundary that the geometry took.

    There each face reaches past the edge, by the angle `skin` if it is seen squarely.
    """
    near, far = skin * abs(math.sin(source)), skin * abs(math.sin(opening - source))
    past = abs(observer - source) - math.pi
    if abs(past) < _SNAP:
        side = math.copysign(_SNAP, past + max(near, far))
        return source + math.copysign(math.pi + side, observer - source)
    past = observer + source - math.pi
    if abs(past) < _SNAP:
        return observer - past + math.copysign(_SNAP, past - near)
    past = 2 * opening - observer - source - math.pi
    if abs(past) < _SNAP:
        return observer + past - math.copysign(_SNAP, past - far)
    return observer


@shared
def _diffracted(
    world: World, edge: int, order: int, bends: _Bends, old: Vector, new: Vector, field: Field
) -> Field:
    edges, wavenumber = world.edges, world.rules.wavenumber
    axis, openness = vector_at(edges.table, edge, AXIS), edges.table[edge, OPENNESS]
    opening, cosine = math.pi * openness, dot(axis, old)
    sine, size = math.sqrt(1 - cosine * cosine), 1.0
    rounding = openness * (math.pi - PI) / 2  # `angle_about` has π in float32
    source = angle_about(edges, edge, scaled(old, -1.0)) + rounding
    observer = angle_about(edges, edge, new) + rounding
    if bends.between > 0:  # slope diffraction, as in `cones` and `edges.light_edge`
        inner = source if order else observer
        if min(inner, opening - inner) * bends.between < _IN_PLANE:
            size = math.sqrt(0.5)
        least = strip_width(bends.between, wavenumber) / (math.sqrt(3) * bends.between)
        inner = clamp(inner, least, opening - least)
        source, observer = (inner, observer) if order else (source, inner)
    source = clamp(source, 0.0, opening)
    skin = SKIN / (bends.spans[order] * sine)
    observer = _off_boundaries(source, clamp(observer, 0.0, opening), opening, skin)
    wedge = Wedge(openness, source, cosine, sine, edges.surfaces[edge, 0], edges.surfaces[edge, 1])
    before, later = edge_basis(axis, old), edge_basis(axis, new)
    incident = (component(field, before[0]), component(field, before[1]))
    jones, _ = diffract(world.materials, wedge, observer, incident, wavenumber, bends.spans[order])
    factor = _UTD_PHASE * size / sine
    return field_from(factor * jones[0], later[0], factor * jones[1], later[1])


@shared
def _bounced(
    world: World, route: Routes, vertex: int, old: Vector, field: Field, key: int
) -> tuple[Vector, Field]:
    """A diffuse bounce scales the power by its reflectance per projected steradian."""
    materials, surface = world.materials, world.grid.labels[route.facets[vertex], SURFACE]
    normal = vector_at(world.patches, route.elements[vertex], PLANE)
    normal = scaled(normal, -math.copysign(1.0, dot(normal, old)))
    specular, field = reflect(materials, surface, normal, old, field)
    smooth = specular_share(materials, surface, dot(normal, specular))
    if route.kinds[vertex] == REFLECTION:
        return specular, with_gain(field, smooth)
    new = heading(world, route, vertex)[0]
    field = repolarised(field, specular, new, materials.properties[surface, CROSS_SHARE], key)
    lobe = lobe_density(materials, surface, normal, specular, new)
    return new, with_gain(field, (1 - smooth) * lobe / max(dot(normal, new), 1e-9))


@shared
def _carried(
    world: World, route: Routes, bends: _Bends, direction: Vector, field: Field, key: int
) -> tuple[Vector, Field, int]:
    """The last direction, the field there, and the slabs that it has crossed."""
    transmissions = order = 0
    for vertex in range(1, len(route.kinds)):
        kind = route.kinds[vertex]
        if world.rules.transmission and kind != CREST and route.kinds[vertex - 1] != CREST:
            start = leg_end(world, route, vertex - 1, vertex)
            end = leg_end(world, route, vertex, vertex - 1)
            field, crossings = cross_leg(world, start, end, field)
            transmissions += crossings
            field = with_gain(field, 1.0 * (crossings >= 0))
        if kind == TERMINAL:
            break
        if kind == REFLECTION or kind == SCATTERING:
            direction, field = _bounced(world, route, vertex, direction, field, mix(key, vertex))
            continue
        old, direction = direction, heading(world, route, vertex)[0]
        if kind == CREST:
            field = repolarised(field, old, direction, f32(0), key)
        else:
            field = _diffracted(world, route.elements[vertex], order, bends, old, direction, field)
            order += 1
    return direction, field, transmissions


@shared
def single(point: Vector) -> Vector:
    return f32(point[0]), f32(point[1]), f32(point[2])


@entry
def carry(world: World, canopy: Grid, absorption: Absorption, routes: Routes, waves: Waves) -> None:
    for row in range(len(routes.kinds)):
        route, length, foliage, vertex = route_at(routes, row), 0.0, 0.0, 0
        while vertex == 0 or route.kinds[vertex] != TERMINAL:
            if route.kinds[vertex] != REFLECTION:
                length += heading(world, route, vertex)[1]
            start, end = single(point_of(route, vertex)), single(point_of(route, vertex + 1))
            foliage, vertex = foliage + foliage_between(canopy, start, end), vertex + 1
        bends, departure = _bends_of(world, route, length), heading(world, route, 0)[0]
        size = bends.spreading * math.sqrt(surviving(absorption, length, foliage))
        vertical, horizontal = polarisation_basis(departure)
        for sent in range(2):
            field = field_from((1 - sent) * size + 0j, vertical, sent * size + 0j, horizontal)
            last, field, slabs = _carried(world, route, bends, departure, field, u64(row))
            up, across = polarisation_basis(scaled(last, -1.0))
            waves.jones[row, 0, sent] = component(field, up)
            waves.jones[row, 1, sent] = component(field, across)
            put_vector(waves.arrivals, row, 0, scaled(last, -1.0))
            waves.transmissions[row] = slabs
        put_vector(waves.departures, row, 0, departure)
        waves.lengths[row] = length
