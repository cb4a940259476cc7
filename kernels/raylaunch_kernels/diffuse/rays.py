"""A ray of the walks, and what it leaves in the voxels that it crosses or lands in.

A leg runs from one scatterer to the next, by reflections and up to two wedges. Its rays carry both
polarisations, and their mean power.
"""

from typing import NamedTuple

from raylaunch_kernels.diffuse.launching import RANGE, span_of
from raylaunch_kernels.diffuse.scatterers import (
    NO_NORMAL,
    SIDE,
    Lattice,
    faces,
    is_rough,
    voxel_at,
)
from raylaunch_kernels.diffuse.strips import left_by
from raylaunch_kernels.diffuse.subpaths import (
    Subpaths,
    add_to,
    child_of,
)
from raylaunch_kernels.exact.routes import REFLECTION, SCATTERING
from raylaunch_kernels.geometry.edges import (
    Edges,
)
from raylaunch_kernels.geometry.grid import (
    SURFACE,
    facing_normal,
    stop_short,
)
from raylaunch_kernels.numerics.jit import (
    HALF,
    ONE,
    PI,
    TWO,
    ZERO,
    f32,
    i32,
    shared,
)
from raylaunch_kernels.numerics.randomness import (
    uniform,
)
from raylaunch_kernels.numerics.vectors import (
    Array,
    Field,
    Vector,
    along,
    clamp,
    dot,
    power_of,
    squared,
    with_gain,
)
from raylaunch_kernels.physics.medium import (
    Absorption,
    albedo_at,
    has_media,
    medium_at,
    next_stretch,
    surviving,
)
from raylaunch_kernels.physics.reflection import fresnel, reflect, specular_share, transmit
from raylaunch_kernels.transport.exploring import is_passable
from raylaunch_kernels.transport.rays import Rules
from raylaunch_kernels.transport.strips import passing

FURTHEST = f32(1e5)  # metres of one straight stretch
LEAST_POWER = f32(1e-7)  # of what a leg's reflections leave
_STEP_IN_CLUTTER, _MOST_STEPS = f32(6) * SIDE, f32(8)
# How a leg has run so far. A connection could replace the first four kinds. PAST_CREST is on
# the lit side of a crest. CHAINED is over two crests, which only a connection may count.
BARE, MIRRORED, OVER_CREST, MIRRORED_OVER_CREST, WINDING, PAST_CREST, CHAINED = range(7)


class Town(NamedTuple):
    """What the walks know of the city, in float32."""

    lattice: Lattice
    edges: Edges
    patches: Array
    patch_of: Array
    absorption: Absorption
    rules: Rules


class Launch(NamedTuple):
    """What a ray keeps from its launch."""

    flux: float
    worth: float  # over the flux
    cosine: float
    span: float  # the greatest of the legs before
    rays: float  # of the scatterer that launched it


class Ray(NamedTuple):
    origin: Vector
    direction: Vector
    fields: tuple[Field, Field]  # for each polarisation that was launched
    node: int
    course: int
    length: float
    depth: float
    bent: float  # the length at its last wedge, or 0


@shared
def mean_power(ray: Ray) -> float:
    return HALF * (power_of(ray.fields[0]) + power_of(ray.fields[1]))


@shared
def _advanced(ray: Ray, distance: float, density: float) -> Ray:
    origin, depth = along(ray.origin, ray.direction, distance), ray.depth + density * distance
    return Ray(
        origin,
        ray.direction,
        ray.fields,
        ray.node,
        ray.course,
        ray.length + distance,
        depth,
        ray.bent,
    )


@shared
def _note(
    town: Town,
    end: Subpaths,
    leg: Launch,
    ray: Ray,
    facet: int,
    normal: Vector,
    size: float,
    brdf: float,
) -> None:
    """Add a ray to its voxel's node. `size` is 1 on a surface, and metres in a medium."""
    flux = leg.flux * size * mean_power(ray) * surviving(town.absorption, ray.length, ray.depth)
    span, cosine = ZERO, abs(faces(normal, ray.direction))
    if ray.course >= WINDING:
        flux *= clamp(TWO - ray.length / RANGE, ZERO, ONE)
    else:
        span = span_of(ray.length, leg.cosine * cosine, ray.course & MIRRORED != 0)
    if ray.course == CHAINED or not flux * brdf > f32(1e-36):
        return
    voxel = voxel_at(town.lattice, ray.origin, normal, facet)
    node = end.nodes[child_of(end, ray.node, SCATTERING, voxel)]
    node.facet, node.rays_before = facet, leg.rays
    node.hits += ONE
    node.flux += flux
    node.worth += flux * leg.worth
    node.brdf += flux * brdf
    node.depth += flux * ray.depth
    node.span += flux * max(span, leg.span)
    add_to(node.point, along(ray.origin, normal, f32(0.1)), flux)
    add_to(node.direction, ray.direction, flux)


