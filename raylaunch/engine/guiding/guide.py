"""Learning where rays are needed, so that every cell gets about the same relative error.

The guide's plan says how many rays leave the antenna in each direction, how many points are lit on
each piece of edge, how many rays each zone gets, and where those are aimed. Everything keeps a
floor. A batch uses only what earlier ones have learnt, and every weight divides by the chance that
was used, so the guide changes the noise and never the mean.
"""

import math
from typing import NamedTuple

import numpy as np

from raylaunch.engine.guiding import priors
from raylaunch.engine.setting import Setting
from raylaunch_kernels.estimation.credit import RAYS, SHARED_TABLES, ZONE_SUMS, Credits
from raylaunch_kernels.estimation.learning import set_table, set_windows
from raylaunch_kernels.numerics.jit import f32
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport.aiming import BINS, Aims
from raylaunch_kernels.transport.zones import EXPLORING, FED, FLUX, NEEDED, SCALES, Zones

_RATE_TOTAL = 2.0**60
# The shares of the rays that go wherever nothing has been found. Specular rays have no long tail of
# weights, so the guide can trust what it sees of them.
_FLOOR_OF_BINS, _FLOOR_IF_SPECULAR = 0.15, 0.07
_EXPLORING = 0.2  # the same for the rays from events
_UNKNOWN_RAYS = 0.05  # the fewest for a zone that no earlier wave has reached
_FIRST_POINTS = 0.15
_STEEP = math.radians(30)
_MOST_TABLES, _RAYS_FOR_A_TABLE = 1 << 14, 48
_KEPT_BITS = np.int32(-1 << 16)  # of a float32; see `vectors.rounded`


class Plan(NamedTuple):
    """All that a wave reads of the guide."""

    sky: Array  # the running total of the rates of its bins
    pieces: Array  # the same for the pieces of edges
    wholes: Array  # on the host: the last of each of those two
    windows: Array  # of `Zones`
    rates: (
        Array  # on the host: the scales of `Zones` for a budget of one ray; 0 until it has learnt
    )
    lit_points: (
        Array  # on the host: points on edges for the antenna to light, per ray of the budget
    )
    table_numbers: Array  # of `Aims`
    tables: Array


class Usage(NamedTuple):
    """On the host, beside the credits: sums over the waves, in an array of one number each."""

    weight: Array
    budget: Array  # the rays that the events were meant to launch
    demand: Array  # and those that they asked for
    lit: Array  # the part of that which the points lit by the antenna asked for


class Memory(NamedTuple):
    """What only learning needs, beyond the credits."""

    parents: Array  # per table that a zone has got, the one that it shared before; else 0
    throttle: Array  # on the host: a factor on the planned rays, which keeps events to their budget


