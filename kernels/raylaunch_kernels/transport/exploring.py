"""Rays that only note what they meet, from which the exact solver takes its candidates."""

from typing import NamedTuple

from raylaunch_kernels.geometry.curves import turning_of
from raylaunch_kernels.geometry.grid import (
    FLAGS,
    IS_GROUND,
    NO_FACET,
    SURFACE,
    Grid,
    facing_normal,
    first_hit,
    stop_short,
)
from raylaunch_kernels.numerics.jit import (
    FAR,
    HALF,
    ONE,
    TINY,
    TWO,
    ZERO,
    f32,
    i32,
    per_index,
    shared,
)
from raylaunch_kernels.numerics.randomness import mix, uniform
from raylaunch_kernels.numerics.vectors import Array, Vector, along, dot, mirrored, vector_at
from raylaunch_kernels.physics.lobes import lobe_density, sample_lobe
from raylaunch_kernels.physics.medium import (
    Absorption,
    Media,
    albedo_at,
    collision,
    depth_along,
    has_media,
    medium_at,
    phase_function,
    sample_phase,
    surviving,
)
from raylaunch_kernels.physics.reflection import Materials, is_slab, specular_share

# Columns of Walks.stops, after x, y and z: one over the chance of the walk so far, and 1 if it
# goes on diffusely.
WEIGHT, SCATTERS, STOP_COLUMNS = 3, 4, 5
MOST_CROSSINGS = 64  # of slabs, on a walk or on a leg
_MOST_COLLIDING = f32(0.5)  # the chance on one leg
_NEAREST, _FURTHEST = f32(0.01), f32(1e5)  # metres to a collision


class Walks(NamedTuple):
    origins: Array  # which the rays take in turn
    key: int
    transmission: int
    directions: Array
    facets: Array  # out, [ray, bounce]: NO_FACET once the ray has escaped; or a medium
    stops: Array  # out, [ray, bounce, column]. If it is empty, every bounce is specular.


@shared
def is_passable(grid: Grid, materials: Materials, facet: int) -> bool:
    solid = grid.labels[facet, FLAGS] & IS_GROUND != 0
    return not solid and is_slab(materials, grid.labels[facet, SURFACE])


@shared
def _note_stop(
    stops: Array, walk: int, bounce: int, point: Vector, weight: float, scatters: float
) -> None:
    stops[walk, bounce, 0], stops[walk, bounce, 1], stops[walk, bounce, 2] = point
    stops[walk, bounce, WEIGHT], stops[walk, bounce, SCATTERS] = weight, scatters


@shared
def _rough_bounce(
    materials: Materials, surface: int, normal: Vector, specular: Vector, key: int
) -> tuple[Vector, float, float]:
    """The new direction, the factor on the weight, and 1 if the bounce is diffuse."""
    smooth = specular_share(materials, surface, dot(normal, specular))
    chance = ZERO if smooth >= ONE else HALF if smooth > ZERO else ONE
    if uniform(key, -1) >= chance:
        return specular, ONE / (ONE - chance), ZERO
    point = (uniform(key, -2), uniform(key, -3))
    direction = sample_lobe(materials, surface, normal, specular, point, key)
    density = chance * lobe_density(materials, surface, normal, specular, direction)
    return direction, dot(direction, normal) / max(density, TINY), ONE


@shared
def _collided(
    media: Media, absorption: Absorption, origin: Vector, direction: Vector, length: float, key: int
) -> tuple[float, float, int]:
    """How far on a ray collides, or −1; the factor on its weight; and the medium.

    The factor has the medium's scattering, and not its loss, which `fields.propagate` applies.
    """
    whole = depth_along(media, origin, direction, length, FAR)[0]
    lost, depth = collision(absorption, ZERO, whole, uniform(key, -5))
    chance = min(lost, _MOST_COLLIDING)
    if not uniform(key, -6) < chance:
        return -ONE, ONE / (ONE - chance), i32(NO_FACET)
    _, distance, density = depth_along(media, origin, direction, length, max(depth, f32(1e-9)))
    distance = max(distance, min(_NEAREST, HALF * length))
    factor = albedo_at(media, density) * lost / (chance * surviving(absorption, ZERO, depth))
    return distance, factor, medium_at(density)


@per_index
def explore(
    index: int, grid: Grid, materials: Materials, media: Media, absorption: Absorption, walks: Walks
) -> None:
    """Bounce one ray. At a slab, it passes through unrecorded half of the time."""
    origin = vector_at(walks.origins, i32(index) % i32(len(walks.origins)), 0)
    direction = vector_at(walks.directions, index, 0)
    depth, stops, weight, bounce = walks.facets.shape[1], walks.stops, ONE, 0
    for step in range(depth + MOST_CROSSINGS):
        if bounce == depth:
            break
        hit, key = first_hit(grid, origin, direction, FAR), mix(mix(walks.key, index), step)
        if len(stops) and has_media(media):
            length = min(hit.distance - grid.skin, _FURTHEST)
            distance, factor, medium = _collided(media, absorption, origin, direction, length, key)
            weight *= factor
            if distance >= ZERO:
                origin, walks.facets[index, bounce] = along(origin, direction, distance), medium
                turned = sample_phase(medium, direction, uniform(key, -2), uniform(key, -3))
                _note_stop(stops, index, bounce, origin, weight, ONE)
                weight /= phase_function(medium, direction, turned)
                direction, bounce = turned, bounce + 1
                continue
        if hit.facet == NO_FACET:
            break
        normal = facing_normal(grid, hit.facet, direction)
        cosine = -dot(normal, direction)
        if walks.transmission and is_passable(grid, materials, hit.facet):
            weight *= TWO
            if uniform(key, -4) < HALF:
                origin = along(origin, direction, hit.distance + grid.skin / max(cosine, f32(0.05)))
                continue
        distance = stop_short(grid, hit.distance, cosine)
        if not len(stops):  # diffuse paths take the facets of a curve as flat
            distance, normal = turning_of(grid, origin, direction, hit)
        origin = along(origin, direction, distance)
        direction = mirrored(direction, normal)
        walks.facets[index, bounce] = hit.facet
        if len(stops):
            surface = grid.labels[hit.facet, SURFACE]
            direction, factor, scatters = _rough_bounce(materials, surface, normal, direction, key)
            _note_stop(stops, index, bounce, origin, weight, scatters)
            weight *= factor
        bounce += 1
    for rest in range(bounce, depth):
        walks.facets[index, rest] = NO_FACET
