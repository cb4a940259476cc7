"""Diffracted rays from events on edges, which leave on Keller cones."""

import math

from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_STANDOFF,
    FACE,
    ON_FACE,
    OPENNESS,
    OUTWARD,
    RADIUS,
    Edges,
    angle_about,
    is_crest,
)
from raylaunch_kernels.geometry.grid import is_clear
from raylaunch_kernels.numerics.hoisting import afresh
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
    scaled,
    times,
    unit,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.fock import DEEPEST, LIT_LIMIT, creeping_gains, fock_scale
from raylaunch_kernels.physics.reflection import fresnel, mirrors_at_grazing
from raylaunch_kernels.physics.utd import (
    Jones,
    Wedge,
    diffract,
    diffract_at_screen,
    edge_basis,
    transition_power,
)
from raylaunch_kernels.transport.aiming import Aimed, Aims
from raylaunch_kernels.transport.cone_angles import draw_angle
from raylaunch_kernels.transport.rays import (
    CHAINED,
    DIFFRACTED,
    IN_PLANE,
    OFF_ROOFS,
    Ray,
    after,
    carrying,
)
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.strips import strip_width

GENTLE_BEND, STEEP_BEND = f32(0.25), f32(0.75)  # 2·sin(θ/2), at which a crest's light is sampled
_STREET = f32(25)  # metres from a crest to the next wall, as a rule
_SAME_BEARING = f32(0.995)  # a cosine


@shared
def grazing_bend(wavenumber: float, last_leg: float) -> float:
    """Across a street, a gentler bend than this draws on no more of the light over a crest."""
    curvature = ONE / _STREET + ONE / last_leg
    return min(math.sqrt(HALF * PI * curvature / wavenumber), HALF * GENTLE_BEND)


@shared
def _over_steep(event: Ray, bend: float, wavenumber: float) -> float:
    """The light on a crest for this bend, over that for STEEP_BEND. See `crests.onto_crest`.

    Over roofs the field grows with the height, and a bend draws on a height of 1 / (k · bend).
    """
    grazing = grazing_bend(wavenumber, event.radius)
    part = max(GENTLE_BEND / max(bend, grazing) - ONE, ZERO) / (GENTLE_BEND / grazing - ONE)
    field = ONE + part * (event.edge_radius - ONE)
    return field * field * math.exp(event.nearness * math.log(STEEP_BEND / max(bend, GENTLE_BEND)))


@shared
def _shortfall(scene: Scene, event: Ray, edge: int) -> float:
    """For a ray that came along a face from its other edge: the whole strip over the one it had."""
    edges, wavenumber = scene.edges, scene.rules.wavenumber
    ratio = math.sqrt(f32(3) * event.radius / wavenumber) / strip_width(event.radius, wavenumber)
    incidence = angle_about(edges, edge, scaled(event.direction, -ONE))
    clearance = min(incidence, PI * edges.table[edge, OPENNESS] - incidence) * event.radius
    if ratio <= ONE or clearance > ON_FACE or event.history.diffractions == 0:
        return ONE
    face = edges.surfaces[edge, i32(clearance < incidence * event.radius)]
    if not mirrors_at_grazing(scene.materials, face):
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
def _span_to_receivers(aims: Aims, event: Ray, direction: Vector) -> float:
    """s·s′/(s + s′), for a ray that goes on until it comes down to the receivers."""
    drop = (aims.target.centre[2] - event.origin[2]) * direction[2]
    reach = drop / max(direction[2] * direction[2], f32(1e-6)) if drop > ZERO else event.radius
    reach = max(reach, ONE)
    return reach * event.radius / (reach + event.radius)


@shared
def _draw_bend(width: float, lit: float, shadow: float, u: float) -> tuple[float, float]:
    """An angle from −lit to shadow, and its density, which falls as 1 / (|angle| + width)."""
    before, later = math.log(ONE + lit / width), math.log(ONE + shadow / width)
    part = u * (before + later) - before
    size = width * math.exp(abs(part))
    return math.copysign(size - width, part), ONE / (size * (before + later))


@shared
def _frame_at_limb(
    edges: Edges, edge: int, direction: Vector
) -> tuple[Vector, Vector, Vector, float]:
    """The axis; across it, a grazing ray's way and the wall's normal; and the sine of the skew."""
    axis, outward = vector_at(edges.table, edge, AXIS), vector_at(edges.table, edge, OUTWARD)
    cosine = dot(axis, direction)
    ahead = unit(along(direction, axis, -cosine))
    normal = unit(along(outward, ahead, -dot(outward, ahead)))
    return axis, ahead, normal, math.sqrt(max(ONE - cosine * cosine, TINY))


