"""Learnt tables of the directions in which a zone's rays are needed, as in path guiding.

A table is a cumulative distribution over BINS bins. `cones.py` and `scattering.py` each say which
directions a bin holds.
"""

from typing import NamedTuple

from raylaunch_kernels.numerics.jit import ONE, TINY, f32, i32, shared, u32
from raylaunch_kernels.numerics.vectors import Array, Vector

BINS = 64


class Target(NamedTuple):
    """A sphere around all receivers. From far outside it, some rays are aimed at it."""

    centre: Vector
    radius: float


class Aims(NamedTuple):
    numbers: Array  # per zone, its table. Zones of one sort share one until they have their own.
    tables: Array  # [table, BINS + 1], from 0 to 1
    target: Target


class Aimed(NamedTuple):
    """The bin in which a ray was launched, and the chance that it had of that bin."""

    bin: int
    chance: float


@shared
def bin_of(part: float, bins: int) -> int:
    return i32(min(max(i32(part * f32(bins)), 0), bins - 1))


@shared
def chance_of(aims: Aims, table: int, number: int) -> float:
    return aims.tables[u32(table), u32(number + 1)] - aims.tables[u32(table), u32(number)]


@shared
def draw_bin(aims: Aims, table: int, u: float) -> tuple[int, float]:
    """The bin that holds `u`, and how far across it."""
    low, step = 0, BINS // 2
    while step:
        low, step = low + step * (aims.tables[u32(table), u32(low + step)] <= u), step // 2
    across = (u - aims.tables[u32(table), u32(low)]) / max(chance_of(aims, table, low), TINY)
    return i32(low), min(across, ONE)