@shared
def fly(town: Town, end: Subpaths, leg: Launch, ray: Ray, distance: float, key: int) -> Ray:
    """Take a ray so far, through whatever foliage and clutter there is."""
    media, left = town.lattice.media, distance
    while has_media(media) and left > ZERO:
        stretch, density = next_stretch(media, ray.origin, ray.direction, left)
        stretch = min(max(stretch, f32(1e-6) * ray.length), left)
        if density > ZERO and albedo_at(media, density) > ZERO:
            step = max(SIDE if density == ONE else _STEP_IN_CLUTTER, stretch / _MOST_STEPS)
            brdf = albedo_at(media, density) * density * town.absorption.foliage_per_metre
            place = step * uniform(key, -1)
            while place < stretch:
                inside = _advanced(ray, place, density)
                _note(
                    town, end, leg, inside, medium_at(density), NO_NORMAL, step, brdf / f32(4 * PI)
                )
                place += step
        ray, left = _advanced(ray, stretch, density), left - stretch
    return _advanced(ray, left, ZERO)


@shared
def past_edge(
    town: Town, end: Subpaths, leg: Launch, ray: Ray, edge: int, stop: float, key: int
) -> Ray:
    """Fly up to an edge, which takes what it diffracts. The stretch ends at the length `stop`."""
    distance, _, gap = passing(town.edges, edge, ray.origin, ray.direction)
    ray = fly(town, end, leg, ray, max(distance, ZERO), key)
    left = left_by(gap, ray.length - ray.bent, max(stop - ray.length, ZERO), town.rules.wavenumber)
    fields = with_gain(ray.fields[0], left), with_gain(ray.fields[1], left)
    return Ray(
        ray.origin, ray.direction, fields, ray.node, ray.course, ray.length, ray.depth, ray.bent
    )


@shared
def land(town: Town, end: Subpaths, leg: Launch, ray: Ray, facet: int, key: int) -> Ray:
    """Note what a facet scatters, and return the ray that goes on, which may have no power."""
    grid, materials, direction = town.lattice.grid, town.lattice.materials, ray.direction
    normal, surface = facing_normal(grid, facet, direction), grid.labels[facet, SURFACE]
    cosine, (first, second) = -dot(normal, direction), ray.fields
    smooth = specular_share(materials, surface, cosine)
    if is_rough(town.lattice, facet):
        one, other = fresnel(materials, surface, cosine)
        brdf = max((ONE - smooth) * HALF * (squared(one) + squared(other)) / PI, f32(1e-12))
        _note(town, end, leg, ray, facet, normal, ONE, brdf)
    reflects = end.nodes[ray.node].bounces + 2 <= town.rules.reflections and smooth > ZERO
    origin, node, course = ray.origin, ray.node, ray.course
    passable = town.rules.transmission != 0 and is_passable(grid, materials, facet)
    odds = TWO if passable and reflects else ONE
    if passable and not (reflects and uniform(key, -2) < HALF):
        origin = along(origin, direction, grid.skin / max(cosine, f32(0.05)))
        first = transmit(materials, surface, normal, direction, first)
        second = transmit(materials, surface, normal, direction, second)
    elif reflects:
        origin = along(origin, direction, stop_short(grid, ray.length, cosine) - ray.length)
        first = reflect(materials, surface, normal, direction, first)[1]
        direction, second = reflect(materials, surface, normal, direction, second)
        node, odds = child_of(end, node, REFLECTION, town.patch_of[facet]), odds * smooth
        course = MIRRORED if course <= MIRRORED and end.nodes[node].scatterers == 0 else WINDING
    else:
        odds = ZERO
    fields = with_gain(first, odds), with_gain(second, odds)
    onward = Ray(origin, direction, fields, node, i32(course), ray.length, ray.depth, ray.bent)
    if course == MIRRORED and node != ray.node:  # an image of the end
        image, flux = end.nodes[node], leg.flux * mean_power(onward)
        image.flux += flux
        image.worth += flux * leg.worth
        image.brdf += flux * mean_power(onward)
    return onward
