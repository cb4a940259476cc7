"""A run for one antenna: the exact terms, pilots for the guide, then independent batches."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from raylaunch.engine import priors
from raylaunch.engine.sensitivity import sensitivity
from raylaunch.engine.sums import Bins, Spread, Sums, drain, new_tallies, power_only
from raylaunch.engine.waves import Launcher, Part
from raylaunch.settings import Tracing
from raylaunch_kernels.backend import Backend, map_arrays
from raylaunch_kernels.direct import DARK, LIT, Sight
from raylaunch_kernels.jit import f32, i32
from raylaunch_kernels.rays import Source
from raylaunch_kernels.scene import Scene
from raylaunch_kernels.tallies import MOMENTS, Receivers
from raylaunch_kernels.vectors import Array
from raylaunch_maps.errors import InputWarning

BATCHES = 8  # the fewest; their scatter is the stated error

DB_PER_RELATIVE_ERROR = 10 / math.log(10)
_EXACT_WEIGHT = 0.1  # a strong direct path must not starve the echoes that make a cell's spreads
_LEARNING = 0.75  # a batch's weight is its number to this power, as later ones are better aimed
_LESSON_GROWTH, _MEMORY = 1.3, 0.7  # the guide is refreshed at this growth, and keeps this much
_LONGEST_UNSEEN_BEAM = 24  # cells
_BYTES_PER_RAY = 3000  # in a wave, with its events and their rays
_COVERAGE_RESOLUTION = 0.05  # radians between samples of the direct path
_SAMPLES_PER_BEAM = 6

Report = Callable[[float], None]  # takes the part of the work that is done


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
        self.tallies = new_tallies(backend, self.cells, bins)
        self.scene = map_arrays(backend.xp.asarray, scene)
        self.receivers = map_arrays(backend.xp.asarray, receivers)
        self.shares = backend.xp.tile(self.receivers.shares, int(receivers.counts[2]))
        self.counted = (self.receivers.outdoor > 0) & (self.shares > 0)

    def run(self, source: Source, report: Report, beamwidth: float) -> Sums:
        """`beamwidth` is the antenna's, in degrees."""
        host, source = self.backend.to_host, map_arrays(self.backend.xp.asarray, source)
        lit_share = self._tally_exact_terms(source, math.radians(beamwidth) / _SAMPLES_PER_BEAM)
        exact_power, *exact = (drain(lanes) for lanes in self.tallies[:5])
        cells, region, rays, traced = Spread(), Spread(), 0, 0
        rules = self.scene.rules
        if rules.reflections or rules.diffractions or rules.transmission:
            size, waves = self._batch_shape()
            launcher = Launcher(self.backend, self.scene, source, self.receivers, size)
            self._run_batches(launcher, waves, exact_power, cells, region, report)
            rays, traced = cells.count * waves * size, launcher.traced
            for total, lanes in zip(exact, self.tallies[1:5], strict=True):
                total += drain(lanes) / (cells.weight * waves)
        report(1.0)
        moments, angles, pooled, delays = (host(total) for total in exact)
        bins = int(self.tallies.angle_bins)
        return Sums(
            moments.reshape(-1, MOMENTS),
            host(cells.variance) if rays else np.zeros(self.cells),
            host(lit_share),
            angles.reshape(bins, bins),
            pooled.reshape(-1, MOMENTS).sum(axis=0),
            float(region.variance),
            delays,
            rays,
            traced,
        )

    def _tally_exact_terms(self, source: Source, coarsest: float) -> Array:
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
            self.backend.run("tally_direct", self.cells, *arguments, tallies=self.tallies)
            fresh = (sight.lit_share > 0) & (sight.probes == DARK)
            if not fresh.any():
                break
            sight.probes[fresh] = DARK | LIT
        if self.scene.rules.diffractions:
            self.backend.run("tally_rooftops", self.cells, *arguments, tallies=self.tallies)
        return sight.lit_share

    def _batch_shape(self) -> tuple[int, int]:
        """The rays in a wave, and the waves in a batch."""
        tracing, room = self.tracing, self.backend.free_memory() // _BYTES_PER_RAY
        largest = min(self.backend.wave, max(room, 1024))
        rays = math.ceil((tracing.rays or min(tracing.max_rays, BATCHES * largest)) / BATCHES)
        waves = math.ceil(rays / largest)
        return math.ceil(rays / waves), waves

    def _run_batches(
        self,
        launcher: Launcher,
        waves: int,
        exact: Array,
        cells: Spread,
        region: Spread,
        report: Report,
    ) -> None:
        pilots = self._run_pilots(launcher, exact)
        done, next_lesson = 0.0, 1.0
        while done < 1:
            batch = cells.count + 1
            learn = self.tracing.rays is None or batch < BATCHES
            # Weights follow from the number alone, never from the batch's result.
            weight = float(batch + 1) ** _LEARNING
            tallies = self.tallies._replace(weight=f32(weight))
            for wave in range(waves):
                launcher.run(Part((self.tracing.seed, 1, batch), wave, waves), tallies, learn)
                if self.tracing.rays:
                    report((batch - 1 + (wave + 1) / waves) / BATCHES)
            power = drain(tallies.power) / waves
            cells.add(power, weight)
            region.add((power * self.shares).sum() if self.bins else 0.0, weight)
            done = self._progress(exact, cells, batch * waves * launcher.size)
            report(min(done, 1))
            if learn and batch >= next_lesson:
                next_lesson, count = _LESSON_GROWTH * batch, batch * waves + pilots.count
                mean = (pilots.sum + cells.sum * waves) / (pilots.weight + cells.weight * waves)
                variance = cells.variance if batch > 2 else pilots.variance * pilots.count / count
                self._set_sensitivity(launcher, exact, mean, variance, count)
                launcher.guide.refresh(_MEMORY)

    def _run_pilots(self, launcher: Launcher, exact: Array) -> Spread:
        """Waves that only teach the guide. The first ones know little, and are soon forgotten."""
        tallies, pilots, seed = power_only(self.backend, self.tallies), Spread(), self.tracing.seed
        if wide := priors.enlarged(self.backend.xp, self.receivers, launcher.source.position):
            launcher.receivers = wide
            launcher.run(Part((seed, 2), 0, 1), tallies, learn=True)
            drain(tallies.power)
            launcher.guide.refresh(0.05)
        self._set_sensitivity(launcher, exact, 0.0, 0.0, 0)
        for pilot in range(3 if launcher.branches else 2):
            launcher.run(Part((seed, 0, pilot), 0, 1), tallies, learn=True)
            pilots.add(drain(tallies.power))
            self._set_sensitivity(launcher, exact, pilots.mean, pilots.variance, pilots.count)
            launcher.guide.refresh(0.3 if pilot else 0.05)
        return pilots

    def _set_sensitivity(
        self, launcher: Launcher, exact: Array, launched: Array, variance: Array, waves: int
    ) -> None:
        """From the mean of the launched power over this many waves, and that mean's variance."""
        xp, pooling = self.backend.xp, self.bins is not None and waves > 0
        expected = launched + _EXACT_WEIGHT * exact
        doubt = variance if launcher.branches else None
        sizes = sensitivity(xp, self.receivers, expected, doubt, self.counted, pooling)
        if launcher.branches:  # signs tell a family's noise from that of its rays apart
            signs = np.random.default_rng(waves).integers(2, size=self.cells, dtype=np.int8)
            sizes *= xp.asarray(2 * signs - 1)
        self.receivers.sensitivity[:] = sizes
        launcher.receivers = self.receivers._replace(largest_share=f32(math.sqrt(waves + 1)))

    def _progress(self, exact: Array, cells: Spread, rays: int) -> float:
        """1 or more when it is time to stop."""
        tracing = self.tracing
        if tracing.rays:
            return cells.count / BATCHES
        if cells.count < BATCHES:
            return 0.02 * cells.count
        xp: Any = self.backend.xp
        power = exact + cells.mean
        reached = self.counted & (power > 0)
        if not reached.any():
            return 1.0
        errors = DB_PER_RELATIVE_ERROR * xp.sqrt(cells.variance[reached]) / power[reached]
        error = float(xp.quantile(errors, tracing.converged_share, method="higher"))
        if error > tracing.converged_db and rays >= tracing.max_rays:
            share = float((errors <= tracing.converged_db).mean())
            warnings.warn(
                f"After max_rays = {tracing.max_rays:,}, {share:.0%} of the reached cells are "
                f"within {tracing.converged_db:g} dB. The others are marked as not converged. "
                "Raise max_rays, or use larger cells.",
                InputWarning,
                stacklevel=5,
            )
        return max((tracing.converged_db / max(error, 1e-9)) ** 2, rays / tracing.max_rays)
