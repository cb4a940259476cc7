"""A run for one antenna: the exact terms, and then batches of launched rays."""

import math
from contextlib import nullcontext
from typing import Any

import numpy as np

from raylaunch.engine import clock
from raylaunch.engine.batches import Batches
from raylaunch.engine.beams import tables_of
from raylaunch.engine.checkpoints import Slot
from raylaunch.engine.effort import EVENT_RAYS, LEAST_PER_CELL, Progress
from raylaunch.engine.estimates.cells import CellEstimate
from raylaunch.engine.estimates.departures import BeamEstimate, SpectrumEstimate
from raylaunch.engine.estimates.region import (
    RegionEstimate,
    pooling_table,
    powers_by_sight,
    weighed_alike,
)
from raylaunch.engine.estimates.sums import Sums, new_tallies
from raylaunch.engine.executors import Executor, LocalExecutor, OfCells
from raylaunch.engine.first_run import compiling_ahead, is_first_run
from raylaunch.engine.guiding.zones import lay_out_zones
from raylaunch.engine.jobs import EVENTS_IN_A_WAVE, Job
from raylaunch.engine.progress import Report, part_of
from raylaunch.engine.receivers import BYTES_PER_CELL
from raylaunch.engine.setting import Setting
from raylaunch.engine.truncation import warn_of_truncation
from raylaunch.engine.waves import BYTES_PER_RAY
from raylaunch.scene.city import City
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.geometry.receivers import LIT_SHARE, PLACE, Receivers
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.tallies import MOMENTS, Tallies
from raylaunch_kernels.transport.terms.direct import DARK, LIT, Sight, probe_sight, tally_direct
from raylaunch_kernels.transport.terms.rooftops import tally_rooftops
from raylaunch_maps.basics.surfaces import Floats

_LONGEST_UNSEEN_BEAM = 24  # cells
_COVERAGE_RESOLUTION = 0.05  # radians between samples of the direct path
_SAMPLES_PER_BEAM = 6
_BYTES_PER_ZONE, _BYTES_PER_JOB = 200, 1 << 28  # the guide's sums; its tables and the histograms
_BYTES_PER_BIN = 96  # of a sweep's pool: its groups, and the exact terms
_BYTES_PER_SUM = 36  # of a pool by departure
_MEMORY_TO_SHARE = 0.6  # of what is free, as buffers that have been outgrown stay in the pool


