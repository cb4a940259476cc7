"""The scatterers of a city: an endless sequence of fixed places in each voxel.

A voxel is a cube of a lattice, with one of six facings for the rough surfaces in it, or with a
medium. Its scatterers follow from its key and the seed, so none is stored.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.grid import (
    NO_FACET,
    SURFACE,
    Grid,
    Hit,
    facing_normal,
    first_hit,
    is_indoors,
)
from raylaunch_kernels.numerics.jit import FAR, ONE, ZERO, f32, i32, seldom, shared, u64
from raylaunch_kernels.numerics.randomness import (
    GOLDEN,
    PLASTIC_1,
    PLASTIC_2,
    mix,
    scramble,
    sequence,
    uniform,
)
from raylaunch_kernels.numerics.vectors import UP, Vector, along, dot, minus, scaled
from raylaunch_kernels.physics.medium import IN_CLUTTER, IN_FOLIAGE, Media, medium_at, next_stretch
from raylaunch_kernels.physics.reflection import ROUGHNESS, SCATTERED_SHARE, Materials

SIDE = f32(3)  # metres; twice that in clutter, which is even
NO_NORMAL = (ZERO, ZERO, ZERO)
_FOLIAGE, _CLUTTER = 6, 7  # facings after those towards ±x, ±y and ±z
_INDOORS, _FACING_BITS, _AXIS_BITS = 8, 4, 19
_MIDDLE = 1 << _AXIS_BITS - 1
_OFF_SURFACE = f32(0.02)  # metres, to the air that tells whether a surface is indoors
_MOST_LAYERS, _MOST_DRAWS = 4, 48
_FEWEST_PROBES, _ENOUGH_FOUND, _MOST_PROBES = 10, 20, 256


class Lattice(NamedTuple):
    corner: Vector
    key: int
    grid: Grid
    materials: Materials
    media: Media
    transmission: int  # whether there are scatterers indoors


class Scatterer(NamedTuple):
    point: Vector
    normal: Vector  # on the side that scatters; NO_NORMAL in a medium
    facet: int  # or the medium, or NO_FACET if none was found
    key: int  # which gives its phases


@seldom
def nearest(grid: Grid, origin: Vector, direction: Vector, reach: float) -> Hit:
    return first_hit(grid, origin, direction, reach)


@shared
def is_rough(lattice: Lattice, facet: int) -> bool:
    row = lattice.materials.properties[lattice.grid.labels[facet, SURFACE]]
    return bool(row[SCATTERED_SHARE] > 0 or row[ROUGHNESS] > 0)


@shared
def _facing(normal: Vector, facet: int) -> int:
    if facet >= IN_FOLIAGE:
        return _CLUTTER if facet == IN_CLUTTER else _FOLIAGE
    x, y, z = abs(normal[0]), abs(normal[1]), abs(normal[2])
    axis = 2 if z >= max(x, y) else int(y > x)
    return 2 * axis + int(normal[axis] < ZERO)


@shared
def _side(facing: int) -> float:
    return SIDE + SIDE if facing == _CLUTTER else SIDE


@shared
def voxel_at(lattice: Lattice, point: Vector, normal: Vector, facet: int) -> int:
    """The key of the voxel that holds a point of a surface or of a medium."""
    facing = _facing(normal, facet)
    voxel, place = 0, scaled(minus(point, lattice.corner), ONE / _side(facing))
    for coordinate in place:
        voxel = voxel << _AXIS_BITS | math.floor(coordinate) + _MIDDLE
    if lattice.transmission and is_indoors(lattice.grid, along(point, normal, _OFF_SURFACE)):
        facing |= _INDOORS
    return voxel << _FACING_BITS | facing


@shared
def _point_in(lattice: Lattice, voxel: int, shares: Vector) -> Vector:
    side, cube, mask = _side(voxel & 7), voxel >> _FACING_BITS, 2 * _MIDDLE - 1
    x, y, z = cube >> 2 * _AXIS_BITS, cube >> _AXIS_BITS & mask, cube & mask
    corner = along(lattice.corner, (f32(x - _MIDDLE), f32(y - _MIDDLE), f32(z - _MIDDLE)), side)
    return along(corner, shares, side)


@shared
def _probe(lattice: Lattice, voxel: int, shares: Vector, key: int) -> Scatterer:
    """What the voxel holds at a point of the unit cube. A surface is sought along its facing."""
    grid, facing, indoors = lattice.grid, voxel & 7, voxel & _INDOORS != 0
    if facing >= _FOLIAGE:
        point = _point_in(lattice, voxel, shares)
        density = next_stretch(lattice.media, point, UP, _OFF_SURFACE)[1]
        medium = medium_at(density)
        held = density > ZERO and _facing(NO_NORMAL, medium) == facing
        held = held and is_indoors(grid, point) == indoors
        return Scatterer(point, NO_NORMAL, i32(medium if held else NO_FACET), key)
    (u, v, _), axis, start = shares, facing >> 1, f32(1 - (facing & 1))
    shares = (start, u, v) if axis == 0 else (u, start, v) if axis == 1 else (u, v, start)
    inwards = scaled((f32(axis == 0), f32(axis == 1), f32(axis == 2)), ONE - start - start)
    point, left = _point_in(lattice, voxel, shares), SIDE
    for _ in range(_MOST_LAYERS):
        hit = nearest(grid, point, inwards, left)
        if hit.facet == NO_FACET:
            break
        point = along(point, inwards, hit.distance)
        normal = facing_normal(grid, hit.facet, inwards)
        if _facing(normal, hit.facet) == facing and is_rough(lattice, hit.facet):
            if is_indoors(grid, along(point, normal, _OFF_SURFACE)) == indoors:
                return Scatterer(point, normal, hit.facet, key)
        point, left = along(point, inwards, grid.skin), left - hit.distance - grid.skin
    return Scatterer(point, NO_NORMAL, i32(NO_FACET), key)


@shared
def key_of(lattice: Lattice, voxel: int) -> int:
    return scramble(mix(lattice.key, 0) ^ u64(voxel))


@seldom
def scatterer_in(lattice: Lattice, voxel: int, number: int) -> Scatterer:
    """The voxel's scatterer of this number, at random on its surfaces or in its medium."""
    key = mix(key_of(lattice, voxel), number)
    found = Scatterer(NO_NORMAL, NO_NORMAL, i32(NO_FACET), key)
    for draw in range(0, 3 * _MOST_DRAWS, 3):
        shares = (uniform(key, draw), uniform(key, draw + 1), uniform(key, draw + 2))
        found = _probe(lattice, voxel, shares, key)
        if found.facet != NO_FACET:
            break
    return found


@seldom
def measure_of(lattice: Lattice, voxel: int) -> float:
    """The voxel's rough area in m², or its medium's volume in m³. It is FAR if none is found."""
    key, facing, total, found, probes = key_of(lattice, voxel), voxel & 7, 0.0, 0, 0
    while probes < _MOST_PROBES and found < _ENOUGH_FOUND and not found == probes >= _FEWEST_PROBES:
        u, v = sequence(key, probes, PLASTIC_1), sequence(key, probes, PLASTIC_2)
        place = _probe(lattice, voxel, (u, v, sequence(key, probes, GOLDEN)), key)
        probes += 1
        if place.facet != NO_FACET:
            slant = abs(place.normal[facing >> 1]) if facing < _FOLIAGE else ONE / _side(facing)
            total, found = total + 1 / slant, found + 1
    return f32(total * _side(facing) ** 2 / probes) if found else FAR


@shared
def faces(normal: Vector, direction: Vector) -> float:
    """The cosine at which a direction leaves a scatterer. It is 1 in a medium, and at an end."""
    return dot(normal, direction) if dot(normal, normal) > ZERO else ONE
