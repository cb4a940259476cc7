"""What the ground does to the power of a launched ray: its twin's fringes, and the Earth's bulge.

Upright walls and corners change no height, so a wave that has met only those has a twin that met
the same ones and the ground. The ray finds the twin from where its own wave seems to come from. A
ray that has bounced off the ground is the twin of another, and finds the same factor.
"""

import math

from raylaunch_kernels.numerics.jit import ONE, TINY, TWO, ZERO, f32, shared
from raylaunch_kernels.numerics.vectors import Vector, along, minus, power_of, squared
from raylaunch_kernels.physics.earth import is_near, past_bulge
from raylaunch_kernels.physics.two_rays import (
    BLURRED,
    Twin,
    blurs_of,
    echoes_of,
    fringe,
    presence,
    twin_of,
)
from raylaunch_kernels.transport.rays import OFF_ROOFS, SCATTERED, Ray, Rules
from raylaunch_kernels.transport.scene import Scene

# Metres. Nearer than this, the fringes of the scatterers on a wall, or of a wave along its height,
# are many and cancel.
FEW_FRINGES = f32(400)
_ON_GROUND = f32(0.05)  # metres
_FOCK = f32(0.3)  # half the slope of Fock's field over a soft cylinder, at its shadow boundary
_SKIMMING = f32(2)  # with which a bounce half a Fresnel zone under the plane is not on it


@shared
def marched_share(rules: Rules, ray: Ray, distance: float, lowering: float) -> float:
    """Of a ray that has just bounced over the roofs, the power that the march has, this far on."""
    sine, before = ray.history.grazing, ray.history.grazed_at
    if sine == ZERO:
        return ZERO
    distance += ray.radius - before  # a border of foliage or clutter may have begun a new leg
    detour = TWO * rules.wavenumber * sine * sine * before * distance / (before + distance)
    return presence(lowering * detour) ** 2


@shared
def apparent_source(ray: Ray) -> Vector:
    """Where the wave spreads from in the vertical plane, in which a corner does not bend it."""
    return along(
        ray.origin,
        ray.direction,
        -(ray.radius if ray.history.mechanism == SCATTERED else ray.length),
    )


@shared
def has_twin(scene: Scene, ray: Ray, distance: float, thickness: float, sloping: int) -> bool:
    """Whether fringes may outlast the mean over a cell, up to this far along the ray."""
    rules, history = scene.rules, ray.history
    if not (rules.interference and rules.reflections):
        return False
    if history.mechanism == SCATTERED:
        if (
            sloping
            or ray.radius + distance < FEW_FRINGES
            or abs(apparent_source(ray)[2]) < _ON_GROUND
        ):
            return False
    elif history.diffractions == 0 and history.roofs != OFF_ROOFS:
        return rules.line_of_sight != 0
    return sloping != 0 or rules.wavenumber * abs(ray.direction[2]) * thickness < BLURRED


@shared
def lift_past_brow(wavenumber: float, distance: float, depth: float, lift: float) -> float:
    """The sine at which a ray grazes a cell's ground, if it bounced `depth` under that plane.

    `lift` is that by its own direction. But a ray from under the plane is no twin that this
    slope has reflected: it has skimmed a brow. The field there grows with the height as it does for
    a wave at Fock's angle, (2/kR)^⅓, and R is that of the circle through the bounce.
    """
    turn = depth / distance
    angle = _FOCK * math.exp(math.log(f32(4) * turn / (wavenumber * distance) + TINY) / f32(3))
    skims = ONE - presence(wavenumber * depth * turn * _SKIMMING)
    return lift + skims * min(angle - lift, ZERO)


@shared
def upright_share(ray: Ray) -> float:
    """Of its power, in the vertical polarisation."""
    flat = ONE - ray.direction[2] * ray.direction[2]
    return min(squared(ray.field[2]) / max(flat * power_of(ray.field), TINY), ONE)


@shared
def fringes_of(scene: Scene, upright: float, twin: Twin) -> float:
    echoes, blurs = echoes_of(scene.materials, scene.ground, twin), blurs_of(twin)
    return upright * fringe(echoes[0], blurs[0]) + (ONE - upright) * fringe(echoes[1], blurs[1])


@shared
def bulge_gain(rules: Rules, ray: Ray, distance: float) -> float:
    """Heights count from the map's lowest ground. The field is kept with this factor left out."""
    if is_near(rules.earth, ray.radius + distance):
        return ONE
    start, rise = ray.origin[2], ray.direction[2]
    return past_bulge(
        rules.earth, ray.radius + distance, start - ray.radius * rise, start + distance * rise
    )


@shared
def gain_at_event(scene: Scene, ray: Ray, upright: bool) -> float:
    """For a ray that stands on an edge or a rough surface, which may be `upright`."""
    if ray.radius < FEW_FRINGES:
        return ONE
    rules, gain = scene.rules, bulge_gain(scene.rules, ray, ZERO)
    if upright and scene.is_level and rules.interference and rules.reflections:
        source = apparent_source(ray)
        x, y, _ = minus(ray.origin, source)
        heights = abs(source[2]), abs(ray.origin[2])
        twin = twin_of(
            rules.earth, rules.wavenumber, math.sqrt(x * x + y * y), *heights, (ZERO, ZERO)
        )
        gain *= ONE + presence(twin.detour) * (fringes_of(scene, upright_share(ray), twin) - ONE)
    return gain
