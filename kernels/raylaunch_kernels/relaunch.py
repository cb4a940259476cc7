"""The next generation: rays from events, on a scattering lobe or a Keller cone.

Directions come from a mixture that favours those which reach receivers and other edges. The
weight divides by the whole mixture's density, so the aim changes the noise and not the mean.
"""

import math

from raylaunch_kernels.antenna import EDGE_STANDOFF, Draw
from raylaunch_kernels.edges import AXIS, FACE, OPENNESS, OUTWARD, angle_about, strip_width
from raylaunch_kernels.events import RATE_OF_ONE_RAY, edge_element
from raylaunch_kernels.grid import SURFACE, facing_normal
from raylaunch_kernels.jit import HALF, ONE, PI, TAU, TINY, TWO, ZERO, f32, shared
from raylaunch_kernels.lobes import lobe_density, sample_lobe
from raylaunch_kernels.randomness import GOLDEN, PLASTIC_1, PLASTIC_2, mix, pick, sequence
from raylaunch_kernels.rays import DIFFRACTED, ELEMENT, SCATTERED, Buffer, Ray, after, load, store
from raylaunch_kernels.transport import Scene
from raylaunch_kernels.utd import Wedge, diffract, transition_power
from raylaunch_kernels.vectors import (
    Array,
    Vector,
    along,
    clamp,
    component,
    cross,
    dot,
    field_from,
    mirrored,
    polarisation_basis,
    power_of,
    scaled,
    unit,
    vector_at,
    with_gain,
)

# Scattered rays: half follow the lobe. Half hug the horizon, where the far cells and edges are,
# with a density in z = sin(elevation) of 1 / (|z| + _HORIZON).
_HORIZON = f32(0.03)
_HORIZON_SPAN = f32(math.log(1 + 1 / _HORIZON))
_DOWNWARD = f32(0.7)

# Diffracted rays: shares of the cone's mixture, and the widths in radians of its Cauchy peaks.
_EVEN, _STREET, _SHADOW, _MIRROR = f32(0.35), f32(0.35), f32(0.2), f32(0.1)
_BROAD, _NARROW = f32(0.7), f32(0.04)


@shared
def _near_horizon(u: float, v: float) -> Vector:
    part = u / _DOWNWARD if u < _DOWNWARD else (u - _DOWNWARD) / (ONE - _DOWNWARD)
    z = min(_HORIZON * (math.exp(part * _HORIZON_SPAN) - ONE), ONE)
    flat = math.sqrt(ONE - z * z)
    return flat * math.cos(TAU * v), flat * math.sin(TAU * v), -z if u < _DOWNWARD else z


@shared
def _horizon_density(z: float) -> float:
    share = _DOWNWARD if z < ZERO else ONE - _DOWNWARD
    return share / (TAU * _HORIZON_SPAN * (abs(z) + _HORIZON))


@shared
def scatter(scene: Scene, event: Ray, facet: int, point: tuple[float, float], key: int) -> Ray:
    """A diffuse ray from an event that holds the specular direction and the scattered field."""
    specular, surface = event.direction, scene.grid.labels[facet, SURFACE]
    normal = facing_normal(scene.grid, facet, scaled(specular, -ONE))
    u, v = point
    if u < HALF:
        direction = sample_lobe(scene.materials, surface, normal, specular, (TWO * u, v), key)
    else:
        direction = _near_horizon(TWO * u - ONE, v)
        if dot(direction, normal) < ZERO:
            direction = mirrored(direction, normal)
    lobe = lobe_density(scene.materials, surface, normal, specular, direction)
    aimed = _horizon_density(direction[2]) + _horizon_density(mirrored(direction, normal)[2])
    # Vertical stays vertical and horizontal stays horizontal.
    before, later = polarisation_basis(specular), polarisation_basis(direction)
    field = field_from(
        component(event.field, before[0]), later[0], component(event.field, before[1]), later[1]
    )
    field = with_gain(field, TWO * lobe / (lobe + aimed))
    history = after(event.history, SCATTERED, 0, 0)
    return Ray(event.origin, direction, field, event.length, ZERO, ZERO, ZERO, history)


@shared
def _peak_limits(centre: float, width: float, opening: float) -> tuple[float, float]:
    return math.atan(-centre / width), math.atan((opening - centre) / width)


@shared
def _peak_density(angle: float, centre: float, width: float, opening: float) -> float:
    low, high = _peak_limits(centre, width, opening)
    return width / ((high - low) * (width * width + (angle - centre) * (angle - centre)))


@shared
def _cone_angle(u: float, opening: float, incidence: float, street: float) -> tuple[float, float]:
    """An angle about the edge, and its probability per radian."""
    shadow, mirror = incidence + PI, PI - incidence
    if incidence > HALF * opening:
        shadow, mirror = incidence - PI, TWO * opening - PI - incidence
    if u < _EVEN:
        angle = opening * u / _EVEN
    else:
        centre, width, u = street, _BROAD, (u - _EVEN) / _STREET
        if u >= ONE:
            centre, width, u = shadow, _NARROW, (u - ONE) * _STREET / _SHADOW
        if u >= ONE:
            centre, u = mirror, (u - ONE) * _SHADOW / _MIRROR
        low, high = _peak_limits(centre, width, opening)
        angle = clamp(centre + width * math.tan(low + min(u, ONE) * (high - low)), ZERO, opening)
    return angle, (
        _EVEN / opening
        + _STREET * _peak_density(angle, street, _BROAD, opening)
        + _SHADOW * _peak_density(angle, shadow, _NARROW, opening)
        + _MIRROR * _peak_density(angle, mirror, _NARROW, opening)
    )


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
def leave_edge(scene: Scene, event: Ray, edge: int, u: float, receiver_level: float) -> Ray:
    """A ray on the Keller cone of an event."""
    table, wedge = scene.edges.table, _wedge_for(scene, event, edge)
    axis, face = vector_at(table, edge, AXIS), vector_at(table, edge, FACE)
    outward = vector_at(table, edge, OUTWARD)
    street = angle_about(scene.edges, edge, (outward[0], outward[1], -abs(outward[2]) - f32(0.01)))
    angle, density = _cone_angle(u, wedge.openness * PI, wedge.incidence, street)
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
    jones, nearness = diffract(
        scene.materials, wedge, angle, incident, scene.rules.wavenumber, span
    )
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
    )


@shared
def launch_from_events(
    index: int,
    scene: Scene,
    events: Buffer,
    draw: Draw,
    receiver_level: float,
    rays: Buffer,
    powers: Array,
) -> None:
    """Launch from the event under one tooth. `powers` gets the share of the event that it takes."""
    row, _, _ = pick(draw.comb, index, draw.totals)
    draw.picked[index] = row
    held, element, key = load(events, row), events.integers[row, ELEMENT], draw.comb.key
    field = with_gain(held.field, f32(draw.comb.spacing) / f32(RATE_OF_ONE_RAY))
    event = Ray(
        held.origin, held.direction, field, held.length, held.radius, ZERO, ZERO, held.history
    )
    powers[index] = power_of(field)
    if element >= 0:
        point = (sequence(key, index, PLASTIC_1), sequence(key, index, PLASTIC_2))
        store(rays, index, scatter(scene, event, element, point, mix(key, index)))
    else:
        turn = sequence(key, index, GOLDEN)
        store(rays, index, leave_edge(scene, event, edge_element(element), turn, receiver_level))
