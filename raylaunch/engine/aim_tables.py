"""Learning the tables of `transport.aiming`. The noisiest places get the tables."""

from typing import Any

import numpy as np

from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport.aiming import GROUPS, NO_TABLE, SECTORS, Aims
from raylaunch_kernels.transport.relaunch import Births

_MOST_TABLES, _AT_ONCE = 1 << 14, 1 << 10
_RAYS_PER_TABLE = 16  # in a wave
_LEAST_HITS = 8  # fewer rays that reached a cell teach a table nothing


class AimTables:
    def __init__(self, xp: Any, places: int, rays: int) -> None:
        self.xp, self.used = xp, NO_TABLE + 1
        tables = min(rays // _RAYS_PER_TABLE, _MOST_TABLES) + self.used
        # Filled, not lazily zeroed, so that a run takes its memory at the start.
        self.aims = Aims(
            xp.full(places, NO_TABLE, np.int32),
            xp.zeros((tables, GROUPS + 1), np.float32),
            xp.full((tables * GROUPS, SECTORS + 1), 0, np.float32),
        )
        self.noise = xp.full((tables, GROUPS, SECTORS), 0.0)
        self.place_noise, self.place_hits = xp.zeros(places), xp.zeros(places, np.int32)

    def credit(self, births: Births, noise: Array) -> None:
        xp = self.xp
        useful = xp.flatnonzero(noise)
        places, noise = births.places[useful], noise[useful]
        xp.add.at(self.place_noise, places, noise)
        xp.add.at(self.place_hits, places, xp.ones(len(places), np.int32))
        bins = self.aims.numbers[places] * (GROUPS * SECTORS) + births.bins[useful]
        xp.add.at(self.noise.reshape(-1), bins, noise.astype(float) * births.chances[useful])

    def refresh(self, memory: float) -> None:
        self.noise[NO_TABLE] = 0
        for first in range(0, self.used, _AT_ONCE):
            self._refresh_tables(first, min(first + _AT_ONCE, self.used))
        self.noise[: self.used] *= memory
        self._hand_out_tables()

    def _refresh_tables(self, first: int, end: int) -> None:
        xp, noise, aims = self.xp, self.noise[first:end].astype(np.float32), self.aims
        blurred = noise + 0.1 * (xp.roll(noise, 1, axis=2) + xp.roll(noise, -1, axis=2))
        lent = 0.05 * blurred
        blurred[:, 1:] += lent[:, :-1]
        blurred[:, :-1] += lent[:, 1:]
        within = xp.cumsum(xp.sqrt(blurred), axis=2)
        rows = slice(first * GROUPS, end * GROUPS)
        aims.sectors[rows, 1:] = _ending_at_one(xp, within).reshape(-1, SECTORS)
        aims.groups[first:end, 1:] = _ending_at_one(xp, xp.cumsum(within[:, :, -1], axis=1))

    def _hand_out_tables(self) -> None:
        """Half of those that are free at the most, as later waves find places that matter more."""
        xp = self.xp
        waiting = xp.flatnonzero((self.place_hits >= _LEAST_HITS) & (self.aims.numbers == NO_TABLE))
        chosen = waiting[
            xp.argsort(-self.place_noise[waiting])[: (len(self.noise) - self.used) // 2]
        ]
        self.aims.numbers[chosen] = xp.arange(self.used, self.used + len(chosen))
        self.used += len(chosen)


def _ending_at_one(xp: Any, running: Array) -> Array:
    return running / xp.maximum(running[..., -1:], 1e-30)