class Simulation:
    """Puts a job's scene and receivers on the device once, for any number of antennas."""

    def __init__(
        self, backend: Backend, city: City, job: Job, scene: Scene, receivers: Receivers
    ) -> None:
        self.backend, self.city, self.tracing, self.bins = backend, city, job.tracing, job.bins
        self.cells, self._block, self._on_host = len(receivers.outdoor), job.block, scene
        layout = lay_out_zones(city.geometry, scene, receivers)
        self.scene, self.layout = backend.put(scene), backend.put(layout)
        self.receivers = backend.put(receivers)
        self._volumes = receivers.outdoor * job.block.shares

    def serves(self, job: Job, scene: Scene) -> bool:
        same = (job.tracing, job.block, job.bins) == (self.tracing, self._block, self.bins)
        return same and _are_equal(scene, self._on_host)

    def seats(self, jobs: list[Job]) -> int:
        """How many jobs to run side by side. A budget of time is for one job alone."""
        if self.tracing.seconds is not None:
            return 1
        most_rays = self.tracing.rays or self.tracing.max_rays
        rays = max(EVENT_RAYS * most_rays, LEAST_PER_CELL * self.cells)
        waves = BYTES_PER_RAY[True] * min(EVENTS_IN_A_WAVE * self.backend.wave, rays)
        each = waves + BYTES_PER_CELL * self.cells + _BYTES_PER_ZONE * len(self.layout.sorts)
        pool = max(job.pool_size(2 * self.cells) for job in jobs)
        each += (_BYTES_PER_BIN if self.bins else _BYTES_PER_SUM) * pool
        fit = int(_MEMORY_TO_SHARE * self.backend.free_memory() / (each + _BYTES_PER_JOB))
        return min(max(fit, 1), self.backend.seats)

    def setting(self, job: Job) -> Setting:
        source = self.backend.put(job.source(self.city))
        zeros = self.backend.xp.zeros_like
        receivers = self.receivers._replace(
            **{name: zeros(getattr(self.receivers, name)) for name in OfCells._fields},
            antenna=source.position,
            panorama=source.panorama,
        )
        if self.bins:
            table = pooling_table(job.block, job.antenna, self.bins)
            receivers = receivers._replace(pooling=self.backend.xp.asarray(table))
        asarray = self.backend.xp.asarray
        if job.beams:
            worths = self.backend.xp.ones((self.cells, len(job.beams.antennas)), np.float32)
            ratios = tables_of(job.beams).ratios
            rows, columns, count = map(i32, ratios.shape)
            receivers = receivers._replace(
                beams=asarray(ratios.ravel()), beam_shape=(rows, columns, count), pooling=worths
            )
        if job.spectra:
            numbers = np.full((self.cells, 1), -1, np.float32)
            numbers[list(job.spectra), PLACE] = np.arange(len(job.spectra))
            receivers = receivers._replace(pooling=asarray(numbers), has_spectra=i32(1))
        return Setting(
            self.backend, self.scene, source, receivers, self.layout, self.tracing, bool(self.bins)
        )

    def run(self, job: Job, report: Report, executor: Executor, slot: Slot) -> Sums:
        is_first = isinstance(executor, LocalExecutor) and is_first_run(self.backend)
        with compiling_ahead(self.setting(job), job) if is_first else nullcontext():
            return self._run(job, report, executor, slot)

    def _run(self, job: Job, report: Report, executor: Executor, slot: Slot) -> Sums:
        """For receivers to count alike, a first run finds their powers, and a second replays it."""
        table = None
        if self.bins and self.bins.by_receiver:
            saved = slot.saved_state()
            if saved.get("replay"):
                table = saved["cells.pooling"]
            else:
                _, table = self._trace(job, part_of(report, 0, 2), executor, slot, None)
            report = part_of(report, 1, 2)
        return self._trace(job, report, executor, slot, table)[0]

    def _trace(
        self, job: Job, report: Report, executor: Executor, slot: Slot, table: Floats | None
    ) -> tuple[Sums, Floats | None]:
        """A replay has a `table` for `Receivers.pooling`. A sweep returns one for its replay."""
        began = clock.now()
        backend, setting = self.backend, self.setting(job)
        if table is not None:
            backend.store(setting.receivers.pooling, table)
        exact = new_tallies(backend, self.cells, job, None)
        coarsest = math.radians(job.beamwidth) / _SAMPLES_PER_BEAM
        sight = self._tally_exact_terms(setting, coarsest, exact)
        lit_share = np.multiply(*backend.fetch(sight.lit_share, sight.within_horizon))
        moments = exact.moments.reshape(-1, MOMENTS)
        cells = CellEstimate(setting, moments, sight.unsure, lit_share, self._volumes)
        region = batches = None
        beams = BeamEstimate(job.beams, cells, exact.pool) if job.beams else None
        spectra = SpectrumEstimate(cells, exact.pool) if job.spectra else None
        if self.bins:
            region = RegionEstimate(backend, self.bins, exact.pool, is_replay=table is not None)
            table = backend.to_host(setting.receivers.pooling)
            table[:, LIT_SHARE] = lit_share
            backend.store(setting.receivers.pooling, table)
        if setting.launches:
            tallies = new_tallies(backend, self.cells, job, setting.branches)
            batches = Batches(setting, tallies, cells, region, beams or spectra, began)
            batches.run(executor, slot, report)
        progress = batches.effort.progress if batches else Progress()
        of_cells = cells.final(progress)
        by_departure = beams and beams.final(progress), spectra and spectra.final()
        if batches:
            warn_of_truncation(batches)
        report(1.0)
        pooled = None
        if region and table is not None:
            parts = powers_by_sight(of_cells[0])
            pooled = region.pooled(cells.weights, table, parts, *cells.doubts())
            table = weighed_alike(table, parts, self._volumes)
        return Sums(
            *of_cells, lit_share, progress.rays, progress.traced, pooled, *by_departure
        ), table

    def _tally_exact_terms(self, setting: Setting, coarsest: float, tallies: Tallies) -> Sight:
        xp = self.backend.xp
        resolution = math.pi / self.bins.angles / 2 if self.bins else _COVERAGE_RESOLUTION
        sight = Sight(
            f32(self.bins is not None),
            f32(min(resolution, coarsest)),
            i32(self.tracing.line_of_sight),
            f32(0.5 / self.scene.rules.wavenumber),
            xp.empty(self.cells, np.uint8),
            xp.zeros(self.cells, np.float32),
            xp.ones(self.cells, np.float32),
            xp.ones(self.cells, np.float32),
            xp.zeros(self.cells, np.float32),
            xp.zeros(self.cells, np.uint8),
        )
        arguments = (self.scene, setting.source, setting.receivers, sight)
        self.backend.run(probe_sight, self.cells, *arguments)
        marches = self.scene.rules.diffractions or self.scene.rules.interference
        first = sight._replace(counted=i32(0)) if marches else sight
        for _ in range(_LONGEST_UNSEEN_BEAM):
            self.backend.run(tally_direct, self.cells, *arguments[:-1], first, tallies=tallies)
            lit_share, probes = self.backend.fetch(sight.lit_share, sight.probes)
            if not (fresh := (lit_share > 0) & (probes == DARK)).any():
                break
            self.backend.store(sight.probes, np.where(fresh, DARK | LIT, probes))
        if marches:  # the direct path waits for what the march makes of it
            self.backend.run(tally_rooftops, self.cells, *arguments, tallies=tallies)
            self.backend.store(sight.done, lit_share == 0)
            self.backend.run(tally_direct, self.cells, *arguments, tallies=tallies)
        return sight


def _are_equal(one: Any, other: Any) -> bool:
    """Nests of tuples, arrays and numbers."""
    if isinstance(one, tuple):
        return all(map(_are_equal, one, other))
    return one is other or np.array_equal(one, other)
