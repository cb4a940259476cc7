"""One wave: rays from the antenna, then generation after generation from their events.

A wave is an unbiased estimate of every tally by itself, and its buffers have a fixed size.
"""

import math
from typing import NamedTuple

import numpy as np

from raylaunch.engine.guide import Guide, Ledger
from raylaunch_kernels.antenna import Draw
from raylaunch_kernels.backend import Backend
from raylaunch_kernels.events import RATE_OF_ONE_RAY, Events
from raylaunch_kernels.jit import f32, u64
from raylaunch_kernels.randomness import Comb
from raylaunch_kernels.rays import INTEGER_COLUMNS, REAL_COLUMNS, SITE, Buffer, Source
from raylaunch_kernels.tallies import Receivers, Tallies
from raylaunch_kernels.transport import Generation, Scene
from raylaunch_kernels.vectors import Array

EVENT_RAYS = 4  # rays from events for each ray from the antenna, over all generations
_LARGEST_GENERATION = 3  # in rays from the antenna
_SMALLEST_GENERATION = 32  # rays


class Part(NamedTuple):
    """Which wave this is. The waves of a batch interleave to make one lattice at the antenna."""

    seed: tuple[int, ...]  # of the batch
    number: int
    waves: int


class _Lineage(NamedTuple):
    """What the guide needs to know of one generation."""

    rows: Array  # the event that each ray came from
    sites: Array
    powers: Array
    worth: Array


class Launcher:
    """Runs waves of `size` rays. `scene` and `receivers` are on the device."""

    def __init__(
        self, backend: Backend, scene: Scene, source: Source, receivers: Receivers, size: int
    ) -> None:
        self.backend, self.scene, self.source, self.receivers = backend, scene, source, receivers
        self.size = size
        self.guide = Guide(backend.xp, scene, source, receivers)
        self.branches = bool(scene.rules.diffractions or scene.rules.scattering)
        self.edge_points = -(-size // 2) if scene.rules.diffractions else 0
        self.largest = (
            max(_LARGEST_GENERATION * size, _SMALLEST_GENERATION) if self.branches else size
        )
        self.rays = self._buffer(self.largest)
        self.events = self._buffer(2 * self.largest + self.edge_points if self.branches else 1)
        self.rates = backend.xp.zeros(2 * self.largest + self.edge_points, np.int64)
        self.throttle = 1.0  # rays launched for each that the events ask for
        self.traced = 0

    def _buffer(self, rows: int) -> Buffer:
        xp = self.backend.xp
        return Buffer(
            xp.zeros((rows, REAL_COLUMNS), np.float32), xp.zeros((rows, INTEGER_COLUMNS), np.int32)
        )

    def run(self, part: Part, tallies: Tallies, learn: bool) -> None:
        backend, guide = self.backend, self.guide
        lattice, random = (
            np.random.default_rng([*part.seed, 0]),
            np.random.default_rng([*part.seed, 1 + part.number]),
        )
        events = Events(self.events, self.rates, guide.importance, f32(guide.site_size))
        sky = self._draw(guide.sky, self.size, part, lattice)
        backend.run("launch_from_antenna", self.size, self.source, guide.bands, sky, self.rays)
        worth = self._follow(self.size, events, tallies, random)
        lit = self._draw(guide.edges, self.edge_points, part, lattice) if self.edge_points else None
        if lit is not None:
            backend.run(
                "light_from_antenna",
                self.edge_points,
                self.scene,
                self.source,
                lit,
                events,
                2 * self.size,
            )
        lineages = self._run_generations(events, tallies, random) if self.branches else []
        if learn:
            self._teach(sky, lit, worth, lineages)

    def _draw(self, ledger: Ledger, count: int, part: Part, random: np.random.Generator) -> Draw:
        spacing = int(ledger.totals[-1]) // (count * part.waves)
        comb = Comb(_key(random), spacing, int(random.integers(spacing)), part.number, part.waves)
        return Draw(comb, ledger.totals, self.backend.xp.empty(count, np.int32))

    def _follow(
        self, count: int, events: Events, tallies: Tallies, random: np.random.Generator
    ) -> Array:
        generation = Generation(
            self.rays, count, _key(random), self.backend.xp.empty(count, np.float32)
        )
        self.backend.run(
            "follow", count, self.scene, self.receivers, generation, events, tallies=tallies
        )
        self.traced += count
        return generation.worth

    def _run_generations(
        self, events: Events, tallies: Tallies, random: np.random.Generator
    ) -> list[_Lineage]:
        xp, lineages = self.backend.xp, []
        rows, demand = 2 * self.size + self.edge_points, 0.0
        # Until the guide knows a site every event asks for a ray, and generations would not shrink.
        largest = self.largest if self.guide.waves else self.size
        level = f32((self.receivers.low[2] + self.receivers.high[2]) / 2)
        while rows and (total := int((totals := xp.cumsum(self.rates[:rows]))[-1])):
            demand += total / RATE_OF_ONE_RAY
            wanted = min(
                max(self.throttle * total / RATE_OF_ONE_RAY, _SMALLEST_GENERATION), largest
            )
            spacing = math.ceil(total / int(wanted))
            offset = int(random.integers(spacing))
            count = -((offset - total) // spacing)
            draw = Draw(
                Comb(_key(random), spacing, offset, 0, 1), totals, xp.empty(count, np.int32)
            )
            powers = xp.empty(count, np.float32)
            self.backend.run(
                "launch_from_events", count, self.scene, self.events, draw, level, self.rays, powers
            )
            sites = self.events.integers[draw.picked, SITE]
            lineages.append(
                _Lineage(draw.picked, sites, powers, self._follow(count, events, tallies, random))
            )
            rows = 2 * count
        if self.guide.waves and demand:
            self.throttle = EVENT_RAYS * self.size / demand
        return lineages

    def _teach(self, sky: Draw, lit: Draw | None, worth: Array, lineages: list[_Lineage]) -> None:
        """Hand each ray's worth back up to its ancestors, and credit where each was launched."""
        xp, guide = self.backend.xp, self.guide
        counts = [self.size, *(len(lineage.rows) for lineage in lineages)]
        inherited = xp.zeros(counts[-1])
        for lineage, parents in zip(lineages[::-1], counts[-2::-1], strict=True):
            earned = lineage.worth + inherited
            guide.credit_sites(lineage.sites, earned, lineage.powers)
            by_row = xp.bincount(lineage.rows, earned, 2 * parents + self.edge_points)
            inherited = by_row[:parents] + by_row[parents : 2 * parents]
        if lit is not None and lineages:
            guide.edges.credit(lit.picked, by_row[2 * self.size :])
        guide.sky.credit(sky.picked, worth + inherited)
        guide.waves += 1


def _key(random: np.random.Generator) -> int:
    return u64(random.integers(2**63))
