"""Diffuse scattering lobes: their densities over the hemisphere, and samplers for them."""

import math

from raylaunch_kernels.numerics.jit import HALF, ONE, PI, TAU, TWO, ZERO, f32, i32, shared
from raylaunch_kernels.numerics.randomness import uniform
from raylaunch_kernels.numerics.vectors import (
    Field,
    Vector,
    around,
    component,
    dot,
    exponential,
    field_from,
    mirrored,
    polarisation_basis,
    scaled,
    times,
)
from raylaunch_kernels.physics.reflection import ALPHA, FORWARD_SHARE, LOBE, Materials

LAMBERTIAN, DIRECTIVE = 0, 1  # a backscatter lobe is a directive one with a forward share below 1
_ATTEMPTS = 24  # at least half of a directive lobe lies above the surface


@shared
def lobe_density(
    materials: Materials, surface: int, normal: Vector, specular: Vector, outgoing: Vector
) -> float:
    """Probability per steradian of leaving along `outgoing`."""
    cosine = dot(outgoing, normal)
    if cosine <= ZERO:
        return ZERO
    if i32(materials.properties[surface, LOBE]) == LAMBERTIAN:
        return cosine / PI
    alpha: float = materials.properties[surface, ALPHA]
    forward: float = materials.properties[surface, FORWARD_SHARE]
    ahead = _directive_shape(dot(outgoing, specular), alpha)
    behind = _directive_shape(-dot(outgoing, mirrored(specular, normal)), alpha)
    shape = forward * ahead + (ONE - forward) * behind
    return shape / _lobe_integral(materials, surface, dot(specular, normal))


@shared
def _directive_shape(cosine: float, alpha: float) -> float:
    return math.exp(alpha * math.log(max(HALF + HALF * cosine, f32(1e-20))))


@shared
def _lobe_integral(materials: Materials, surface: int, cosine: float) -> float:
    table = materials.lobe_integrals
    place = max(cosine, ZERO) * f32(table.shape[1] - 1)
    below = min(i32(place), table.shape[1] - 2)
    rise: float = table[surface, below + 1] - table[surface, below]
    return f32(table[surface, below]) + (place - f32(below)) * rise


@shared
def sample_lobe(
    materials: Materials,
    surface: int,
    normal: Vector,
    specular: Vector,
    point: tuple[float, float],
    key: int,
) -> Vector:
    """A direction drawn from the lobe, from a point of the unit square and a random key."""
    u, v = point
    if i32(materials.properties[surface, LOBE]) == LAMBERTIAN:
        return around(normal, math.sqrt(u), TAU * v)
    axis = specular
    if uniform(key, 0) > materials.properties[surface, FORWARD_SHARE]:
        axis = scaled(mirrored(specular, normal), -ONE)
    exponent = ONE / (materials.properties[surface, ALPHA] + ONE)
    for attempt in range(_ATTEMPTS):
        direction = around(axis, TWO * math.exp(exponent * math.log(u)) - ONE, TAU * v)
        if dot(direction, normal) > ZERO:
            return direction
        u, v = uniform(key, 2 * attempt + 1), uniform(key, 2 * attempt + 2)
    return axis


@shared
def repolarised(
    field: Field, specular: Vector, direction: Vector, crossed: float, key: int
) -> Field:
    """Vertical stays vertical and horizontal stays horizontal, but for the `crossed` share."""
    before, later = polarisation_basis(specular), polarisation_basis(direction)
    up, across = component(field, before[0]), component(field, before[1])
    if crossed > ZERO:  # at a random phase, so that the two parts add as powers
        kept = math.sqrt(ONE - crossed)
        swap = times(exponential(ZERO, TAU * uniform(key, -2)), math.sqrt(crossed))
        back = complex(swap.real, -swap.imag)
        up, across = times(up, kept) + swap * across, times(across, kept) - back * up
    return field_from(up, later[0], across, later[1])
