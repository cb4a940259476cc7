"""Learning where rays are needed, so that every cell gets about the same relative error.

A ray's noise is the sum over the cells of the square of what it and its descendants add to each,
relative to the cell's power. The total is least when directions, edges and sites get rays in
proportion to the root of the noise that a fixed number of rays would make there. All keep a floor.
A batch uses only what earlier ones learnt, and weights divide by the rates, so the guide changes
the noise and never the mean.
"""

import math
import os
from typing import Any

import numpy as np

from raylaunch.engine.aim_tables import AimTables
from raylaunch_kernels.edges import LENGTH, START
from raylaunch_kernels.rays import Source
from raylaunch_kernels.relaunch import Births
from raylaunch_kernels.scene import Scene
from raylaunch_kernels.tallies import Receivers
from raylaunch_kernels.vectors import Array

P = lambda k, d: float(os.environ.get(k, d))
SECTORS, BANDS = 256, 64
_MOST_SITES = 1 << 21
_RATE_TOTAL = 2.0**60
_FLOOR_OF_BINS, _FLOOR_OF_SITES = (
    0.15,
    P("FLOOR", 0.2),
)  # shares of the rays that go where nothing was found


class Ledger:
    """Noise found so far in each of a set of bins, and the rates that follow from it."""

    def __init__(self, xp: Any, prior: Array) -> None:
        self.xp = xp
        self.prior = prior / max(float(prior.sum()), 1e-300)
        self.noise = xp.zeros(len(prior))
        self._set(self.prior)

    def credit(self, bins: Array, noise: Array) -> None:
        self.noise += self.xp.bincount(bins, noise, len(self.noise)) * self.shares

    def refresh(self, noise: Array) -> None:
        root = self.xp.sqrt(noise)
        if (total := float(root.sum())) > 0:
            self._set((1 - _FLOOR_OF_BINS) * root / total + _FLOOR_OF_BINS * self.prior)

    def _set(self, shares: Array) -> None:
        self.shares = shares
        self.totals = self.xp.cumsum((shares * _RATE_TOTAL).astype(np.int64) + 1)


class Guide:
    """All arrays live on the back end's device. `events` is about how many a wave launches."""

    def __init__(
        self, xp: Any, scene: Scene, source: Source, receivers: Receivers, events: int
    ) -> None:
        self.xp, self.events = xp, events
        low, high, position = np.array([receivers.low, receivers.high, source.position], float)
        bands = _elevation_bands(low, high, position)
        self.bands = xp.asarray(bands)
        self.sky = Ledger(xp, xp.asarray(_first_guess(low, high, position, bands)))
        table = scene.edges.table.astype(float)
        distance = xp.sqrt(((table[:, START : START + 3] - xp.asarray(position)) ** 2).sum(axis=1))
        self.edges = Ledger(xp, table[:, LENGTH] / (distance + table[:, LENGTH] + 10))
        extent = np.subtract(scene.grid.high, scene.grid.low, dtype=float)
        self.site_size = max(math.sqrt(extent[0] * extent[1]) / P("DIV", 60), 6.0)
        sites = min(1 << (16 * events).bit_length(), _MOST_SITES)
        self.importance = xp.zeros(sites, np.float32)
        self.site_noise, self.site_power, self.site_rays = xp.zeros((3, sites))
        self.allowance = xp.full(
            sites, P("ALLOW", 0.3), np.float32
        )  # the rays that a site may have freely
        self._asked = xp.zeros(sites, np.float32)
        self.tables = AimTables(xp, sites, events)
        self.waves = 0.0  # how many the sums hold

    def rays_for(self, sites: Array, powers: Array) -> Array:
        """The rays that each event of a generation deserves.

        The power that reaches a dark site has a long tail, and may be far above all seen so far.
        Past its allowance, such a site's rays grow only as the logarithm of what it asks for.
        """
        xp, importance = self.xp, self.importance[sites]
        if not self.waves:
            return xp.full(len(sites), 0.5)  # a ray leaves two events, so generations cannot grow
        rays = xp.where(
            importance > 0, xp.clip(powers * importance.astype(float), 1e-9, 1e12), 1
        ).astype(np.float32)
        xp.add.at(self._asked, sites, rays)
        excess = xp.maximum(self._asked[sites] / self.allowance[sites], 1)
        self._asked[sites] = 0
        return xp.minimum(rays * (1 + xp.log(excess)) / excess, P("MOST", 200))

    def credit_births(self, births: Births, noise: Array) -> None:
        power = births.powers.astype(float)
        self.xp.add.at(self.site_noise, births.sites, noise.astype(float))
        self.xp.add.at(self.site_rays, births.sites, self.xp.ones(len(noise)))
        self.xp.add.at(self.site_power, births.sites, power)
        self.tables.credit(births, noise)

    def refresh(self, memory: float) -> None:
        """Set the rates from what is known, then let that fade."""
        xp = self.xp
        self.sky.refresh(_blurred(xp, self.sky.noise.reshape(SECTORS, BANDS)).ravel())
        self.edges.refresh(self.edges.noise)
        self.tables.refresh(memory)
        known = xp.flatnonzero(self.site_power)
        if len(known):
            power = self.site_power[known]
            root, floor = (
                xp.sqrt(self.site_noise[known] * self.site_rays[known]),
                power ** P("EXP", 0.1),
            )
            rays = (1 - _FLOOR_OF_SITES) * root / max(float(root.sum()), 1e-300)
            rays = (rays + _FLOOR_OF_SITES * floor / floor.sum()) * self.events
            self.allowance[known] = P("AL2", 2) * rays + P("ALLOW", 0.3)
            self.importance[known] = xp.minimum(rays * self.waves / power, 1e36)
        for sums in (
            self.sky.noise,
            self.edges.noise,
            self.site_noise,
            self.site_power,
            self.site_rays,
        ):
            sums *= memory
        self.waves *= memory


