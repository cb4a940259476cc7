"""Diffuse rays from events on rough surfaces.

Directions come from a mixture of the lobe, the horizon, the receivers and what has been learnt.
The weight divides by the whole mixture's density, so the aim changes the noise and not the mean.
"""

import math

from raylaunch_kernels.geometry.grid import SURFACE, facing_normal
from raylaunch_kernels.numerics.jit import HALF, ONE, TAU, TINY, TWO, ZERO, f32, shared
from raylaunch_kernels.numerics.randomness import uniform
from raylaunch_kernels.numerics.sines import cos, sin
from raylaunch_kernels.numerics.vectors import (
    Field,
    Vector,
    around,
    component,
    dot,
    exponential,
    field_from,
    minus,
    mirrored,
    polarisation_basis,
    scaled,
    times,
    unit,
    with_gain,
)
from raylaunch_kernels.physics.lobes import lobe_density, sample_lobe
from raylaunch_kernels.physics.reflection import CROSS_SHARE
from raylaunch_kernels.transport.aiming import (
    Aimed,
    Aims,
    Target,
    draw_direction,
    is_learnt,
    look_up_direction,
)
from raylaunch_kernels.transport.rays import OFF_ROOFS, SCATTERED, Ray, after
from raylaunch_kernels.transport.scene import Scene

LEARNT_SHARE, _TARGET_SHARE = f32(0.6), f32(0.2)
_WIDEST_CAP = f32(0.1)  # 1 − cos of the half-angle within which the receivers are a small target
# Near the horizon, the density in z = sin(elevation) is 1 / (|z| + _HORIZON).
_HORIZON = f32(0.03)
_HORIZON_SPAN = f32(math.log(1 + 1 / _HORIZON))
_DOWNWARD = f32(0.7)


@shared
def _near_horizon(u: float, v: float) -> Vector:
    part = u / _DOWNWARD if u < _DOWNWARD else (u - _DOWNWARD) / (ONE - _DOWNWARD)
    z = min(_HORIZON * (math.exp(part * _HORIZON_SPAN) - ONE), ONE)
    flat = math.sqrt(ONE - z * z)
    return flat * cos(TAU * v), flat * sin(TAU * v), -z if u < _DOWNWARD else z


@shared
def _horizon_density(z: float) -> float:
    share = _DOWNWARD if z < ZERO else ONE - _DOWNWARD
    return share / (TAU * _HORIZON_SPAN * (abs(z) + _HORIZON))


@shared
def repolarised(
    field: Field, specular: Vector, direction: Vector, crossed: float, key: int
) -> Field:
    """Vertical stays vertical and horizontal stays horizontal, but for the `crossed` share."""
    before, later = polarisation_basis(specular), polarisation_basis(direction)
    up, across = component(field, before[0]), component(field, before[1])
    if crossed > ZERO:  # at a random phase, so that the two parts add as powers
        kept = math.sqrt(ONE - crossed)
        swap = times(exponential(ZERO, TAU * uniform(key, -2)), math.sqrt(crossed))
        back = complex(swap.real, -swap.imag)
        up, across = times(up, kept) + swap * across, times(across, kept) - back * up
    return field_from(up, later[0], across, later[1])


@shared
def scatter(
    scene: Scene,
    aims: Aims,
    table: int,
    event: Ray,
    facet: int,
    point: tuple[float, float],
    key: int,
    target: Target,
) -> tuple[Ray, Aimed]:
    """A diffuse ray from an event that holds the specular direction and the scattered field."""
    specular, surface = event.direction, scene.grid.labels[facet, SURFACE]
    normal = facing_normal(scene.grid, facet, scaled(specular, -ONE))
    learnt = LEARNT_SHARE if is_learnt(aims.groups, table) else ZERO
    towards = minus(target.centre, event.origin)
    cap = max(HALF * target.radius * target.radius / max(dot(towards, towards), TINY), f32(2e-5))
    towards = unit(towards)
    direct = _TARGET_SHARE if cap < _WIDEST_CAP and dot(towards, normal) > ZERO else ZERO
    rest = ONE - learnt - direct
    u, v = (point[0] - learnt - direct) / rest, point[1]
    if point[0] < learnt:
        direction = draw_direction(aims, table, point[0] / learnt, v)
    elif u < ZERO:
        direction = around(towards, ONE - cap * (point[0] - learnt) / direct, TAU * v)
    elif u < HALF:
        direction = sample_lobe(scene.materials, surface, normal, specular, (TWO * u, v), key)
    else:
        direction = _near_horizon(TWO * u - ONE, v)
        if dot(direction, normal) < ZERO:
            direction = mirrored(direction, normal)
    lobe = lobe_density(scene.materials, surface, normal, specular, direction)
    low = _horizon_density(direction[2]) + _horizon_density(mirrored(direction, normal)[2])
    aimed, solid_angle = look_up_direction(aims, table, direction)
    density = learnt * aimed.chance / solid_angle + rest * HALF * (lobe + low)
    miss = minus(direction, towards)
    if HALF * dot(miss, miss) < cap or (point[0] >= learnt and u < ZERO):
        density += direct / (TAU * cap)
    crossed = scene.materials.properties[surface, CROSS_SHARE]
    field = repolarised(event.field, specular, direction, crossed, key)
    field = with_gain(field, lobe / max(density, TINY))
    history = after(event.history, SCATTERED, 0, 0, OFF_ROOFS)
    ray = Ray(event.origin, direction, field, event.length, ZERO, ZERO, ZERO, history)
    return ray, Aimed(aimed.group, aimed.sector, density * solid_angle)