@shared
def leave_limb(scene: Scene, aims: Aims, event: Ray, edge: int, u: float) -> Ray:
    """A ray that has crept round a curved wall. It starts where its two tangents meet."""
    table, wavenumber, old = scene.edges.table, scene.rules.wavenumber, event.direction
    radius, outward = table[edge, RADIUS], vector_at(table, edge, OUTWARD)
    _, _, normal, sine = _frame_at_limb(scene.edges, edge, old)
    scale = fock_scale(wavenumber * sine, radius)
    width = ONE / math.sqrt(wavenumber * event.radius)
    lit, shadow = min(LIT_LIMIT / scale, HALF * PI), min(DEEPEST / scale, HALF * PI)
    bend, density = _draw_bend(width, lit, shadow, u)
    # From the limb to where the ray touches the wall, and on along the ray.
    start = along(event.origin, outward, EDGE_STANDOFF * scene.grid.skin)
    touch = along(start, minus(normal, outward), radius)
    onward = radius * tan(HALF * max(bend, ZERO))
    apex = along(touch, old, onward / sine)
    if onward > ON_FACE and not is_clear(scene.grid, start, apex):
        return carrying(event, with_gain(event.field, ZERO))
    return _round_limb(scene, aims, event, edge, apex, bend, density)


@shared
def _round_limb(
    scene: Scene, aims: Aims, event: Ray, edge: int, apex: Vector, bend: float, density: float
) -> Ray:
    """The ray of `leave_limb`. It finds its frame again, which frees registers."""
    old, wavenumber = afresh(event.direction), scene.rules.wavenumber
    axis, ahead, normal, sine = _frame_at_limb(scene.edges, edge, old)
    scale = fock_scale(wavenumber * sine, scene.edges.table[edge, RADIUS])
    radial = along(scaled(ahead, cos(bend)), normal, -sin(bend))
    direction = along(scaled(axis, dot(axis, old)), radial, sine)
    root = math.sqrt(TWO * wavenumber) * sine * max(HALF * abs(bend), f32(1e-4))
    fresnel_size = root * math.sqrt(_span_to_receivers(aims, event, direction))
    soft, hard = creeping_gains(
        scene.materials, scene.edges.surfaces[edge, 0], scale, scale * bend, fresnel_size
    )
    gain = TWO * scale * scale / (wavenumber * density * transition_power(fresnel_size))
    before, later = edge_basis(axis, old), edge_basis(axis, direction)
    return Ray(
        apex,
        direction,
        field_from(
            times(component(event.field, before[0]), math.sqrt(soft * gain)),
            later[0],
            times(component(event.field, before[1]), math.sqrt(hard * gain)),
            later[1],
        ),
        event.length + dot(minus(apex, event.origin), old),
        ZERO,
        root,
        event.radius,
        after(event.history, DIFFRACTED, 0, 1, OFF_ROOFS),
    )


@shared
def leave_edge(
    scene: Scene, aims: Aims, table: int, event: Ray, edge: int, u: float
) -> tuple[Ray, Aimed]:
    """A ray on the Keller cone of an event."""
    shortfall = _shortfall(scene, event, edge)
    edges, wedge = scene.edges.table, _wedge_for(scene, event, edge, shortfall)
    axis, face = vector_at(edges, edge, AXIS), vector_at(edges, edge, FACE)
    outward = vector_at(edges, edge, OUTWARD)
    angle, density, aimed = draw_angle(aims, table, scene.edges, edge, wedge, event.origin, u)
    if density == ZERO:
        return carrying(event, with_gain(event.field, ZERO)), aimed
    radial = along(scaled(face, cos(angle)), cross(axis, face), sin(angle))
    direction = along(scaled(axis, wedge.cos_skew), radial, wedge.sin_skew)

    # All four terms are exact where the ray comes down to the receivers. Elsewhere the one
    # nearest its shadow boundary scales the rest: see `rays.transition_gain`.
    span = _span_to_receivers(aims, event, direction)
    before, later = edge_basis(axis, event.direction), edge_basis(axis, direction)
    incident = (component(event.field, before[0]), component(event.field, before[1]))
    wavenumber = scene.rules.wavenumber
    if event.history.roofs & CHAINED:
        jones, nearness = diffract_at_screen(wedge, angle, incident, wavenumber, span)
        density /= _over_steep(event, TWO * abs(cos(HALF * (angle - wedge.incidence))), wavenumber)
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
