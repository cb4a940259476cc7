"""One wave: rays from the antenna, then generation after generation from their events.

The mean of a batch's waves is an unbiased estimate of every tally. Buffers have a fixed size.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from raylaunch.engine.guide import Credit, Guide, Ledger, Lesson
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import f32, u64
from raylaunch_kernels.numerics.randomness import Comb
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.physics.pattern import Source
from raylaunch_kernels.transport.antenna import Draw
from raylaunch_kernels.transport.events import Events
from raylaunch_kernels.transport.following import Generation
from raylaunch_kernels.transport.rays import INTEGER_COLUMNS, REAL_COLUMNS, Buffer
from raylaunch_kernels.transport.relaunch import Births
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.tallies import Tallies

EVENT_RAYS = 4  # rays from events for each ray from the antenna, over all generations
_SMALLEST_GENERATION = 32  # rays
_RATE_OF_ONE_RAY = 1 << 24
# A ray's noise counts for at most this many cells' largest share.
_NOISIEST, _NOISIEST_IF_SHARP = 5, 100

Random = np.random.Generator


class Part(NamedTuple):
    """Which wave this is. The waves of a batch make one lattice at the antenna."""

    seed: tuple[int, ...]  # of the batch
    number: int
    waves: int


class _Lineage(NamedTuple):
    """What the guide needs to know of one generation."""

    rows: Array  # the event that each ray came from
    births: Births
    worth: Array


class Launcher:
    """Runs waves of `size` rays. `scene` and `receivers` are on the device."""

    def __init__(
        self,
        backend: Backend,
        scene: Scene,
        source: Source,
        receivers: Receivers,
        size: int,
        guided: bool,
        pooling: bool,
    ) -> None:
        self.backend, self.scene, self.source, self.receivers = backend, scene, source, receivers
        self.size, self.traced = size, 0
        diffracts = bool(scene.rules.diffractions and len(scene.edges.table))
        self.branches = diffracts or bool(scene.rules.scattering)
        # In a map of reflections alone no weight has a long tail, so the guide can trust what it
        # sees, in fine bins. A sweep's many small cells are too noisy for that.
        self.sharp = not (self.branches or pooling)
        budget = EVENT_RAYS * size * self.branches
        self.guide = Guide(
            backend, scene, source, receivers, budget, size * self.sharp, guided, pooling
        )
        self.edge_points = -(-size // 2) if diffracts else 0
        self.largest = max(budget, size, _SMALLEST_GENERATION)
        self.rays = self._buffer(self.largest)
        rows = 2 * self.largest + self.edge_points
        weights, powers, sites = (
            backend.xp.zeros(rows, kind) for kind in (np.float32, np.float32, np.int32)
        )
        self.events = Events(
            self._buffer(rows if self.branches else 2),
            weights,
            powers,
            sites,
            self.guide.importance,
            f32(self.guide.site_size),
        )
        self.largest_share = 1.0  # see `Receivers`

    def _buffer(self, rows: int) -> Buffer:
        zeros = partial(self.backend.xp.zeros, order=self.backend.order)
        return Buffer(
            zeros((rows, REAL_COLUMNS), np.float32), zeros((rows, INTEGER_COLUMNS), np.int32)
        )

    def run(self, part: Part, tallies: Tallies, learn: bool) -> Lesson | None:
        backend, guide = self.backend, self.guide
        lattice = np.random.default_rng([*part.seed, 0])
        random = np.random.default_rng([*part.seed, 1 + part.number])
        sky = self._draw(guide.sky, self.size, part, lattice)
        backend.run(
            "launch_from_antenna", self.size, self.scene, self.source, guide.bands, sky, self.rays
        )
        worth = self._follow(self.size, tallies, random)
        lit = self._draw(guide.edges, self.edge_points, part, lattice) if self.edge_points else None
        if lit is not None:
            arguments = (self.scene, self.source, guide.pieces, lit, self.events, 2 * self.size)
            backend.run("light_from_antenna", self.edge_points, *arguments)
        lineages, demand = self._run_generations(tallies, random) if self.branches else ([], 0.0)
        return self._lesson(sky, lit, worth, lineages, demand) if learn else None

    def _draw(self, ledger: Ledger, count: int, part: Part, random: Random) -> Draw:
        spacing = int(ledger.totals[-1]) // (count * part.waves)
        # Events share a wave's budget, so then it must take in the whole sky. Otherwise it takes a
        # slice, whose rays meet the same facets and cells, and find them in the cache.
        teeth = (part.number, part.waves) if self.branches else (part.number * count, 1)
        comb = Comb(_key(random), spacing, int(random.integers(spacing)), *teeth, part.waves)
        return Draw(comb, ledger.totals, self.backend.xp.empty(count, np.int32))

    def _follow(self, count: int, tallies: Tallies, random: Random) -> Array:
        worth = self.backend.xp.empty((count, 2), np.float32)
        generation = Generation(self.rays, count, _key(random), worth)
        receivers = self.receivers._replace(largest_share=f32(self.largest_share))
        arguments = (self.scene, receivers, generation, self.events)
        self.backend.run("follow", count, *arguments, tallies=tallies)
        self.traced += count
        return worth

    def _run_generations(self, tallies: Tallies, random: Random) -> tuple[list[_Lineage], float]:
        xp, lineages = self.backend.xp, []
        events, filled, demand = self.events, 2 * self.size + self.edge_points, 0.0
        while len(rows := xp.flatnonzero(events.weights[:filled])):
            rays = self.guide.rays_for(
                events.sites[rows], events.powers[rows] * events.weights[rows]
            )
            totals = xp.cumsum((rays * _RATE_OF_ONE_RAY).astype(np.int64) + 1)
            total = int(totals[-1])
            demand += total / _RATE_OF_ONE_RAY
            wanted = max(self.guide.throttle * total / _RATE_OF_ONE_RAY, _SMALLEST_GENERATION)
            spacing = math.ceil(total / int(min(wanted, self.largest)))
            offset = int(random.integers(spacing))
            count = -((offset - total) // spacing)
            draw = Draw(
                Comb(_key(random), spacing, offset, 0, 1, 1), totals, xp.empty(count, np.int32)
            )
            births = self._launch(rows, draw, count)
            lineages.append(_Lineage(draw.picked, births, self._follow(count, tallies, random)))
            filled = 2 * count
        return lineages, demand

    def _launch(self, rows: Array, draw: Draw, count: int) -> Births:
        kinds = (np.int32, np.float32, np.int32, np.int32, np.float32)
        births = Births(*(self.backend.xp.empty(count, kind) for kind in kinds))

        arguments = (
            self.scene,
            self.events,
            rows,
            draw,
            self.guide.tables.aims,
            self.guide.target,
            self.rays,
            births,
        )
        self.backend.run("launch_from_events", count, *arguments)
        return births

    def _lesson(
        self, sky: Draw, lit: Draw | None, worth: Array, lineages: list[_Lineage], demand: float
    ) -> Lesson:
        """Hand each ray's worth back up to its ancestors, and credit where each was launched."""
        xp, births, edges = self.backend.xp, [], None
        counts = [self.size, *(len(lineage.rows) for lineage in lineages)]
        most = (_NOISIEST_IF_SHARP if self.sharp else _NOISIEST) * self.largest_share**2
        family = by_row = [xp.zeros(counts[-1])] * 2
        for lineage, parents in zip(lineages[::-1], counts[-2::-1], strict=True):
            signed, noise = lineage.worth[:, 0] + family[0], _noise(lineage.worth[:, 1], *family)
            noise = xp.minimum(noise, most)
            births.append(Credit(lineage.births, noise))
            rows = 2 * parents + self.edge_points
            by_row = [xp.bincount(lineage.rows, values, rows) for values in (signed, noise)]
            family = [sums[:parents] + sums[parents : 2 * parents] for sums in by_row]
        if lit is not None and lineages:
            edges = Credit(
                lit.picked, xp.minimum(most, _noise(0, *(sums[2 * self.size :] for sums in by_row)))
            )
        noise = xp.minimum(most, _noise(worth[:, 1], *family))
        return Lesson(Credit(sky.picked, noise), edges, births, demand)


def _noise(own: Array, signed: Array, apart: Array) -> Array:
    """A ray's own noise and its children's: half as one family, and half each by itself."""
    return own + 0.5 * (signed * signed + apart)


def _key(random: Random) -> int:
    return u64(random.integers(2**63))
