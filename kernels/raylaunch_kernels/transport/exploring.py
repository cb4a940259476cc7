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
)
from raylaunch_kernels.numerics.jit import (
    FAR,
    HALF,
    f32,
    i32,
    per_index,
    shared,
)
from raylaunch_kernels.numerics.randomness import mix, uniform
from raylaunch_kernels.numerics.vectors import Array, along, dot, mirrored, vector_at
from raylaunch_kernels.physics.reflection import Materials, is_slab

MOST_CROSSINGS = 64  # of slabs, on a walk or on a leg


class Walks(NamedTuple):
    origins: Array  # which the rays take in turn
    key: int
    transmission: int
    directions: Array
    facets: Array  # out, [ray, bounce]: NO_FACET once the ray has escaped


@shared
def is_passable(grid: Grid, materials: Materials, facet: int) -> bool:
    solid = grid.labels[facet, FLAGS] & IS_GROUND != 0
    return not solid and is_slab(materials, grid.labels[facet, SURFACE])


@per_index
def explore(index: int, grid: Grid, materials: Materials, walks: Walks) -> None:
    """Bounce one ray. At a slab, it passes through unrecorded half of the time."""
    origin = vector_at(walks.origins, i32(index) % i32(len(walks.origins)), 0)
    direction, depth, bounce = vector_at(walks.directions, index, 0), walks.facets.shape[1], 0
    for step in range(depth + MOST_CROSSINGS):
        if bounce == depth:
            break
        hit = first_hit(grid, origin, direction, FAR)
        if hit.facet == NO_FACET:
            break
        if walks.transmission and is_passable(grid, materials, hit.facet):
            if uniform(mix(mix(walks.key, index), step), -4) < HALF:
                cosine = -dot(facing_normal(grid, hit.facet, direction), direction)
                origin = along(origin, direction, hit.distance + grid.skin / max(cosine, f32(0.05)))
                continue
        distance, normal = turning_of(grid, origin, direction, hit)
        origin, direction = along(origin, direction, distance), mirrored(direction, normal)
        walks.facets[index, bounce], bounce = hit.facet, bounce + 1
    for rest in range(bounce, depth):
        walks.facets[index, rest] = NO_FACET
