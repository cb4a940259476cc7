"""Learning where rays are needed, so that every cell gets about the same relative error.

A ray's worth is the sum, over the cells that it and its descendants cross, of its share of each
cell's power. Directions, edges and sites get rays in proportion to the worth that has come through
them so far, and all keep a floor. A batch uses only what earlier ones learnt, and weights divide by
the rates, so the guide changes the noise and never the mean.
"""

import math
from typing import Any

import numpy as np

from raylaunch_kernels.edges import LENGTH, START
from raylaunch_kernels.rays import Source
from raylaunch_kernels.tallies import Receivers
from raylaunch_kernels.transport import Scene
from raylaunch_kernels.vectors import Array

SECTORS, BANDS = 256, 64
SITES = 1 << 18
_RATE_TOTAL = 2.0**60
_FLOOR_OF_BINS, _FLOOR_OF_SITES = 0.15, 0.3  # shares of the rays that go where nothing was found


class Ledger:
    """Worth found so far in each of a set of bins, and the rates that follow from it."""

    def __init__(self, xp: Any, prior: Array) -> None:
        self.xp = xp
        self.prior = prior / max(float(prior.sum()), 1e-300)
        self.worth = xp.zeros(len(prior))
        self.totals = self._running_total(self.prior)

    def credit(self, bins: Array, worth: Array) -> None:
        self.worth += self.xp.bincount(bins, worth, len(self.worth))

    def refresh(self, worth: Array) -> None:
        if (total := float(worth.sum())) > 0:
            self.totals = self._running_total(
                (1 - _FLOOR_OF_BINS) * worth / total + _FLOOR_OF_BINS * self.prior
            )

    def _running_total(self, shares: Array) -> Array:
        return self.xp.cumsum((shares * _RATE_TOTAL).astype(np.int64) + 1)


class Guide:
    """All arrays live on the back end's device."""

    def __init__(self, xp: Any, scene: Scene, source: Source, receivers: Receivers) -> None:
        self.xp = xp
        low, high, position = np.array([receivers.low, receivers.high, source.position], float)
        self.bands = xp.asarray(_elevation_bands(low, high, position))
        self.sky = Ledger(xp, xp.ones(SECTORS * BANDS))
        table = scene.edges.table.astype(float)
        distance = xp.sqrt(((table[:, START : START + 3] - xp.asarray(position)) ** 2).sum(axis=1))
        self.edges = Ledger(xp, table[:, LENGTH] / (distance + table[:, LENGTH] + 10))
        extent = np.subtract(scene.grid.high, scene.grid.low, dtype=float)
        self.site_size = max(math.sqrt(extent[0] * extent[1]) / 100, 4.0)
        sites = SITES if scene.rules.diffractions or scene.rules.scattering else 1
        self.importance = xp.zeros(sites, np.float32)
        self.site_worth, self.site_power = xp.zeros(sites), xp.zeros(sites)
        self.waves = 0.0  # how many the sums hold

    def credit_sites(self, sites: Array, worth: Array, power: Array) -> None:
        self.site_worth += self.xp.bincount(sites, worth, len(self.importance))
        self.site_power += self.xp.bincount(sites, power, len(self.importance))

    def refresh(self, rays_from_events: int, memory: float) -> None:
        """Set the rates for waves with this many rays from events, then fade what is known."""
        xp = self.xp
        self.sky.refresh(_blurred(xp, self.sky.worth.reshape(SECTORS, BANDS)).ravel())
        self.edges.refresh(self.edges.worth)
        known = self.site_power > 0
        if count := int(known.sum()):
            rays = (
                (1 - _FLOOR_OF_SITES) * self.site_worth / max(float(self.site_worth.sum()), 1e-300)
            )
            rays = (rays + _FLOOR_OF_SITES / count) * rays_from_events
            importance = rays * self.waves / xp.where(known, self.site_power, np.inf)
            self.importance = xp.minimum(importance, 1e37).astype(np.float32)
        for sums in (self.sky.worth, self.edges.worth, self.site_worth, self.site_power):
            sums *= memory
        self.waves *= memory


def sensitivity(xp: Any, expected: Array, counted: Array, pooling: bool) -> Array:
    """`Receivers.sensitivity`, from the power expected in each cell and whether the cell counts."""
    # Steps of a quarter octave keep the order of floating-point sums from changing any ray.
    steps = xp.rint(4 * xp.log2(xp.maximum(expected, 1e-30).astype(np.float32)))
    rounded = xp.exp2(steps / 4)
    inverse = 1 / rounded
    if pooling:  # distributions over the region are made by its strong cells
        inverse += counted.sum() / xp.maximum((rounded * counted).sum(), 1e-30)
    return (inverse * counted).astype(np.float32)


def _elevation_bands(low: Array, high: Array, position: Array) -> Array:
    """Sines of elevation that crowd towards the horizon, where far receivers are."""
    reach = np.hypot(*np.maximum(abs(high - position), abs(low - position))[:2])
    rise = max(abs(position[2] - low[2]), abs(position[2] - high[2]))
    scale = np.clip(0.5 * rise / reach, 5e-4, 0.5)
    bands = scale * np.sinh(np.arcsinh(1 / scale) * np.linspace(-1, 1, BANDS + 1))
    return np.clip(bands, -1, 1).astype(np.float32)


def _blurred(xp: Any, worth: Array) -> Array:
    """Lend some of each direction's worth to its neighbours, which a short pilot may have missed."""
    worth = 0.6 * worth + 0.2 * (xp.roll(worth, 1, axis=0) + xp.roll(worth, -1, axis=0))
    padded = xp.pad(worth, ((0, 0), (1, 1)), mode="edge")
    return 0.7 * worth + 0.15 * (padded[:, :-2] + padded[:, 2:])
