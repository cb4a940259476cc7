"""What a ray runs through between surfaces: air, rain, foliage and the clutter of streets.

Clutter counts as thin foliage, so a path has one depth in both, in metres of foliage.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.clutter import Layer, next_border
from raylaunch_kernels.geometry.grid import NO_FACET, Grid, first_hit, is_indoors
from raylaunch_kernels.numerics.jit import HALF, ONE, PI, TAU, TWO, ZERO, f32, i32, seldom, shared
from raylaunch_kernels.numerics.sines import cos, sin
from raylaunch_kernels.numerics.vectors import Vector, along, clamp, minus, norm, unit

IN_FOLIAGE, IN_CLUTTER = i32(2**31 - 2), i32(2**31 - 1)  # in place of a scatterer's facet
_CONE = f32(0.2)  # the mean change that clutter makes to the sine of a ray's elevation
VOLUME_CROSS_SHARE = f32(0.125)  # an assumption: a ratio of 8.5 dB
_PAST_BORDER = f32(0.01)  # metres, so that a ray which grazes the clutter's top gets on


class Absorption(NamedTuple):
    """Losses as the natural logarithm of a power ratio."""

    per_metre: float  # by gas and rain
    foliage_per_metre: float  # in its first metres
    foliage_limit: float  # however deep it is


class Media(NamedTuple):
    """An albedo is the share of the lost power that is scattered."""

    canopy: Grid  # the skin of the foliage; what it covers is foliage
    clutter: Layer
    clutter_density: float  # the metres of foliage for which one of clutter counts; never 1
    foliage_albedo: float
    clutter_albedo: float


@shared
def _foliage_loss(absorption: Absorption, depth: float) -> float:
    """ITU-R P.833, the loss in woodland."""
    limit = absorption.foliage_limit
    return limit * (ONE - math.exp(-depth * absorption.foliage_per_metre / limit))


@shared
def surviving(absorption: Absorption, length: float, foliage: float) -> float:
    """The share of the power that a path keeps, with `foliage` of its metres in leaves."""
    loss = absorption.per_metre * length
    if foliage > ZERO:
        loss += _foliage_loss(absorption, foliage)
    return math.exp(-loss) if loss > ZERO else ONE


@shared
def collision(absorption: Absorption, first: float, last: float, u: float) -> tuple[float, float]:
    """The share of a path's power that is lost between two depths, and a depth drawn by it."""
    kept, limit = surviving(absorption, ZERO, first), absorption.foliage_limit
    lost = kept - surviving(absorption, ZERO, last)
    left = ONE + math.log(max(kept - u * lost, f32(1e-37))) / limit
    depth = -limit / absorption.foliage_per_metre * math.log(max(left, f32(1e-7)))
    return lost, clamp(depth, first, last)


@shared
def albedo_at(media: Media, density: float) -> float:
    return media.foliage_albedo if density == ONE else media.clutter_albedo


@shared
def medium_at(density: float) -> int:
    return IN_FOLIAGE if density == ONE else IN_CLUTTER


@shared
def is_medium(facet: int) -> bool:
    return facet >= IN_FOLIAGE


@shared
def phase_function(medium: int, before: Vector, after: Vector) -> float:
    """Per steradian. Foliage scatters evenly.

    Clutter stands upright, so it scatters all round the cone of the ray's own elevation. The sine
    of that has a Laplace distribution, which folds back at the poles.
    """
    if medium == IN_FOLIAGE:
        return f32(0.25) / PI
    apart, together = abs(f32(after[2] - before[2])), abs(f32(after[2] + before[2]))
    return (math.exp(-apart / _CONE) + math.exp((together - TWO) / _CONE)) / (TWO * TAU * _CONE)


@shared
def sample_phase(medium: int, before: Vector, u: float, v: float) -> Vector:
    z = TWO * u - ONE
    if medium == IN_CLUTTER:
        z = before[2] + math.copysign(_CONE * math.log(max(ONE - abs(z), f32(1e-7))), z)
        z = clamp(math.copysign(TWO, z) - z if abs(z) > ONE else z, -ONE, ONE)
    flat = math.sqrt(max(ONE - z * z, ZERO))
    return flat * cos(TAU * v), flat * sin(TAU * v), z


@shared
def has_trees(media: Media) -> bool:
    return len(media.canopy.facets) > 0


@shared
def has_media(media: Media) -> bool:
    return has_trees(media) or media.clutter_density > ZERO


@seldom
def next_stretch(
    media: Media, origin: Vector, direction: Vector, reach: float
) -> tuple[float, float]:
    """The distance to just past the next border, or `reach`; and the density up to there.

    The density is 1 in foliage, which displaces any clutter.
    """
    canopy, density = media.canopy, ZERO
    if media.clutter_density > ZERO:
        border, inside = next_border(media.clutter, origin, direction, reach)
        reach = min(border * f32(1 + 1e-6) + _PAST_BORDER + canopy.skin, reach)
        density = media.clutter_density if inside else ZERO
    if has_trees(media):
        hit = first_hit(canopy, origin, direction, reach)
        # The middle decides, because the two faces of neighbouring crowns coincide.
        if is_indoors(canopy, along(origin, direction, HALF * min(hit.distance, f32(1e5)))):
            density = ONE
        if hit.facet != NO_FACET:
            reach = min(hit.distance * f32(1 + 1e-6) + TWO * canopy.skin, reach)
    return reach, density


@shared
def foliage_between(media: Media, start: Vector, end: Vector) -> float:
    """Metres."""
    if not has_media(media):
        return ZERO
    direction, length = unit(minus(end, start)), norm(minus(end, start))
    depth = done = ZERO
    while done < length:
        left = length - done
        stretch, density = next_stretch(media, along(start, direction, done), direction, left)
        depth += density * stretch
        done = length if stretch >= left else done + max(stretch, done * f32(1e-6))
    return depth
