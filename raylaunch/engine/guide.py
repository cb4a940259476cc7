"""Learning where rays are needed, so that every cell gets about the same relative error.

A ray's noise is the sum over the cells of the square of what it and its descendants add to each,
relative to the cell's power. The total is least when directions, edges and sites get rays in
proportion to the root of the noise that a fixed number of rays would make there. All keep a floor.
A batch uses only what earlier ones learnt, and weights divide by the rates, so the guide changes
the noise and never the mean.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from raylaunch.engine import priors
from raylaunch.engine.aim_tables import AimTables
from raylaunch_kernels.backends.backend import Backend, map_arrays
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.physics.pattern import Source
from raylaunch_kernels.transport.aiming import Aims
from raylaunch_kernels.transport.relaunch import Births
from raylaunch_kernels.transport.scene import Scene

_MOST_SITES = 1 << 21
_SITES_ACROSS, _SMALLEST_SITE = 60, 8.0  # over the map's side, and metres
_RATE_TOTAL = 2.0**60
_FLOOR_OF_BINS, _FLOOR_OF_SITES = 0.15, 0.3  # shares of the rays that go where nothing was found
_SHARP_FLOOR = 0.07
_STEEP = math.radians(30)
# The sites' floor goes half by each of these powers of a site's power: bright sites hide the worst
# surprises, and dark ones lead to the cells that nothing else reaches.
_FLOOR_EXPONENTS = (0.1, 0.45)
_SLACK, _LEAST_ALLOWANCE = 1.2, 0.1  # a site's allowance: a factor on its rays, and rays
_MOST_RAYS = 200  # from one event


class Credit(NamedTuple):
    """The noise that each ray made, with where it was launched: its bin, or its `Births`."""

    places: Any
    noise: Array


class Lesson(NamedTuple):
    """What one wave has found."""

    sky: Credit
    edges: Credit | None
    births: list[Credit]
    demand: float  # the rays that its events asked for


class Ledger:
    """Noise found so far in each of a set of bins, and the rates that follow from it."""

    def __init__(self, xp: Any, prior: Array, floor: float) -> None:
        self.xp, self.floor = xp, floor
        self.prior = prior / max(float(prior.sum()), 1e-300)
        self.noise = xp.zeros(len(prior))
        self._set(self.prior.copy())

    def credit(self, bins: Array, noise: Array) -> None:
        self.xp.add.at(self.noise, bins, noise * self.shares[bins])

    def refresh(self, noise: Array) -> None:
        root = self.xp.sqrt(noise).astype(float)
        if (total := float(root.sum())) > 0:
            self._set(root * ((1 - self.floor) / total) + self.floor * self.prior)

    def _set(self, shares: Array) -> None:
        self.shares = shares
        self.totals = self.xp.cumsum((shares * _RATE_TOTAL).astype(np.int64) + 1)


class Guide:
    """All arrays live on the back end's device. `events` is about how many a wave launches.

    `sharp_rays` is the size of a wave if the guide is sharp: see `Launcher.sharp`.
    """

    # The attributes that a wave reads, and those that only learning needs.
    PLAN = (
        *("sky.totals", "edges.totals", "importance", "allowance", "throttle", "waves"),
        *(f"tables.aims.{name}" for name in Aims._fields),
    )
    MEMORY = (
        *("sky.noise", "sky.shares", "edges.noise", "edges.shares", "demand", "demands"),
        *("site_noise", "site_power", "site_rays"),
        *(f"tables.{name}" for name in ("noise", "place_noise", "place_hits", "used")),
    )

    def __init__(
        self,
        backend: Backend,
        scene: Scene,
        source: Source,
        receivers: Receivers,
        events: int,
        sharp_rays: int,
        guided: bool,
        pooling: bool,
    ) -> None:
        self.xp = xp = backend.xp
        self.events, self.target = events, priors.target_of(receivers)
        self.bins = priors.sky_bins(sharp_rays)
        bands = priors.elevation_bands(receivers, source.position, self.bins[1])
        sky = priors.sky_shares(receivers, source.position, bands, self.bins)
        if not guided:
            bands, sky = np.linspace(-1, 1, 2, dtype=np.float32), np.ones(priors.EVEN_SECTORS)
        # A path's noise in a spread of elevations goes with the fourth power of its angle.
        steepness = pooling * np.arcsin((bands[1:] + bands[:-1]) / 2) / _STEEP
        self.bands, self._stress = xp.asarray(bands), xp.asarray((1 + steepness**2) ** 2)
        self.sky = Ledger(xp, xp.asarray(sky), _SHARP_FLOOR if sharp_rays else _FLOOR_OF_BINS)
        table = backend.to_host(scene.edges.table[: None if scene.rules.diffractions else 0])
        pieces, shares = priors.edge_pieces(table, source.position, self.target)
        self.pieces, self.edges = (
            map_arrays(xp.asarray, pieces),
            Ledger(xp, xp.asarray(shares), _FLOOR_OF_BINS),
        )
        extent = np.subtract(scene.grid.high, scene.grid.low, dtype=float)
        self.site_size = max(math.sqrt(extent[0] * extent[1]) / _SITES_ACROSS, _SMALLEST_SITE)
        sites = min(1 << (16 * events).bit_length(), _MOST_SITES)
        self.importance = xp.zeros(sites, np.float32)
        self.site_noise, self.site_power, self.site_rays = xp.zeros((3, sites))
        self.allowance = xp.full(sites, _LEAST_ALLOWANCE, np.float32)  # rays that it has freely
        self._asked = xp.zeros(sites)  # sums of float32 in float64, whose order does not matter
        self.tables = AimTables(xp, sites, events)
        self.waves = 0.0  # how many the sums hold
        self.throttle = 1.0  # rays launched for each that the events ask for
        self.demand, self.demands = 0.0, 0  # their sum over this many waves, since the last refresh

    def rays_for(self, sites: Array, powers: Array) -> Array:
        """The rays that each event of a generation deserves.

        The power that reaches a dark site has a long tail, and may be far above all seen so far.
        Past its allowance, such a site's rays grow only as the logarithm of what it asks for.
        """
        xp, importance = self.xp, self.importance[sites]
        if not self.waves:
            return xp.full(len(sites), 0.5)  # a ray leaves two events, so generations cannot grow
        asked = xp.clip(powers * importance.astype(float), 1e-9, 1e12)
        rays = xp.where(importance > 0, asked, 1).astype(np.float32)
        xp.add.at(self._asked, sites, rays.astype(float))
        excess = xp.maximum(self._asked[sites].astype(np.float32) / self.allowance[sites], 1)
        self._asked[sites] = 0
        return xp.minimum(rays * (1 + xp.log(excess)) / excess, _MOST_RAYS)

    def learn(self, lesson: Lesson) -> None:
        self.sky.credit(*lesson.sky)
        if lesson.edges:
            self.edges.credit(*lesson.edges)
        for births, noise in lesson.births:
            self._credit_births(births, noise)
        if self.waves and lesson.demand:
            self.demand, self.demands = self.demand + lesson.demand, self.demands + 1
        self.waves += 1

    def _credit_births(self, births: Births, noise: Array) -> None:
        """Noise counts by the ray, not by its power, or one faint ray could win the budget."""
        add, sites = self.xp.add.at, births.sites
        add(self.site_noise, sites, noise.astype(float))
        add(self.site_rays, sites, self.xp.ones(len(sites)))
        add(self.site_power, sites, births.powers.astype(float))
        self.tables.credit(births, noise)

    def refresh(self, memory: float) -> None:
        """Set the rates from what is known, then let that fade."""
        xp = self.xp
        if self.demands:  # each wave takes it half of the way, on a logarithmic scale
            kept, wanted = 0.5**self.demands, self.events * self.demands / self.demand
            self.throttle = self.throttle**kept * wanted ** (1 - kept)
            self.demand, self.demands = 0.0, 0
        self.sky.refresh((_blurred(xp, self.sky.noise.reshape(self.bins)) * self._stress).ravel())
        self.edges.refresh(self.edges.noise)
        self.tables.refresh(memory)
        known = xp.flatnonzero(self.site_power)
        if len(known):
            power = self.site_power[known]
            root = xp.sqrt(self.site_noise[known] * self.site_rays[known])
            rays = (1 - _FLOOR_OF_SITES) * root / max(float(root.sum()), 1e-300)
            for floor in (power**exponent for exponent in _FLOOR_EXPONENTS):
                rays += _FLOOR_OF_SITES / len(_FLOOR_EXPONENTS) * floor / floor.sum()
            rays *= self.events
            self.allowance[known] = _SLACK * rays + _LEAST_ALLOWANCE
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


def _blurred(xp: Any, worth: Array) -> Array:
    """Lend some of each direction's worth to its neighbours, which a pilot may have missed."""
    worth = (worth / max(float(worth.max()), 1e-300)).astype(np.float32)
    worth = 0.6 * worth + 0.2 * (xp.roll(worth, 1, axis=0) + xp.roll(worth, -1, axis=0))
    padded = xp.pad(worth, ((0, 0), (1, 1)), mode="edge")
    return 0.7 * worth + 0.15 * (padded[:, :-2] + padded[:, 2:])
