"""A run for one antenna: the exact terms, and then batches of launched rays."""

import math
from functools import partial

import numpy as np

from raylaunch.engine.batches import Batches, Crew, Report
from raylaunch.engine.checkpoints import Slot
from raylaunch.engine.sums import Bins, Sums, drain, new_tallies
from raylaunch.scene.settings import Tracing
from raylaunch_kernels.backends.backend import Backend, map_arrays
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.physics.pattern import Source
from raylaunch_kernels.transport.direct import DARK, LIT, Sight
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.tallies import MOMENTS, Tallies

_LONGEST_UNSEEN_BEAM = 24  # cells
_COVERAGE_RESOLUTION = 0.05  # radians between samples of the direct path
_SAMPLES_PER_BEAM = 6
_AT_ONCE = 1 << 16  # sums, which then stay in the cache


def _add_lanes(total: Array, lanes: Array, scale: float, start: int) -> None:
    part = slice(start, start + _AT_ONCE)
    total[part] += scale * lanes[:, part].sum(axis=0)


class Simulation:
    """Puts a scene and its receivers on the device once, for any number of antenna positions."""

    def __init__(
        self,
        backend: Backend,
        scene: Scene,
        receivers: Receivers,
        tracing: Tracing,
        bins: Bins | None,
    ) -> None:
        self.backend, self.tracing, self.bins = backend, tracing, bins
        self.cells = len(receivers.outdoor)
        self.scene = map_arrays(backend.xp.asarray, scene)
        self.receivers = map_arrays(backend.xp.asarray, receivers)

    def run(self, source: Source, beamwidth: float, report: Report, crew: Crew, slot: Slot) -> Sums:
        """`beamwidth` is the antenna's, in degrees."""
        backend, rules = self.backend, self.scene.rules
        host, source = backend.to_host, map_arrays(backend.xp.asarray, source)
        exact = new_tallies(backend, self.cells, self.bins, by_cell=True)
        coarsest = math.radians(beamwidth) / _SAMPLES_PER_BEAM
        lit_share = self._tally_exact_terms(source, coarsest, exact)
        power, *totals = exact.power[0], exact.moments[0], *map(drain, exact[2:5])
        variance, pooled_variance, rays, traced = np.zeros(self.cells), 0.0, 0, 0
        if rules.reflections or rules.diffractions or rules.transmission:
            tallies = new_tallies(backend, self.cells, self.bins)
            batches = Batches(
                backend, self.scene, source, self.receivers, tallies, self.tracing, power
            )
            batches.run(crew, slot, report)
            scale = 1 / (batches.cells.weight * batches.waves)
            for total, lanes in zip(totals, tallies[1:5], strict=True):
                starts = range(0, len(total), _AT_ONCE)
                backend.together(*(partial(_add_lanes, total, lanes, scale, it) for it in starts))
            variance, pooled_variance = host(batches.cells.variance), float(batches.region.variance)
            rays, traced = batches.rays, batches.traced
        report(1.0)
        (moments, angles, pooled, delays), bins = map(host, totals), int(exact.angle_bins)
        return Sums(
            moments.reshape(-1, MOMENTS),
            variance,
            host(lit_share),
            angles.reshape(bins, bins),
            pooled.reshape(-1, MOMENTS).sum(axis=0),
            pooled_variance,
            delays,
            rays,
            traced,
        )

    def _tally_exact_terms(self, source: Source, coarsest: float, tallies: Tallies) -> Array:
        xp = self.backend.xp
        resolution = math.pi / self.bins.angles / 2 if self.bins else _COVERAGE_RESOLUTION
        sight = Sight(
            f32(self.bins is not None),
            f32(min(resolution, coarsest)),
            i32(self.tracing.line_of_sight),
            f32(0.5 / self.scene.rules.wavenumber),
            xp.empty(self.cells, np.uint8),
            xp.zeros(self.cells, np.float32),
            xp.zeros(self.cells, np.uint8),
        )
        arguments = (self.scene, source, self.receivers, sight)
        self.backend.run("probe_sight", self.cells, *arguments)
        for _ in range(_LONGEST_UNSEEN_BEAM):
            self.backend.run("tally_direct", self.cells, *arguments, tallies=tallies)
            fresh = (sight.lit_share > 0) & (sight.probes == DARK)
            if not fresh.any():
                break
            sight.probes[fresh] = DARK | LIT
        if self.scene.rules.diffractions:
            self.backend.run("tally_rooftops", self.cells, *arguments, tallies=tallies)
        return sight.lit_share
