"""Diffuse rays from events on rough surfaces, and in foliage or clutter.

Directions come from a mixture of the lobe, the horizon, the receivers and the zone's table.
The weight divides by the whole mixture's density, so the aim changes the noise and not the mean.
"""

import math

import numpy as np

from raylaunch_kernels.geometry.curves import normal_towards
from raylaunch_kernels.geometry.grid import SURFACE
from raylaunch_kernels.numerics.jit import HALF, ONE, PI, TAU, TINY, ZERO, f32, i32, shared
from raylaunch_kernels.numerics.sines import atan2, cos, sin
from raylaunch_kernels.numerics.vectors import (
    Vector,
    around,
    dot,
    minus,
    mirrored,
    unit,
    with_gain,
)
from raylaunch_kernels.physics.lobes import lobe_density, repolarised, sample_lobe
from raylaunch_kernels.physics.medium import (
    VOLUME_CROSS_SHARE,
    is_medium,
    phase_function,
    sample_phase,
)
from raylaunch_kernels.physics.reflection import CROSS_SHARE
from raylaunch_kernels.transport.aiming import Aimed, Aims, bin_of, chance_of, draw_bin
from raylaunch_kernels.transport.rays import OFF_ROOFS, SCATTERED, Ray, after
from raylaunch_kernels.transport.scene import Scene

_TABLE_SHARE, _TARGET_SHARE, _OF_LOBE = f32(0.6), f32(0.2), f32(0.7)  # the last is of the rest
_WIDEST_CAP = f32(0.1)  # 1 − cos of the half-angle within which the receivers are a small target
# Near the horizon, the density in z = sin(elevation) is 1 / (|z| + _HORIZON).
_HORIZON = f32(0.03)
_HORIZON_SPAN = f32(math.log(1 + 1 / _HORIZON))
_DOWNWARD = f32(0.7)
# A table's bins are sectors of azimuth in bands of z. The second row serves level surfaces.
_SECTORS = 8
_SLANTED = (f32(0.8), ZERO, f32(0.6))  # a normal whose bins take in the whole sphere
_BANDS = np.array(
    [
        [-1, -0.75, -0.5, -0.28, -0.12, -0.03, 0.06, 0.35, 1],
        [0, 0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.85, 1],
    ],
    np.float32,
)


@shared
def _fan_of(normal: Vector) -> tuple[int, float, float, float]:
    """The row of _BANDS, the x and y of the sectors' middle, and the radians that they span."""
    if abs(normal[2]) < f32(0.05):
        x, y, _ = unit((normal[0], normal[1], ZERO))
        return i32(0), x, y, PI
    return i32(normal[2] > f32(0.95)), ONE, ZERO, TAU


@shared
def _from_table(aims: Aims, table: int, normal: Vector, u: float, v: float) -> Vector:
    (row, x, y, span), (number, across) = _fan_of(normal), draw_bin(aims, table, u)
    band = number // _SECTORS
    z = _BANDS[row, band] + v * (_BANDS[row, band + 1] - _BANDS[row, band])
    turn = span * ((f32(number % _SECTORS) + across) / f32(_SECTORS) - HALF)
    flat = math.sqrt(max(ONE - z * z, ZERO))
    ahead, aside = flat * cos(turn), flat * sin(turn)
    return ahead * x - aside * y, ahead * y + aside * x, z


@shared
def _bin_at(normal: Vector, direction: Vector) -> tuple[int, float]:
    """The bin of a direction and its solid angle, which is 0 if no bin holds the direction."""
    (row, x, y, span), (east, north, z) = _fan_of(normal), direction
    part, band = HALF + atan2(north * x - east * y, east * x + north * y) / span, 0
    for border in range(1, _BANDS.shape[1] - 1):
        band += z > _BANDS[row, border]
    solid_angle = (_BANDS[row, band + 1] - _BANDS[row, band]) * span / f32(_SECTORS)
    held = ZERO <= part <= ONE and z >= _BANDS[row, 0]
    return i32(band * _SECTORS + bin_of(part, _SECTORS)), solid_angle if held else ZERO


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
    specular, surface, normal, on_surface = event.direction, i32(0), _SLANTED, not is_medium(facet)
    if on_surface:
        surface = scene.grid.labels[facet, SURFACE]
        normal = normal_towards(scene.grid, facet, event.origin, specular)
    learnt, target = _TABLE_SHARE, aims.target
    towards = minus(target.centre, event.origin)
    cap = max(HALF * target.radius * target.radius / max(dot(towards, towards), TINY), f32(2e-5))
    towards = unit(towards)
    faces = dot(towards, normal) > ZERO or not on_surface
    direct = _TARGET_SHARE if cap < _WIDEST_CAP and faces else ZERO
    rest = ONE - learnt - direct
    u, v = (point[0] - learnt - direct) / rest, point[1]
    if point[0] < learnt:
        direction = _from_table(aims, table, normal, point[0] / learnt, v)
    elif u < ZERO:
        direction = around(towards, ONE - cap * (point[0] - learnt) / direct, TAU * v)
    elif u < _OF_LOBE and not on_surface:
        direction = sample_phase(facet, specular, u / _OF_LOBE, v)
    elif u < _OF_LOBE:
        direction = sample_lobe(scene.materials, surface, normal, specular, (u / _OF_LOBE, v), key)
    else:
        direction = _near_horizon((u - _OF_LOBE) / (ONE - _OF_LOBE), v)
        if on_surface and dot(direction, normal) < ZERO:
            direction = mirrored(direction, normal)
    low = _horizon_density(direction[2])
    if on_surface:
        lobe = lobe_density(scene.materials, surface, normal, specular, direction)
        low += _horizon_density(mirrored(direction, normal)[2])
    else:
        lobe = phase_function(facet, specular, direction)
    number, solid_angle = _bin_at(normal, direction)
    density = rest * (_OF_LOBE * lobe + (ONE - _OF_LOBE) * low)
    if solid_angle > ZERO:
        density += learnt * chance_of(aims, table, number) / solid_angle
    miss = minus(direction, towards)
    if HALF * dot(miss, miss) < cap or (point[0] >= learnt and u < ZERO):
        density += direct / (TAU * cap)
    crossed = scene.materials.properties[surface, CROSS_SHARE] if on_surface else VOLUME_CROSS_SHARE
    field = repolarised(event.field, specular, direction, crossed, key)
    field = with_gain(field, lobe / max(density, TINY))
    history = after(event.history, SCATTERED, 0, 0, OFF_ROOFS)
    ray = Ray(event.origin, direction, field, event.length, ZERO, ZERO, ZERO, history)
    return ray, Aimed(number, density * solid_angle)
