"""A ray at a facet: it is reflected, or it passes through, and it leaves its diffuse share."""

from typing import NamedTuple

from raylaunch_kernels.geometry.curves import turning_of
from raylaunch_kernels.geometry.grid import FLAGS, IS_GROUND, SURFACE, Hit, facing_normal
from raylaunch_kernels.numerics.jit import ONE, TINY, ZERO, f32, shared
from raylaunch_kernels.numerics.randomness import uniform
from raylaunch_kernels.numerics.vectors import clamp, dot, power_of, with_gain
from raylaunch_kernels.physics.reflection import is_slab, reflect, specular_share, transmit
from raylaunch_kernels.transport.events import Events, offer
from raylaunch_kernels.transport.grazing import gain_at_event, marched_share
from raylaunch_kernels.transport.rays import (
    OFF_ROOFS,
    REFLECTED,
    TRANSMITTED,
    Ray,
    advanced,
    after,
    carrying,
    grazed,
    softens_shadows,
    transition_gain,
    with_history,
)
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.strips import beside_edges
from raylaunch_kernels.transport.zones import surface_zone

_LEAST_CHANCE = f32(0.3)  # of either way at a slab: the weaker may be all that some cell gets
LEVEL = f32(0.7)  # the z of the normal of a facet that is more a roof than a wall
_SURE_BOUNCES, _SURVIVAL_PER_GAIN, _LEAST_SURVIVAL = 3, f32(3), f32(0.25)


class Landing(NamedTuple):
    """Factors on the two shares of a bounce, from what lies around its place."""

    specular: float  # what the facet's edges leave to it
    diffuse: float  # `grazing.gain_at_event`


@shared
def _survival(ray: Ray, reflected: float) -> float:
    """The chance that a ray outlives the Russian roulette at a bounce that leaves it this power.

    The chance is above the share that was reflected, so a survivor is still weaker than it came.
    A reflection often leads to darker cells than the ray has met, so the first ones are spared.
    """
    if ray.history.bounces < _SURE_BOUNCES:
        return ONE
    return clamp(_SURVIVAL_PER_GAIN * reflected / power_of(ray.field), _LEAST_SURVIVAL, ONE)


@shared
def landing_of(scene: Scene, ray: Ray, hit: Hit) -> Landing:
    rules, specular, diffuse = scene.rules, ONE, ONE
    if hit.facet >= 0 and ray.history.bounces < rules.reflections:
        distance, normal = turning_of(scene.grid, ray.origin, ray.direction, hit)
        cosine, ray = -dot(normal, ray.direction), advanced(ray, distance)
        if softens_shadows(rules):
            specular = beside_edges(scene, ray, normal, cosine)
        if rules.scattering:
            diffuse = gain_at_event(scene, ray, abs(normal[2]) < LEVEL)
    return Landing(specular, diffuse)


@shared
def _bounce(
    scene: Scene, events: Events, owner: int, ray: Ray, hit: Hit, landing: Landing, key: int
) -> Ray:
    """The specular ray off a facet. The scattered share is offered as an event."""
    distance, normal = turning_of(scene.grid, ray.origin, ray.direction, hit)
    surface, cosine = scene.grid.labels[hit.facet, SURFACE], -dot(normal, ray.direction)
    over_roofs = scene.rules.interference and ray.history.roofs != OFF_ROOFS and normal[2] > LEVEL
    if over_roofs and ray.history.grazing > ZERO:
        over_roofs = uniform(key, -5) < marched_share(scene.rules, ray, hit.distance, ONE)
    ray = advanced(ray, distance)
    specular = specular_share(scene.materials, surface, cosine)
    direction, field = reflect(scene.materials, surface, normal, ray.direction, ray.field)
    history = after(ray.history, REFLECTED, 1, 0, OFF_ROOFS)
    if scene.rules.scattering and specular < ONE:
        gain = transition_gain(ray, ZERO) * landing.diffuse
        scattered = with_gain(field, (ONE - specular) * gain)
        event = Ray(ray.origin, direction, scattered, ray.length, ZERO, ZERO, ZERO, history)
        facing = facing_normal(scene.grid, hit.facet, ray.direction)  # zones are those of facets
        zone = surface_zone(events.zones, scene.rules, event, facing)
        offer(events, owner, event, hit.facet, zone, key)
    specular *= landing.specular
    if over_roofs:
        history = grazed(ray.history, cosine, ray.radius)
    chance = _survival(ray, specular * power_of(field))
    field = with_gain(field, specular / chance if uniform(key, -3) < chance else ZERO)
    return Ray(
        ray.origin, direction, field, ray.length, ray.radius, ray.nearness, ray.edge_radius, history
    )


@shared
def _pass_through(scene: Scene, ray: Ray, hit: Hit) -> Ray:
    normal = facing_normal(scene.grid, hit.facet, ray.direction)  # again, which frees registers
    surface, cosine = scene.grid.labels[hit.facet, SURFACE], -dot(normal, ray.direction)
    ray = advanced(ray, hit.distance + scene.grid.skin / max(cosine, f32(0.05)))
    ray = carrying(ray, transmit(scene.materials, surface, normal, ray.direction, ray.field))
    return with_history(ray, after(ray.history, TRANSMITTED, 0, 0, OFF_ROOFS))


@shared
def meet_surface(
    scene: Scene, events: Events, owner: int, ray: Ray, hit: Hit, landing: Landing, key: int
) -> Ray:
    """The ray that goes on, with no power if none does. At a slab, chance picks one of two."""
    echo, labels = carrying(ray, with_gain(ray.field, ZERO)), scene.grid.labels
    if ray.history.bounces < scene.rules.reflections:
        echo = _bounce(scene, events, owner, ray, hit, landing, key)
    if not scene.rules.transmission or labels[hit.facet, FLAGS] & IS_GROUND:
        return echo
    if not is_slab(scene.materials, labels[hit.facet, SURFACE]):
        return echo
    through = _pass_through(scene, ray, hit)
    passed, reflected = power_of(through.field), power_of(echo.field)
    if min(passed, reflected) < TINY:
        return through if passed > reflected else echo
    chance = clamp(passed / (passed + reflected), _LEAST_CHANCE, ONE - _LEAST_CHANCE)
    if uniform(key, -2) < chance:
        return carrying(through, with_gain(through.field, ONE / chance))
    return carrying(echo, with_gain(echo.field, ONE / (ONE - chance)))
