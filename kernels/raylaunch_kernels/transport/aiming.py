"""Learnt tables of the directions in which a place's rays are needed.

A table has GROUPS rows of SECTORS bins. At a surface they are bands of elevation and sectors of
azimuth. At an edge the group is set by the ray's skew, and the sectors run about the edge.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.numerics.jit import HALF, ONE, TAU, TINY, TWO, ZERO, f32, i32, shared
from raylaunch_kernels.numerics.sines import cos, sin
from raylaunch_kernels.numerics.vectors import Array, Vector, bearing

GROUPS, SECTORS = 12, 32
NO_TABLE = 0  # this one stays empty

# Bands crowd towards the horizon, where the far cells and edges are.
_BAND_SCALE = f32(0.02)
_BAND_SPAN = f32(math.asinh(1 / _BAND_SCALE))


class Aims(NamedTuple):
    numbers: Array  # per place, its table
    groups: Array  # [table, GROUPS + 1]: running probability, from 0 to 1, or all 0
    sectors: Array  # [table · GROUPS + group, SECTORS + 1]: the same, within the group


class Target(NamedTuple):
    """A sphere around all receivers. From far outside it, some rays are aimed at it."""

    centre: Vector
    radius: float


class Aimed(NamedTuple):
    """The bin in which a ray was launched, and the chance that it had of that bin."""

    group: int
    sector: int
    chance: float


@shared
def bin_of(part: float, bins: int) -> int:
    return i32(min(max(i32(part * f32(bins)), 0), bins - 1))


@shared
def band_of(z: float) -> int:
    x = abs(z) / _BAND_SCALE
    part = HALF * math.log(x + math.sqrt(x * x + ONE)) / _BAND_SPAN
    return bin_of(HALF + math.copysign(part, z), GROUPS)


@shared
def band_floor(band: int) -> float:
    growth = math.exp(_BAND_SPAN * (TWO * f32(band) / f32(GROUPS) - ONE))
    return HALF * _BAND_SCALE * (growth - ONE / growth)


@shared
def is_learnt(running: Array, row: int) -> bool:
    return running[row, running.shape[1] - 1] > ZERO


@shared
def chance_of(running: Array, row: int, number: int) -> float:
    return running[row, number + 1] - running[row, number]


@shared
def draw_bin(running: Array, row: int, u: float) -> tuple[int, float]:
    """The bin that holds `u`, and how far across it."""
    low, high = 0, running.shape[1] - 2
    while low < high:
        middle = (low + high) >> 1
        if running[row, middle + 1] > u:
            high = middle
        else:
            low = middle + 1
    return low, min((u - running[row, low]) / max(chance_of(running, row, low), TINY), ONE)


@shared
def draw_direction(aims: Aims, table: int, u: float, v: float) -> Vector:
    band, up = draw_bin(aims.groups, table, u)
    sector, across = draw_bin(aims.sectors, table * GROUPS + band, v)
    z = band_floor(band) + up * (band_floor(band + 1) - band_floor(band))
    flat = math.sqrt(max(ONE - z * z, ZERO))
    turn = TAU * ((f32(sector) + across) / f32(SECTORS) - HALF)
    return flat * sin(turn), flat * cos(turn), z


@shared
def look_up_direction(aims: Aims, table: int, direction: Vector) -> tuple[Aimed, float]:
    """A direction's bin with the table's own chance of it, and the bin's solid angle."""
    band, sector = band_of(direction[2]), bin_of(HALF + bearing(direction) / TAU, SECTORS)
    chance = chance_of(aims.groups, table, band)
    chance *= chance_of(aims.sectors, table * GROUPS + band, sector)
    solid_angle = (band_floor(band + 1) - band_floor(band)) * TAU / f32(SECTORS)
    return Aimed(band, sector, chance), solid_angle
