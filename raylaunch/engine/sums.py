"""Tallies on the device, and their totals on the host."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport.tallies import MOMENTS, Tallies
from raylaunch_maps.basics.errors import check_fits
from raylaunch_maps.basics.surfaces import Floats

DELAY_BINS = 8192


class Bins(NamedTuple):
    """The histograms of a sweep."""

    angles: int  # over the 180° of elevation
    path: float  # metres of path length in a delay bin


@dataclass(frozen=True)
class Sums:
    """Power densities of a unit isotropic source, 1/r² in free space, over whole cells."""

    moments: Floats  # [cell, MOMENTS]
    variance: Floats  # per cell, of its power
    lit_share: Floats
    angles: Floats  # [departure bin, arrival bin]
    pooled: Floats  # [MOMENTS]
    pooled_variance: float
    delays: Floats
    rays: int  # from the antenna, in the batches that count
    traced: int  # all, with the pilots and the rays from events


def new_tallies(backend: Backend, cells: int, bins: Bins | None, by_cell: bool = False) -> Tallies:
    """`by_cell` is for passes in which no two threads add to one cell."""
    count = bins.angles if bins else 0
    sizes = (cells, cells * MOMENTS, count**2, count * MOMENTS, DELAY_BINS * bool(bins))
    lanes = [1 if by_cell else backend.lanes(8 * sum(sizes[:2]), False)] * 2
    lanes += [backend.lanes(8 * sum(sizes[2:]), True)] * 3
    shapes = list(zip(lanes, sizes, strict=True))
    needed = 8 * sum(size * (copies + 1) for copies, size in shapes)
    check_fits(
        needed, backend.free_memory(), f"Tallying on {backend.description}", "Use fewer cells."
    )
    power, moments, angles, pooled, delays = (_aligned(backend.xp, *shape) for shape in shapes)
    return Tallies(
        power,
        moments,
        angles,
        pooled,
        delays,
        i32(count),
        f32(bins.path if bins else 1),
        f32(1),
        i32(0),
    )


def _aligned(xp: Any, lanes: int, size: int) -> Array:
    """Zeros that start on a cache line, as a GPU's always do."""
    zeros = xp.zeros(lanes * size + 8)
    start = -zeros.ctypes.data // 8 % 8 if xp is np else 0
    return zeros[start : start + lanes * size].reshape(lanes, size)


def power_only(backend: Backend, tallies: Tallies) -> Tallies:
    """For pilots, which feed the guide and not the result."""
    moments, angles = (backend.xp.zeros((len(it), 0)) for it in (tallies.moments, tallies.angles))
    return tallies._replace(moments=moments, angles=angles)


def drain(lanes: Array) -> Array:
    """The sum over the lanes, which are then cleared."""
    total = lanes.sum(axis=0)
    lanes.fill(0)
    return total


class Spread:
    """The weighted mean of independent batches, and the variance of that mean."""

    def __init__(self) -> None:
        self.count = 0
        self.weight = 0.0
        self.sum: Array = 0.0
        self.none = 0.0  # Σ w²
        self.once: Array = 0.0  # Σ w²x
        self.twice: Array = 0.0  # Σ w²x²

    def add(self, batch: Array, weight: float = 1.0) -> None:
        self.count += 1
        self.weight += weight
        weighted = weight * batch
        self.sum += weighted
        self.none += weight * weight
        self.once += weight * weighted
        self.twice += weighted * weighted

    @property
    def mean(self) -> Array:
        return self.sum / (self.weight or 1)

    @property
    def variance(self) -> Array:
        none, once, twice, mean = self.none, self.once, self.twice, self.mean
        return abs(twice - mean * (2 * once - mean * none)) / (self.weight**2 - none or 1)
