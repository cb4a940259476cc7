"""The field that a route carries, for each of the two polarisations that can be sent."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.diffraction import WedgeTerms, diffracted, find_wedge_terms
from raylaunch_kernels.exact.routes import (
    CREST,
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
from raylaunch_kernels.exact.world import World, cross_leg
from raylaunch_kernels.geometry.grid import FLAGS, IS_GROUND, PLANE, SURFACE
from raylaunch_kernels.numerics.jit import entry, f32, shared, u64
from raylaunch_kernels.numerics.randomness import mix
from raylaunch_kernels.numerics.vectors import (
    Array,
    Field,
    Vector,
    component,
    dot,
    field_from,
    polarisation_basis,
    put_vector,
    scaled,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.earth import is_near, past_bulge
from raylaunch_kernels.physics.lobes import lobe_density, repolarised
from raylaunch_kernels.physics.medium import (
    VOLUME_CROSS_SHARE,
    Absorption,
    Media,
    foliage_between,
    is_medium,
    phase_function,
    surviving,
)
from raylaunch_kernels.physics.reflection import CROSS_SHARE, reflect, specular_share
from raylaunch_kernels.physics.two_rays import twin_of

_OFF_POLE = 2e-6  # radians


class Waves(NamedTuple):
    """For each path, its Jones matrix, its length in metres and its directions at both ends."""

    jones: Array  # [path, received, sent], in 1/m, without the phase of the path's length
    lengths: Array
    departures: Array
    arrivals: Array  # from the receiver towards the last vertex
    transmissions: Array  # the number of slabs crossed


@shared
def _is_collision(route: Routes, vertex: int) -> bool:
    return route.kinds[vertex] == SCATTERING and is_medium(route.facets[vertex])


@shared
def _bounced(
    world: World, route: Routes, vertex: int, old: Vector, field: Field, key: int
) -> tuple[Vector, Field]:
    """The direction and the field after a specular or a diffuse bounce.

    A diffuse bounce scales the power by its BRDF, the reflectance per projected steradian.
    """
    if _is_collision(route, vertex):
        new = heading(world, route, vertex)[0]
        field = repolarised(field, old, new, VOLUME_CROSS_SHARE, key)
        return new, with_gain(field, 1.0 * phase_function(route.facets[vertex], old, new))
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
def _propagated(
    world: World,
    route: Routes,
    vertices: range,
    terms: Array,
    angles: Array,
    direction: Vector,
    field: Field,
    key: int,
) -> tuple[Vector, Field, int]:
    """Take a field past some vertices. Returns its direction, itself, and the slabs crossed."""
    transmissions = order = 0
    for vertex in vertices:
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
            edge = route.elements[vertex]
            field = diffracted(world, edge, terms[order], angles[order], old, direction, field)
            order += 1
    return direction, field, transmissions


@shared
def _carried(
    world: World,
    route: Routes,
    wedge_terms: WedgeTerms,
    passes: int,
    direction: Vector,
    field: Field,
    key: int,
) -> tuple[Vector, Field, int]:
    """As `_propagated`, for a whole route. Only what lies from wedge to wedge is passed again."""
    first = last = len(route.kinds)
    if passes > 1:
        first = next_anchor(route, 0)
        last = next_anchor(route, first) + 1
    start, slabs = 1, 0
    for stage, stop in enumerate((first, last, len(route.kinds))):
        before, sent, crossed = direction, field, 0
        for number in range((passes if stage == 1 else 1) * (start < stop)):
            terms, angles = wedge_terms.terms[number], wedge_terms.angles
            direction, (x, y, z), crossed = _propagated(
                world, route, range(start, stop), terms, angles, before, sent, key
            )
            field = (field[0] + x, field[1] + y, field[2] + z) if number else (x, y, z)
        start, slabs = stop, slabs + crossed
    return direction, field, slabs


@shared
def as_float32(point: Vector) -> Vector:
    return f32(point[0]), f32(point[1]), f32(point[2])


@shared
def _off_pole(direction: Vector, north: float) -> Vector:
    """Straight up or down has no vertical polarisation. Take the receiver as just to the north."""
    if math.hypot(direction[0], direction[1]) < _OFF_POLE:
        return 0.0, north * _OFF_POLE, direction[2]
    return direction


@shared
def _on_round_earth(world: World, route: Routes, anchor: int) -> tuple[float, float]:
    """From an anchor to the next: the power that is left, and how much shorter the way is.

    A reflection from the ground comes earlier, as the ends stand lower over its tangent plane.
    """
    earth, end, length = (
        world.rules.earth,
        next_anchor(route, anchor),
        f32(heading(world, route, anchor)[1]),
    )
    if is_near(earth, length) or route.kinds[anchor] == CREST or route.kinds[end] == CREST:
        return 1.0, 0.0
    first, second, shorter = f32(route.points[anchor, 2]), f32(route.points[end, 2]), 0.0
    for vertex in range(anchor + 1, end):
        if world.grid.labels[route.facets[vertex], FLAGS] & IS_GROUND:
            ground = f32(route.points[vertex, 2])
            one, other = max(first - ground, f32(0)), max(second - ground, f32(0))
            twin = twin_of(earth, world.rules.wavenumber, length, one, other, (f32(0), f32(0)))
            shorter = twin.detour * (1 / max(twin.lowering, 1e-9) - 1) / world.rules.wavenumber
    return 1.0 * past_bulge(earth, length, first, second), shorter


@entry
def propagate(
    world: World,
    media: Media,
    absorption: Absorption,
    bulge: bool,
    routes: Routes,
    wedge_terms: WedgeTerms,
    waves: Waves,
) -> None:
    """Fill `waves` for each route.

    Without `bulge`, the loss and the phase that the round Earth gives are left to the caller.
    """
    for row in range(len(routes.kinds)):
        route, length, foliage, vertex = route_at(routes, row), 0.0, 0.0, 0
        left, saved = 1.0, 0.0
        while vertex == 0 or route.kinds[vertex] != TERMINAL:
            if route.kinds[vertex] != REFLECTION:
                length += heading(world, route, vertex)[1]
                if bulge:
                    gain, shorter = _on_round_earth(world, route, vertex)
                    left, saved = left * gain, saved + shorter
            start, end = (
                as_float32(point_of(route, vertex)),
                as_float32(point_of(route, vertex + 1)),
            )
            foliage, vertex = foliage + foliage_between(media, start, end), vertex + 1
            if _is_collision(route, vertex):
                left, foliage = left * surviving(absorption, 0.0, foliage), 0.0
        spreading, passes = find_wedge_terms(world, route, length, wedge_terms)
        departure = heading(world, route, 0)[0]
        size = spreading * math.sqrt(left * surviving(absorption, length, foliage))
        vertical, horizontal = polarisation_basis(_off_pole(departure, 1.0))
        for sent in range(2):
            field = field_from((1 - sent) * size + 0j, vertical, sent * size + 0j, horizontal)
            last, arrived, waves.transmissions[row] = _carried(
                world, route, wedge_terms, passes, departure, field, u64(row)
            )
            arrival = _off_pole(scaled(last, -1.0), -1.0)
            up, across = polarisation_basis(arrival)
            waves.jones[row, 0, sent] = component(arrived, up)
            waves.jones[row, 1, sent] = component(arrived, across)
            put_vector(waves.arrivals, row, 0, arrival)
        put_vector(waves.departures, row, 0, _off_pole(departure, 1.0))
        waves.lengths[row] = length - saved
