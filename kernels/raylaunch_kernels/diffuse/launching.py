"""The directions in which the rays of the walks leave an end, a scatterer or an edge."""

import math

from raylaunch_kernels.diffuse.scatterers import Lattice
from raylaunch_kernels.geometry.grid import SURFACE
from raylaunch_kernels.numerics.jit import HALF, ONE, PI, TAU, TWO, ZERO, f32, i32, shared
from raylaunch_kernels.numerics.randomness import PLASTIC_1, PLASTIC_2, mix, sequence
from raylaunch_kernels.numerics.sines import cos, sin
from raylaunch_kernels.numerics.vectors import Array, Vector, bearing, dot, mirrored
from raylaunch_kernels.physics.lobes import lobe_density, sample_lobe
from raylaunch_kernels.physics.medium import is_medium, phase_function, sample_phase
from raylaunch_kernels.physics.utd import Wedge

# Rays are cosh(this) times as dense at the horizon as at the zenith: an end's, and a scatterer's.
_FROM_END, _FROM_SCATTERER = f32(2), f32(4)
_BOUNDARY_WIDTH = f32(0.03)  # radians from a shadow boundary, within which rays are densest
_BOUNDARY_SPAN = f32(math.log(1 + 1 / _BOUNDARY_WIDTH))  # they crowd within one radian of it
_EVEN, _AT_SHADOW = f32(0.45), f32(0.35)  # shares of a cone's rays; the rest are at a reflection's
_GRAZING, _MIRRORED_SPAN = f32(0.02), f32(0.25)
RANGE = f32(1000)  # metres; a leg that no connection could replace fades out by twice this


@shared
def span_of(length: float, cosines: float, reflects: bool) -> float:
    """How hard it is for rays to find a leg: the root of one over its geometry term, in metres.

    Connections sample reflections poorly, so a leg that has any counts for less, within RANGE.
    """
    if reflects:
        return _MIRRORED_SPAN * length + TWO * max(length - RANGE, ZERO)
    return length / math.sqrt(max(cosines, _GRAZING))


@shared
def gain_towards(gains: Array, direction: Vector) -> float:
    rows, columns = gains.shape
    row = min(int((direction[2] + ONE) * HALF * rows), rows - 1)
    return f32(gains[row, min(int((bearing(direction) / TAU + HALF) * columns), columns - 1)])


@shared
def _near_horizon(crowding: float, u: float, v: float) -> Vector:
    z = math.sinh(crowding * (TWO * u - ONE)) / math.sinh(crowding)
    flat = math.sqrt(max(ONE - z * z, ZERO))
    return flat * cos(TAU * v), flat * sin(TAU * v), z


@shared
def _horizon_density(crowding: float, z: float) -> float:
    top = math.sinh(crowding)
    return top / (TWO * TAU * crowding * math.sqrt(ONE + top * top * z * z))


@shared
def draw_from_end(key: int, number: int) -> tuple[Vector, float]:
    """A direction and its density."""
    u, v = sequence(key, number, PLASTIC_1), sequence(key, number, PLASTIC_2)
    direction = _near_horizon(_FROM_END, u, v)
    return direction, _horizon_density(_FROM_END, direction[2])


@shared
def lobe_at(lattice: Lattice, facet: int, normal: Vector, before: Vector, after: Vector) -> float:
    """A scatterer's BRDF or phase function, over that of one that is Lambertian or isotropic."""
    if is_medium(facet):
        return f32(TWO * TAU * phase_function(facet, before, after))
    surface, specular = lattice.grid.labels[facet, SURFACE], mirrored(before, normal)
    density = lobe_density(lattice.materials, surface, normal, specular, after)
    return f32(PI * density / max(dot(normal, after), f32(1e-6)))


@shared
def draw_from_scatterer(
    lattice: Lattice, facet: int, normal: Vector, before: Vector, key: int, number: int
) -> tuple[Vector, float, float]:
    """A direction, its density, and `lobe_at`.

    A scatterer sends half of its rays by its lobe, and half near the horizon, where they go far.
    """
    u, v = sequence(key, number, PLASTIC_1), sequence(key, number, PLASTIC_2)
    if u >= HALF:
        direction = _near_horizon(_FROM_SCATTERER, TWO * u - ONE, v)
        direction = mirrored(direction, normal) if dot(direction, normal) < ZERO else direction
    elif is_medium(facet):
        direction = sample_phase(facet, before, TWO * u, v)
    else:
        surface, specular = i32(lattice.grid.labels[facet, SURFACE]), mirrored(before, normal)
        point = (TWO * u, v)
        direction = sample_lobe(
            lattice.materials, surface, normal, specular, point, mix(key, number)
        )
    lobe = lobe_at(lattice, facet, normal, before, direction)
    density = _horizon_density(_FROM_SCATTERER, direction[2])
    if is_medium(facet):
        density += lobe / (TWO * TAU)
    else:
        density += _horizon_density(_FROM_SCATTERER, mirrored(direction, normal)[2])
        density += lobe * dot(normal, direction) / PI
    return direction, HALF * density, lobe


@shared
def _near_boundary(u: float) -> float:
    size = _BOUNDARY_WIDTH * (math.exp(abs(TWO * u - ONE) * _BOUNDARY_SPAN) - ONE)
    return math.copysign(size, u - HALF)


@shared
def _boundary_density(offset: float) -> float:
    return HALF / (_BOUNDARY_SPAN * (abs(offset) + _BOUNDARY_WIDTH)) if abs(offset) < ONE else ZERO


@shared
def draw_cone(wedge: Wedge, u: float) -> tuple[float, float]:
    """An angle about the edge, and its density, which is 0 if the angle is within the wedge."""
    opening, source = PI * wedge.openness, wedge.incidence
    first, second = PI - source, TWO * opening - PI - source  # the two faces' reflections
    if source > HALF * opening:
        first, second = second, first
    shadow = source + PI if source < HALF * opening else source - PI
    shadow = shadow if ZERO < shadow < opening else second
    if u < _EVEN:
        angle = opening * u / _EVEN
    elif u < _EVEN + _AT_SHADOW:
        angle = shadow + _near_boundary((u - _EVEN) / _AT_SHADOW)
    else:
        angle = first + _near_boundary((ONE - u) / (ONE - _EVEN - _AT_SHADOW))
    density = _EVEN / opening + _AT_SHADOW * _boundary_density(angle - shadow)
    density += (ONE - _EVEN - _AT_SHADOW) * _boundary_density(angle - first)
    return angle, density if ZERO < angle < opening else ZERO