class Guide:
    """`size` is about how many rays a wave takes from the antenna."""

    def __init__(self, setting: Setting, size: int) -> None:
        self.size = size
        self.setting, receivers, antenna = setting, setting.receivers, setting.source.position
        self.xp = xp = setting.backend.xp
        specular = not (setting.branches or setting.pooling)
        self._bins = priors.sky_bins(size * specular)
        bands = priors.elevation_bands(receivers, antenna, self._bins[1])
        sky = priors.sky_shares(receivers, antenna, bands, self._bins)
        table = setting.backend.to_host(setting.scene.edges.table)
        sky = priors.towards_curves(sky, table, antenna, self._bins)
        if not setting.tracing.guided:
            bands, sky = np.linspace(-1, 1, 2, dtype=np.float32), np.ones(priors.EVEN_SECTORS)
        # A path's noise in a spread of elevations goes with the fourth power of its angle.
        steepness = setting.pooling * np.arcsin((bands[1:] + bands[:-1]) / 2) / _STEEP
        self.bands, self._stress = xp.asarray(bands), (1 + steepness**2) ** 2
        self.target = priors.target_of(receivers)
        table = table[: None if setting.diffracts else 0]
        pieces, shares = priors.edge_pieces(table, antenna, self.target)
        self.pieces = setting.backend.put(pieces)
        self._priors = [it / max(it.sum(), 1e-300) for it in (sky, shares)]
        self._floors = (_FLOOR_IF_SPECULAR if specular else _FLOOR_OF_BINS, _FLOOR_OF_BINS)

        layout = setting.layout
        zones = len(layout.sorts)
        tables = SHARED_TABLES + min(zones, _MOST_TABLES)
        self.first_sky_bin = tables * BINS
        self.first_piece = self.first_sky_bin + len(sky)
        self.plan = Plan(
            xp.empty(len(sky), np.int64),
            xp.empty(len(shares), np.int64),
            np.zeros(2, np.int64),
            xp.zeros((zones, 4), np.float32),
            np.zeros(SCALES),
            np.array([_FIRST_POINTS]),
            layout.sorts.copy(),
            xp.zeros((tables, BINS + 1), np.float32),
        )
        for number, prior in enumerate(self._priors):
            self._set_rates(number, prior)
        even = np.tile(np.linspace(0, 1, BINS + 1), (SHARED_TABLES, 1))
        setting.backend.store(self.plan.tables[:SHARED_TABLES], even)
        sizes = (zones, zones * ZONE_SUMS, self.first_piece + len(shares), tables)
        self.credits = Credits(*map(xp.zeros, sizes))
        self.usage = Usage(*np.zeros((4, 1)))
        self.memory = Memory(xp.zeros(tables, np.int32), np.ones(1))
        self._arrived, self._totals = xp.zeros(zones), xp.zeros((len(layout.firsts) - 1, 4), "f4")

    @property
    def has_learnt(self) -> bool:
        return bool(self.plan.rates.any())

    @property
    def aims(self) -> Aims:
        return Aims(self.plan.table_numbers, self.plan.tables, self.target)

    def zones(self, budget: float) -> Zones:
        """For a wave whose events are to launch this many rays."""
        scales = self.plan.rates * [budget, budget, 1, 1] if self.has_learnt else [0, 1, 0, 1]
        setting = self.setting
        return Zones(
            setting.layout.places,
            setting.source.position,
            self.plan.windows,
            self.xp.asarray(np.array(scales, np.float32)),
            self._arrived,
        )

    def _set_rates(self, number: int, shares: Array) -> None:
        """Of the sky, or of the pieces."""
        totals = ((shares * _RATE_TOTAL).astype(np.int64) + 1).cumsum()
        self.setting.backend.store(self.plan[number], totals)
        self.plan.wholes[number] = totals.max(initial=0)

    def learn(self, memory: float) -> None:
        """Make a new plan from the credits, and then let those fade to this share."""
        backend, noise, branches = self.setting.backend, self.credits.noise, self.setting.branches
        if branches:
            weight = f32(self.usage.weight[0])
            arguments = (self.setting.layout.firsts, self.credits, weight, self.zones(0))
            backend.run(set_windows, len(self._totals), *arguments, self._totals)
        found, totals, *of_tables = backend.fetch(
            noise[self.first_sky_bin :],
            self._totals,
            self.credits.zones[RAYS::ZONE_SUMS],
            self.plan.table_numbers,
            self.memory.parents,
        )
        found = (found.astype(np.float32).view(np.int32) & _KEPT_BITS).view("f4")
        sky, pieces = np.split(found, [self.first_piece - self.first_sky_bin])
        sky = (_blurred(sky.reshape(self._bins)) * self._stress).ravel()
        for number, own in enumerate((sky, pieces)):
            root, floor = np.sqrt(own).astype(float), self._floors[number]
            if (total := float(root.sum())) > 0:
                self._set_rates(number, root * ((1 - floor) / total) + floor * self._priors[number])
        if branches:
            self._scale_windows(totals.sum(axis=0, dtype=float))
            used = self._set_tables(*of_tables)
            for sums in (*self.credits[:2], self.credits.hits, noise[: used * BINS]):
                sums *= memory
        noise[self.first_sky_bin :] *= memory
        self.usage.weight[:] *= memory
        self.usage.budget[:] = self.usage.demand[:] = self.usage.lit[:] = 0

    def _scale_windows(self, totals: Array) -> None:
        _, (budget,), (demand,), (lit,) = self.usage
        if self.has_learnt and demand:
            self.memory.throttle[:] = np.clip(
                self.memory.throttle * (budget / demand) ** 0.8, 0.3, 3
            )
            # A point costs about as much as a ray, so there are as many points as rays from them.
            self.plan.lit_points[:] = np.clip(lit / demand, 0.03, 0.8)
        if totals[FLUX]:
            needed = (1 - _EXPLORING) * bool(totals[NEEDED])
            shares = needed / (totals[NEEDED] or 1), (1 - needed) / totals[EXPLORING]
            self.plan.rates[:] = (
                *self.memory.throttle * shares,
                _UNKNOWN_RAYS,
                totals[FED] / totals[FLUX],
            )

    def _set_tables(self, rays: Array, numbers: Array, parents: Array) -> int:
        """Give tables to the busiest zones that have none, and set all. Returns how many are used.

        At most half of the free tables go, as later waves find zones that matter more.
        """
        backend, used = self.setting.backend, SHARED_TABLES + int(np.count_nonzero(parents))
        waiting = np.flatnonzero((rays >= _RAYS_FOR_A_TABLE) & (numbers < SHARED_TABLES))
        busiest = np.argsort(-rays[waiting].astype(np.float32), kind="stable")
        chosen = waiting[busiest[: (len(parents) - used) // 2]]
        parents[used : used + len(chosen)] = numbers[chosen]
        numbers[chosen], used = np.arange(used, used + len(chosen)), used + len(chosen)
        backend.store(self.plan.table_numbers, numbers)
        backend.store(self.memory.parents, parents)
        for first, end in ((1, SHARED_TABLES), (SHARED_TABLES, used)):
            backend.run(
                set_table, end - first, first, self.memory.parents, self.credits, self.plan.tables
            )
        return used


def _blurred(noise: Array) -> Array:
    """Lend some of each direction's noise to its neighbours, which a pilot may have missed."""
    noise = noise / np.float32(max(float(noise.max()), 1e-30))
    noise = 0.6 * noise + 0.2 * (np.roll(noise, 1, axis=0) + np.roll(noise, -1, axis=0))
    padded = np.pad(noise, ((0, 0), (1, 1)), mode="edge")
    return 0.7 * noise + 0.15 * (padded[:, :-2] + padded[:, 2:])
