"""The field of a diffuse path, from those of its legs.

The scattering model takes Fresnel's coefficients at the angle of incidence, which is not
reciprocal. So each scatterer has the mean of its powers in the two directions. The model's own
power is kept beside it, and the host scales the sum of the paths to that.
"""

import math

from raylaunch_kernels.diffuse.launching import gain_towards
from raylaunch_kernels.diffuse.legs import Laid
from raylaunch_kernels.diffuse.sampling import number_of
from raylaunch_kernels.diffuse.scatterers import Lattice
from raylaunch_kernels.diffuse.subpaths import as_vector
from raylaunch_kernels.exact.fields import Waves, as_float32
from raylaunch_kernels.geometry.grid import SURFACE
from raylaunch_kernels.numerics.jit import ONE, TAU, ZERO, entry, f32, shared
from raylaunch_kernels.numerics.randomness import uniform
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    component,
    dot,
    field_from,
    phasor,
    polarisation_basis,
    put_vector,
    scaled,
    squared,
    vector_at,
)
from raylaunch_kernels.physics.lobes import lobe_density
from raylaunch_kernels.physics.medium import (
    IN_FOLIAGE,
    VOLUME_CROSS_SHARE,
    Absorption,
    albedo_at,
    is_medium,
    phase_function,
    surviving,
)
from raylaunch_kernels.physics.reflection import CROSS_SHARE, reflect, specular_share

# The elements VV, VH, HV and HH, each as received and sent, on axes of directions that point away.
Matrix = tuple[complex, complex, complex, complex]
Powers = tuple[float, float, float, float]
# Columns of the traits of a path, after the four powers that the model itself gives it.
ANTENNAS, NUMBER, TRAITS = 4, 5, 6


@shared
def _product(a: Matrix, b: Matrix) -> Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@shared
def _leg(laid: Laid, legs: Waves, row: int) -> tuple[Matrix, Vector, Vector]:
    """Towards the receiver: its Jones matrix, its departure and its arrival."""
    jones, gains, size = legs.jones[row], laid.legs[row].gains, 1.0
    if not laid.legs[row].connects:
        power = (
            squared(jones[0, 0])
            + squared(jones[0, 1])
            + squared(jones[1, 0])
            + squared(jones[1, 1])
        )
        size = math.sqrt(2 / power) if power > 0 else 0.0
    v, h = math.sqrt(size * math.sqrt(gains[0])), math.sqrt(size * math.sqrt(gains[1]))
    vv, vh, hv, hh = (
        v * v * jones[0, 0],
        v * h * jones[0, 1],
        h * v * jones[1, 0],
        h * h * jones[1, 1],
    )
    departure, arrival = vector_at(legs.departures, row, 0), vector_at(legs.arrivals, row, 0)
    if laid.legs[row].backwards:
        return (vv, hv, vh, hh), arrival, departure
    return (vv, vh, hv, hh), departure, arrival


@shared
def _scattered(
    lattice: Lattice, absorption: Absorption, leg: Array, source: Vector, target: Vector
) -> Powers:
    """The BRDF between two directions. In a medium, the share scattered per metre and steradian."""
    old, new, media = as_float32(scaled(source, -1.0)), as_float32(target), lattice.media
    vv, vh, hv, hh, crossed = ONE, ZERO, ZERO, ONE, VOLUME_CROSS_SHARE
    if is_medium(leg.facet):
        density = ONE if leg.facet == IN_FOLIAGE else media.clutter_density
        size = albedo_at(media, density) * density * absorption.foliage_per_metre
        size *= phase_function(leg.facet, old, new)
    else:
        materials, normal = lattice.materials, as_vector(leg.normal)
        surface, (up, across) = lattice.grid.labels[leg.facet, SURFACE], polarisation_basis(old)
        one, none = complex(ONE, ZERO), complex(ZERO, ZERO)
        specular, first = reflect(
            materials, surface, normal, old, field_from(one, up, none, across)
        )
        second = reflect(materials, surface, normal, old, field_from(none, up, one, across))[1]
        up, across = polarisation_basis(specular)
        vv, vh = squared(component(first, up)), squared(component(second, up))
        hv, hh = squared(component(first, across)), squared(component(second, across))
        size = ONE - specular_share(materials, surface, dot(normal, specular))
        size *= lobe_density(materials, surface, normal, specular, new) / max(
            dot(normal, new), f32(1e-9)
        )
        crossed = materials.properties[surface, CROSS_SHARE]
    kept, swapped = size * (1.0 - crossed), 1.0 * size * crossed
    return (
        kept * vv + swapped * hv,
        kept * vh + swapped * hh,
        kept * hv + swapped * vv,
        kept * hh + swapped * vh,
    )


