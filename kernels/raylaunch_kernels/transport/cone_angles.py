"""Drawing the angle about an edge at which a diffracted ray leaves.

Angles here run from the face that is lit. The density is a mixture of the zone's table and of three
peaks: at the two shadow boundaries, and towards the receivers if they are a small target. The
weight divides by the whole mixture, so the aim changes the noise and not the mean.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.edges import AXIS, OUTWARD, UPRIGHT, Edges, angle_about
from raylaunch_kernels.numerics.jit import HALF, ONE, PI, TINY, TWO, ZERO, f32, i32, shared
from raylaunch_kernels.numerics.sines import atan2
from raylaunch_kernels.numerics.vectors import Vector, clamp, cross, minus, norm, vector_at
from raylaunch_kernels.physics.utd import Wedge
from raylaunch_kernels.transport.aiming import BINS, Aimed, Aims, bin_of, chance_of, draw_bin

_PER_ARC = BINS // 4
_SHADOW_SHARE, _ECHO_SHARE, _TARGET_SHARE = f32(0.1), f32(0.04), f32(0.2)
_BOUNDARY_WIDTH = f32(0.04)  # radians
_NO_ARC = f32(1e-4)  # radians


class Arcs(NamedTuple):
    """The open angle in four arcs, which share a table's bins equally.

    The first and the third border are where the cone cuts the horizon. Far edges and far cells lie
    just beside those, so the bins crowd there. A cone that misses the horizon has even bins.
    """

    borders: tuple[float, float, float, float, float]
    crowded: bool


class Peak(NamedTuple):
    """The density falls as 1 / (|angle − centre| + width)²."""

    share: float
    centre: float
    width: float


@shared
def _arcs_of(edges: Edges, edge: int, wedge: Wedge, way: float) -> Arcs:
    axis, outward = vector_at(edges.table, edge, AXIS), vector_at(edges.table, edge, OUTWARD)
    opening, level = PI * wedge.openness, math.sqrt(max(ONE - axis[2] * axis[2], ZERO))
    cosine = -wedge.cos_skew * axis[2] / max(wedge.sin_skew * level, TINY)
    if abs(axis[2]) > UPRIGHT or abs(cosine) >= ONE:
        return Arcs(
            (ZERO, f32(0.25) * opening, HALF * opening, f32(0.75) * opening, opening), False
        )
    top = HALF * opening + way * atan2(cross(axis, outward)[2], outward[2])
    down = atan2(math.sqrt(ONE - cosine * cosine), cosine)
    before, after = clamp(top - down, ZERO, opening), clamp(top + down, ZERO, opening)
    return Arcs((ZERO, before, clamp(top, ZERO, opening), after, opening), True)


@shared
def _ends_of(arcs: Arcs, arc: int) -> tuple[float, float]:
    """The end of an arc that is at the horizon, and its signed length from there."""
    a, b, c, d, e = arcs.borders
    start = b if arc < 2 else d
    return start, (a if arc == 0 else e if arc == 3 else c) - start


@shared
def _from_table(aims: Aims, table: int, arcs: Arcs, u: float) -> float:
    """An angle, which is negative if the bin holds none."""
    number, across = draw_bin(aims, table, u)
    start, length = _ends_of(arcs, number // _PER_ARC)
    part = (f32(number % _PER_ARC) + across) / f32(_PER_ARC)
    return (
        start + length * part * (part if arcs.crowded else ONE) if abs(length) > _NO_ARC else -ONE
    )


@shared
def _bin_at(arcs: Arcs, angle: float) -> tuple[int, float]:
    """The bin of an angle, and the radians per bin there."""
    arc = i32(angle > arcs.borders[1]) + i32(angle > arcs.borders[2]) + i32(angle > arcs.borders[3])
    start, length = _ends_of(arcs, arc)
    part, width = abs(angle - start) / max(abs(length), TINY), abs(length) / f32(_PER_ARC)
    if arcs.crowded:
        part = math.sqrt(part)
        width *= TWO * part
    return i32(arc * _PER_ARC + bin_of(part, _PER_ARC)), max(width, f32(1e-9))


@shared
def _from_peak(peak: Peak, u: float) -> float:
    side = TWO * u / peak.share - ONE
    return peak.centre + peak.width * side / max(ONE - abs(side), f32(1e-6))


@shared
def _peak_density(peak: Peak, angle: float) -> float:
    apart = abs(angle - peak.centre) + peak.width
    return HALF * peak.share * peak.width / (apart * apart)


@shared
def _towards_target(aims: Aims, edges: Edges, edge: int, point: Vector) -> Peak:
    """Its centre is measured from the first face."""
    towards = minus(aims.target.centre, point)
    distance = norm(cross(towards, vector_at(edges.table, edge, AXIS)))
    if aims.target.radius > HALF * distance:
        return Peak(ZERO, ZERO, ONE)
    width = max(HALF * aims.target.radius / distance, f32(5e-4))
    return Peak(_TARGET_SHARE, angle_about(edges, edge, towards), width)


@shared
def draw_angle(
    aims: Aims, table: int, edges: Edges, edge: int, wedge: Wedge, point: Vector, u: float
) -> tuple[float, float, Aimed]:
    """An angle from the first face, its probability per radian, and its bin.

    The probability is 0 if the draw fell outside the open angle, and then no ray leaves.
    """
    opening = PI * wedge.openness
    lit_face, way = (opening, -ONE) if wedge.incidence > HALF * opening else (ZERO, ONE)
    incidence, arcs = way * (wedge.incidence - lit_face), _arcs_of(edges, edge, wedge, way)
    # If both faces are lit, the second face's echo has the boundary in place of the shadow.
    shadow = Peak(_SHADOW_SHARE, opening - abs(opening - PI - incidence), _BOUNDARY_WIDTH)
    echo = Peak(_ECHO_SHARE, PI - incidence, _BOUNDARY_WIDTH)
    share, centre, width = _towards_target(aims, edges, edge, point)
    target = Peak(share, way * (centre - lit_face), width)
    learnt = ONE - shadow.share - echo.share - target.share
    if u < learnt:
        angle = _from_table(aims, table, arcs, u / learnt)
    elif u < learnt + target.share:
        angle = _from_peak(target, u - learnt)
    elif u < ONE - echo.share:
        angle = _from_peak(shadow, u - learnt - target.share)
    else:
        angle = _from_peak(echo, ONE - u)
    if not ZERO <= angle <= opening:
        return ZERO, ZERO, Aimed(i32(0), ZERO)
    number, width = _bin_at(arcs, angle)
    density = learnt * chance_of(aims, table, number) / width + _peak_density(target, angle)
    density += _peak_density(shadow, angle) + _peak_density(echo, angle)
    return lit_face + way * angle, density, Aimed(number, density * width)