def _box(xp, a):
    p = xp.pad(a, ((0, 0), (1, 1), (1, 1)))
    p = p[:, :-2] + p[:, 1:-1] + p[:, 2:]
    return p[:, :, :-2] + p[:, :, 1:-1] + p[:, :, 2:]


def sensitivity(xp: Any, expected: Array, variance, counted: Array, shape, pooling: bool) -> Array:
    known = (expected > 0) & counted
    safe = xp.maximum(expected, 1e-30)

    def around(v, m):
        return (
            _box(xp, (v * m).reshape(shape)) / xp.maximum(_box(xp, m.reshape(shape) * 1.0), 1e-9)
        ).ravel()

    err = xp.where(known, variance / safe**2, 1)
    err = around(xp.minimum(err, 1), counted)
    near = xp.exp(around(xp.log(safe) + 70, known) - 70)
    expected = xp.where(err > P("SM", 0.1), xp.maximum(safe, near), safe)
    inverse = (1 + err / P("T", 0.3) ** 2) ** -P("PW", 0.5) / expected
    if pooling:
        inverse += counted.sum() / xp.maximum((expected * counted).sum(), 1e-30)
    return (xp.exp2(xp.rint(4 * xp.log2(inverse)) / 4) * counted).astype(np.float32)


def _elevation_bands(low: Array, high: Array, position: Array) -> Array:
    """Sines of elevation that crowd towards the horizon, where far receivers are."""
    reach = np.hypot(*np.maximum(abs(high - position), abs(low - position))[:2])
    rise = max(abs(position[2] - low[2]), abs(position[2] - high[2]))
    scale = np.clip(0.5 * rise / reach, 5e-4, 0.5)
    bands = scale * np.sinh(np.arcsinh(1 / scale) * np.linspace(-1, 1, BANDS + 1))
    return np.clip(bands, -1, 1).astype(np.float32)


def _first_guess(low: Array, high: Array, position: Array, bands: Array) -> Array:
    """Even shares for the bins of the sky, and more for those that face a small set of receivers,
    or its image in a ground at z = 0, which the pilots might otherwise miss."""
    steps = np.linspace(low, high, 12).T
    points = np.stack(np.meshgrid(*steps[:2], np.r_[steps[2], -steps[2]]), axis=-1).reshape(-1, 3)
    x, y, z = (points - position).T
    sectors = np.floor(np.arctan2(x, y) / (2 * np.pi) * SECTORS).astype(int) % SECTORS
    sines = z / np.maximum(np.sqrt(x * x + y * y + z * z), 1e-9)
    facing = np.zeros((SECTORS, BANDS))
    facing[sectors, np.searchsorted(bands[1:-1], sines)] = 1
    if facing.sum() > len(points) / 4:  # too many for these points to have found them all
        facing[:] = 1
    return (0.75 / facing.size + 0.25 * facing / facing.sum()).ravel()


def _blurred(xp: Any, worth: Array) -> Array:
    """Lend some of each direction's worth to its neighbours, which a short pilot may have missed."""
    worth = 0.6 * worth + 0.2 * (xp.roll(worth, 1, axis=0) + xp.roll(worth, -1, axis=0))
    padded = xp.pad(worth, ((0, 0), (1, 1)), mode="edge")
    return 0.7 * worth + 0.15 * (padded[:, :-2] + padded[:, 2:])
