"""Diffracted rays from events on edges: Keller cones, aimed as `scattering` aims its lobes."""

import math

from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_STANDOFF,
    FACE,
    ON_FACE,
    OPENNESS,
    OUTWARD,
    UPRIGHT,
    Edges,
    angle_about,
    is_crest,
)
from raylaunch_kernels.geometry.grid import is_clear
from raylaunch_kernels.numerics.jit import HALF, ONE, PI, TINY, TWO, ZERO, f32, i32, shared
from raylaunch_kernels.numerics.sines import cos, sin, tan
from raylaunch_kernels.numerics.vectors import (
    Vector,
    along,
    clamp,
    component,
    cross,
    dot,
    field_from,
    minus,
    norm,
    scaled,
    times,
    unit,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.reflection import fresnel
from raylaunch_kernels.physics.utd import (
    Jones,
    Wedge,
    diffract,
    diffract_at_screen,
    transition_power,
)
from raylaunch_kernels.transport.aiming import (
    GROUPS,
    SECTORS,
    Aimed,
    Aims,
    Target,
    band_of,
    bin_of,
    chance_of,
    draw_bin,
    is_learnt,
)
from raylaunch_kernels.transport.rays import CHAINED, DIFFRACTED, IN_PLANE, OFF_ROOFS, Ray, after
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.strips import strip_width

LEARNT_SHARE = f32(0.55)
# The rest of the mixture: an even part, and Cauchy peaks with these shares.
_EVEN, _SHARES = f32(0.25), (f32(0.3), f32(0.2), f32(0.18), f32(0.07))
_BROAD, _NARROW = f32(0.7), f32(0.04)  # radians
_SAME_BEARING = f32(0.995)  # a cosine

Peak = tuple[float, float]  # its centre and its width
Peaks = tuple[Peak, Peak, Peak, Peak]


@shared
def _peaks(edges: Edges, edge: int, wedge: Wedge, event: Ray, target: Target) -> Peaks:
    """The receivers, the horizon ahead, and the shadow boundaries of the ray and of its echo."""
    outward, towards = vector_at(edges.table, edge, OUTWARD), minus(target.centre, event.origin)
    distance = norm(cross(towards, vector_at(edges.table, edge, AXIS)))
    width = target.radius / max(distance, TINY)
    if width > HALF:
        towards, width = (outward[0], outward[1], -abs(outward[2]) - f32(0.01)), _BROAD
    receivers = (angle_about(edges, edge, towards), max(width, f32(1e-3)))
    horizon = (
        angle_about(edges, edge, (event.direction[0], event.direction[1], ZERO)),
        TWO * _NARROW,
    )
    opening, incidence = PI * wedge.openness, wedge.incidence
    if incidence > HALF * opening:
        return (
            receivers,
            horizon,
            (incidence - PI, _NARROW),
            (TWO * opening - PI - incidence, _NARROW),
        )
    return receivers, horizon, (incidence + PI, _NARROW), (PI - incidence, _NARROW)


@shared
def _peak_limits(peak: Peak, opening: float) -> tuple[float, float]:
    return math.atan(-peak[0] / peak[1]), math.atan((opening - peak[0]) / peak[1])


@shared
def _draw_angle(u: float, opening: float, peaks: Peaks) -> float:
    if u < _EVEN:
        return opening * u / _EVEN
    u, number = u - _EVEN, 0
    while number < len(_SHARES) - 1 and u >= _SHARES[number]:
        u, number = u - _SHARES[number], number + 1
    (centre, width), (low, high) = peaks[number], _peak_limits(peaks[number], opening)
    angle = centre + width * tan(low + min(u / _SHARES[number], ONE) * (high - low))
    return clamp(angle, ZERO, opening)


@shared
def _angle_density(angle: float, opening: float, peaks: Peaks) -> float:
    density = _EVEN / opening
    for number in range(len(_SHARES)):
        (centre, width), (low, high) = peaks[number], _peak_limits(peaks[number], opening)
        spread = (high - low) * (width * width + (angle - centre) * (angle - centre))
        density += _SHARES[number] * width / spread
    return density


@shared
def _aim(
    aims: Aims, table: int, group: int, u: float, opening: float, peaks: Peaks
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
def _shortfall(scene: Scene, event: Ray, edge: int) -> float:
    """For a ray that came along a face from its other edge: the whole strip over the one it had."""
    edges, wavenumber = scene.edges, scene.rules.wavenumber
    ratio = math.sqrt(f32(3) * event.radius / wavenumber) / strip_width(event.radius, wavenumber)
    incidence = angle_about(edges, edge, scaled(event.direction, -ONE))
    clearance = min(incidence, PI * edges.table[edge, OPENNESS] - incidence) * event.radius
    if ratio <= ONE or clearance > ON_FACE or event.history.diffractions == 0:
        return ONE
    start = along(event.origin, event.direction, f32(-0.98) * event.radius)
    outward, reach = vector_at(edges.table, edge, OUTWARD), f32(0.1)
    open_air = is_clear(scene.grid, along(start, outward, reach), along(start, outward, -reach))
    return ONE if open_air else ratio


@shared
def _restored(scene: Scene, wedge: Wedge, shortfall: float, field: Jones) -> Jones:
    """In too narrow a strip the ray left the last edge too flat, which weakened each polarisation
    that the face reflects with a change of sign."""
    beyond = PI * wedge.openness - wedge.incidence
    surface = wedge.second_surface if beyond < wedge.incidence else wedge.first_surface
    parallel = fresnel(scene.materials, surface, min(wedge.incidence, beyond))[1]
    return times(field[0], shortfall), times(field[1], shortfall if parallel.real < ZERO else ONE)


@shared
def _wedge_for(scene: Scene, event: Ray, edge: int, shortfall: float) -> Wedge:
    edges = scene.edges
    openness = edges.table[edge, OPENNESS]
    cosine = dot(vector_at(edges.table, edge, AXIS), event.direction)
    incidence = angle_about(edges, edge, scaled(event.direction, -ONE))
    least = ZERO
    if event.history.roofs & CHAINED:
        least = -PI  # a knife edge may be lit through the thin wall that it stands for
    elif event.history.diffractions > 0:
        # Along a lossy face the field is zero but its slope is not. Meeting the edge at the rms
        # angle of the strip makes the product of the two coefficients that of slope diffraction.
        width = shortfall * strip_width(event.radius, scene.rules.wavenumber)
        least = width * f32(3**-0.5) / event.radius
    return Wedge(
        openness,
        clamp(incidence, least, openness * PI - least),
        cosine,
        math.sqrt(max(ONE - cosine * cosine, ZERO)),
        edges.surfaces[edge, 0],
        edges.surfaces[edge, 1],
    )


@shared
def _roofs_after(edges: Edges, edge: int, event: Ray, direction: Vector) -> int:
    """See `rays.OVER_ROOFS`."""
    axis, (x, y, _), roofs = (
        vector_at(edges.table, edge, AXIS),
        event.direction,
        event.history.roofs,
    )
    onward = cross(axis, event.direction)[2] * cross(axis, direction)[2] > ZERO
    if roofs == OFF_ROOFS or not (onward and is_crest(edges, edge)):
        return OFF_ROOFS
    straight = dot(unit((x, y, ZERO)), unit((direction[0], direction[1], ZERO))) > _SAME_BEARING
    return roofs | IN_PLANE if straight else roofs


@shared
def leave_edge(
    scene: Scene, aims: Aims, table: int, event: Ray, edge: int, u: float, target: Target
) -> tuple[Ray, Aimed]:
    """A ray on the Keller cone of an event."""
    shortfall = _shortfall(scene, event, edge)
    edges, wedge = scene.edges.table, _wedge_for(scene, event, edge, shortfall)
    axis, face = vector_at(edges, edge, AXIS), vector_at(edges, edge, FACE)
    outward, opening = vector_at(edges, edge, OUTWARD), wedge.openness * PI
    upright = abs(axis[2]) > UPRIGHT
    group = band_of(wedge.cos_skew) if upright else bin_of(HALF + HALF * wedge.cos_skew, GROUPS)
    peaks = _peaks(scene.edges, edge, wedge, event, target)
    angle, density, aimed = _aim(aims, table, group, u, opening, peaks)
    radial = along(scaled(face, cos(angle)), cross(axis, face), sin(angle))
    direction = along(scaled(axis, wedge.cos_skew), radial, wedge.sin_skew)

    # All four terms are exact where the ray comes down to the receivers. Elsewhere the one
    # nearest its shadow boundary scales the rest: see `rays.transition_gain`.
    drop = (target.centre[2] - event.origin[2]) * direction[2]
    reach = drop / max(direction[2] * direction[2], f32(1e-6)) if drop > ZERO else event.radius
    reach = max(reach, ONE)
    span = reach * event.radius / (reach + event.radius)
    before, later = edge_basis(axis, event.direction), edge_basis(axis, direction)
    incident = (component(event.field, before[0]), component(event.field, before[1]))
    wavenumber = scene.rules.wavenumber
    if event.history.roofs & CHAINED:
        jones, nearness = diffract_at_screen(wedge, angle, incident, wavenumber, span)
    else:
        if shortfall > ONE:
            incident = _restored(scene, wedge, shortfall, incident)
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
        after(event.history, DIFFRACTED, 0, 1, _roofs_after(scene.edges, edge, event, direction)),
    ), aimed