@shared
def _thinning(absorption: Absorption, depth: float) -> float:
    """What a medium takes from a metre of a path at this depth, over what it takes at first."""
    return math.exp(-depth * absorption.foliage_per_metre / absorption.foliage_limit)


@shared
def _phased(powers: Powers, key: int) -> Matrix:
    own, crossed = phasor(TAU * uniform(key, -1)), phasor(TAU * uniform(key, -2))
    vv, vh, hv, hh = powers
    return (
        own * math.sqrt(vv),
        crossed * math.sqrt(vh),
        crossed * math.sqrt(hv),
        own * math.sqrt(hh),
    )


@entry
def scatter(
    lattice: Lattice,
    absorption: Absorption,
    laid: Laid,
    legs: Waves,
    gains: tuple[Array, Array],
    waves: Waves,
    traits: Array,
) -> None:
    """Fill `waves` and `traits` for each path. `legs` must have no loss in air or in media."""
    for index in range(len(waves.lengths)):
        path = laid.paths[index]
        jones, departure, arrival = _leg(laid, legs, path.first)
        model, weight, depth = jones, path.weight, 0.0
        thinned, reverse, collided = 1.0, 1.0, False
        waves.lengths[index] = waves.transmissions[index] = 0
        for row in range(path.first, path.last):
            leg = laid.legs[row]
            waves.lengths[index] += legs.lengths[row]
            waves.transmissions[index] += legs.transmissions[row]
            # The loss in media has a ceiling, so legs lose less together than apart.
            apart = surviving(absorption, 0.0, depth) * surviving(absorption, 0.0, 1.0 * leg.depth)
            depth += leg.depth
            weight *= surviving(absorption, 0.0, depth) / max(apart, 1e-300)
            if row == path.last - 1:
                break
            if is_medium(leg.facet):
                thinned *= _thinning(absorption, depth)
                reverse = reverse * _thinning(absorption, depth) if collided else 1.0
                collided = True
                depth = 0.0
            onward, leaving, next_arrival = _leg(laid, legs, row + 1)
            a, b, c, d = there = _scattered(lattice, absorption, leg, arrival, leaving)
            e, g, f, h = _scattered(lattice, absorption, leg, leaving, arrival)
            mean = (a + e) / 2, (b + f) / 2, (c + g) / 2, (d + h) / 2
            jones = _product(onward, _product(_phased(mean, leg.key), jones))
            model, arrival = (
                _product(onward, _product(_phased(there, leg.key), model)),
                next_arrival,
            )
        reverse *= _thinning(absorption, depth) if collided else 1.0
        size = math.sqrt(weight * (thinned + reverse) / 2)
        for element in range(4):
            waves.jones[index, element >> 1, element & 1] = size * jones[element]
            traits[index, element] = weight * thinned * squared(model[element])
        put_vector(waves.departures, index, 0, departure)
        put_vector(waves.arrivals, index, 0, arrival)
        traits[index, ANTENNAS] = gain_towards(gains[0], as_float32(departure))
        traits[index, ANTENNAS] *= gain_towards(gains[1], as_float32(arrival))
        traits[index, NUMBER] = number_of(path.key, 1)
