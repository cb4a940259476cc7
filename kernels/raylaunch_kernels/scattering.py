"""Diffuse rays from events on rough surfaces.

Directions come from a mixture of the lobe, the horizon and what has been learnt. The weight
divides by the whole mixture's density, so the aim changes the noise and not the mean.
"""

import math

from raylaunch_kernels.aiming import Aimed, Aims, draw_direction, is_learnt, look_up_direction
from raylaunch_kernels.grid import SURFACE, facing_normal
from raylaunch_kernels.jit import HALF, ONE, TAU, TINY, TWO, ZERO, f32, shared
from raylaunch_kernels.lobes import lobe_density, sample_lobe
from raylaunch_kernels.rays import SCATTERED, Ray, after
from raylaunch_kernels.transport import Scene
from raylaunch_kernels.vectors import (
    Vector,
    component,
    dot,
    field_from,
    mirrored,
    polarisation_basis,
    scaled,
    with_gain,
)

LEARNT_SHARE = f32(0.6)
# Near the horizon, the density in z = sin(elevation) is 1 / (|z| + _HORIZON).
_HORIZON = f32(0.03)
_HORIZON_SPAN = f32(math.log(1 + 1 / _HORIZON))
_DOWNWARD = f32(0.7)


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
def scatter(
    scene: Scene,
    aims: Aims,
    table: int,
    event: Ray,
    facet: int,
    point: tuple[float, float],
    key: int,
) -> tuple[Ray, Aimed]:
    """A diffuse ray from an event that holds the specular direction and the scattered field."""
    specular, surface = event.direction, scene.grid.labels[facet, SURFACE]
    normal = facing_normal(scene.grid, facet, scaled(specular, -ONE))
    learnt = LEARNT_SHARE if is_learnt(aims.groups, table) else ZERO
    u, v = (point[0] - learnt) / (ONE - learnt), point[1]
    if u < ZERO:
        direction = draw_direction(aims, table, point[0] / learnt, v)
    elif u < HALF:
        direction = sample_lobe(scene.materials, surface, normal, specular, (TWO * u, v), key)
    else:
        direction = _near_horizon(TWO * u - ONE, v)
        if dot(direction, normal) < ZERO:
            direction = mirrored(direction, normal)
    lobe = lobe_density(scene.materials, surface, normal, specular, direction)
    low = _horizon_density(direction[2]) + _horizon_density(mirrored(direction, normal)[2])
    aimed, solid_angle = look_up_direction(aims, table, direction)
    density = learnt * aimed.chance / solid_angle + (ONE - learnt) * HALF * (lobe + low)
    # Vertical stays vertical and horizontal stays horizontal.
    before, later = polarisation_basis(specular), polarisation_basis(direction)
    field = field_from(
        component(event.field, before[0]), later[0], component(event.field, before[1]), later[1]
    )
    field = with_gain(field, lobe / max(density, TINY))
    history = after(event.history, SCATTERED, 0, 0)
    ray = Ray(event.origin, direction, field, event.length, ZERO, ZERO, ZERO, history)
    return ray, Aimed(aimed.group, aimed.sector, density * solid_angle)
