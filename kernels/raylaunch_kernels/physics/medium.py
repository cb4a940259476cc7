"""What a ray runs through between surfaces: air, rain and foliage."""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.grid import NO_FACET, Grid, first_hit, is_indoors
from raylaunch_kernels.numerics.jit import HALF, ONE, TWO, ZERO, f32, seldom, shared
from raylaunch_kernels.numerics.vectors import Vector, along, minus, norm, unit


class Absorption(NamedTuple):
    """Losses as the natural logarithm of a power ratio."""

    per_metre: float  # by gas and rain
    foliage_per_metre: float  # in its first metres
    foliage_limit: float  # however deep it is


@shared
def surviving(absorption: Absorption, length: float, foliage: float) -> float:
    """The share of the power that a path keeps, with `foliage` of its metres in leaves."""
    loss = absorption.per_metre * length
    if foliage > ZERO:  # ITU-R P.833, the loss in woodland
        limit = absorption.foliage_limit
        loss += limit * (ONE - math.exp(-foliage * absorption.foliage_per_metre / limit))
    return math.exp(-loss) if loss > ZERO else ONE


@shared
def has_foliage(canopy: Grid) -> bool:
    return len(canopy.facets) > 0


@seldom
def next_stretch(
    canopy: Grid, origin: Vector, direction: Vector, reach: float
) -> tuple[float, float]:
    """The distance to just past the next border of foliage, or `reach`; and 1 if it is in it."""
    hit = first_hit(canopy, origin, direction, reach)
    # The middle decides, because the two faces of neighbouring crowns coincide.
    leafy = f32(is_indoors(canopy, along(origin, direction, HALF * min(hit.distance, f32(1e5)))))
    if hit.facet == NO_FACET:
        return reach, leafy
    return min(hit.distance * f32(1 + 1e-6) + TWO * canopy.skin, reach), leafy


@shared
def foliage_between(canopy: Grid, start: Vector, end: Vector) -> float:
    """Metres."""
    depth = ZERO
    if has_foliage(canopy):
        direction, left = unit(minus(end, start)), norm(minus(end, start))
        while left > ZERO:
            stretch, leafy = next_stretch(canopy, along(end, direction, -left), direction, left)
            depth, left = depth + leafy * stretch, left - max(stretch, left * f32(1e-6))
    return depth
