"""Diffracted rays from events on edges: Keller cones, aimed as `scattering` aims its lobes."""

import math

from raylaunch_kernels.aiming import (
    GROUPS,
    SECTORS,
    Aimed,
    Aims,
    band_of,
    bin_of,
    chance_of,
    draw_bin,
    is_learnt,
)
from raylaunch_kernels.edges import (
    AXIS,
    EDGE_STANDOFF,
    FACE,
    OPENNESS,
    OUTWARD,
    angle_about,
    strip_width,
)
from raylaunch_kernels.jit import HALF, ONE, PI, TINY, TWO, ZERO, f32, i32, shared
from raylaunch_kernels.rays import DIFFRACTED, Ray, after
from raylaunch_kernels.transport import Scene
from raylaunch_kernels.utd import Wedge, diffract, transition_power
from raylaunch_kernels.vectors import (
    Vector,
    along,
    clamp,
    component,
    cross,
    dot,
    field_from,
    scaled,
    unit,
    vector_at,
    with_gain,
)

LEARNT_SHARE = f32(0.55)
# Shares of the rest of the mixture, and the widths in radians of its Cauchy peaks.
_EVEN, _STREET, _SHADOW, _MIRROR = f32(0.35), f32(0.35), f32(0.2), f32(0.1)
_BROAD, _NARROW = f32(0.7), f32(0.04)


@shared
def _peak_limits(centre: float, width: float, opening: float) -> tuple[float, float]:
    return math.atan(-centre / width), math.atan((opening - centre) / width)


@shared
def _peak_density(angle: float, centre: float, width: float, opening: float) -> float:
    low, high = _peak_limits(centre, width, opening)
    return width / ((high - low) * (width * width + (angle - centre) * (angle - centre)))


@shared
def _peaks(opening: float, incidence: float, street: float) -> Vector:
    """The angles of the street below, and of the shadow boundaries of the ray and its echo."""
    if incidence > HALF * opening:
        return street, incidence - PI, TWO * opening - PI - incidence
    return street, incidence + PI, PI - incidence


@shared
def _draw_angle(u: float, opening: float, peaks: Vector) -> float:
    if u < _EVEN:
        return opening * u / _EVEN
    centre, width, u = peaks[0], _BROAD, (u - _EVEN) / _STREET
    if u >= ONE:
        centre, width, u = peaks[1], _NARROW, (u - ONE) * _STREET / _SHADOW
    if u >= ONE:
        centre, u = peaks[2], (u - ONE) * _SHADOW / _MIRROR
    low, high = _peak_limits(centre, width, opening)
    return clamp(centre + width * math.tan(low + min(u, ONE) * (high - low)), ZERO, opening)


@shared
def _angle_density(angle: float, opening: float, peaks: Vector) -> float:
    return (
        _EVEN / opening
        + _STREET * _peak_density(angle, peaks[0], _BROAD, opening)
        + _SHADOW * _peak_density(angle, peaks[1], _NARROW, opening)
        + _MIRROR * _peak_density(angle, peaks[2], _NARROW, opening)
    )


@shared
def _aim(
    aims: Aims, table: int, group: int, u: float, opening: float, peaks: Vector
) -> tuple[float, float, Aimed]:
    """An angle about the edge, its probability per radian, and its bin."""
    row, width = table * GROUPS + group, opening / f32(SECTORS)
    learnt = LEARNT_SHARE if is_learnt(aims.sectors, row) else ZERO
    if u < learnt:
        sector, across = draw_bin(aims.sectors, row, u / learnt)
        angle = (f32(sector) + across) * width
    else:
        angle = _draw_angle((u - learnt) / (ONE - learnt), opening, peaks)
        sector = bin_of(angle / opening, SECTORS)
    density = (ONE - learnt) * _angle_density(angle, opening, peaks)
    density += learnt * chance_of(aims.sectors, row, sector) / width
    return angle, density, Aimed(i32(group), i32(sector), density * width)


@shared
def edge_basis(axis: Vector, direction: Vector) -> tuple[Vector, Vector]:
    """Across a ray: the unit vector in its plane with the edge, and the one out of that plane."""
    across = unit(cross(direction, axis))
    return cross(across, direction), across


@shared
def _wedge_for(scene: Scene, event: Ray, edge: int) -> Wedge:
    edges = scene.edges
    openness = edges.table[edge, OPENNESS]
    cosine = dot(vector_at(edges.table, edge, AXIS), event.direction)
    incidence = angle_about(edges, edge, scaled(event.direction, -ONE))
    least = ZERO
    if event.history.diffractions > 0:
        # Along a lossy face the field is zero but its slope is not. Meeting the edge at the rms
        # angle of the strip makes the product of the two coefficients that of slope diffraction.
        least = strip_width(event.radius, scene.rules.wavenumber) * f32(3**-0.5) / event.radius
    return Wedge(
        openness,
        clamp(incidence, least, openness * PI - least),
        cosine,
        math.sqrt(max(ONE - cosine * cosine, ZERO)),
        edges.surfaces[edge, 0],
        edges.surfaces[edge, 1],
    )


@shared
def leave_edge(
    scene: Scene, aims: Aims, table: int, event: Ray, edge: int, u: float, receiver_level: float
) -> tuple[Ray, Aimed]:
    """A ray on the Keller cone of an event."""
    edges, wedge = scene.edges.table, _wedge_for(scene, event, edge)
    axis, face = vector_at(edges, edge, AXIS), vector_at(edges, edge, FACE)
    outward, opening = vector_at(edges, edge, OUTWARD), wedge.openness * PI
    street = angle_about(scene.edges, edge, (outward[0], outward[1], -abs(outward[2]) - f32(0.01)))
    upright = abs(axis[2]) > f32(0.9)
    group = band_of(wedge.cos_skew) if upright else bin_of(HALF + HALF * wedge.cos_skew, GROUPS)
    peaks = _peaks(opening, wedge.incidence, street)
    angle, density, aimed = _aim(aims, table, group, u, opening, peaks)
    radial = along(scaled(face, math.cos(angle)), cross(axis, face), math.sin(angle))
    direction = along(scaled(axis, wedge.cos_skew), radial, wedge.sin_skew)

    # All four terms are exact where the ray comes down to the receivers. Elsewhere the one
    # nearest its shadow boundary scales the rest: see `rays.transition_gain`.
    drop = (receiver_level - event.origin[2]) * direction[2]
    reach = drop / max(direction[2] * direction[2], f32(1e-6)) if drop > ZERO else event.radius
    reach = max(reach, ONE)
    span = reach * event.radius / (reach + event.radius)
    before, later = edge_basis(axis, event.direction), edge_basis(axis, direction)
    incident = (component(event.field, before[0]), component(event.field, before[1]))
    wavenumber = scene.rules.wavenumber
    jones, nearness = diffract(scene.materials, wedge, angle, incident, wavenumber, span)
    gain = ONE / max(density * transition_power(nearness * math.sqrt(span)), TINY)
    return Ray(
        along(event.origin, outward, EDGE_STANDOFF * scene.grid.skin),
        direction,
        with_gain(field_from(jones[0], later[0], jones[1], later[1]), gain),
        event.length,
        ZERO,
        nearness,
        event.radius,
        after(event.history, DIFFRACTED, 0, 1),
    ), aimed
