"""Pilots for the guide, then independent batches of waves until the run is done.

The guide changes only at lessons. The waves between two lessons depend on nothing but that plan and
their own numbers, so any crew may run them, and in any place.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from raylaunch.engine import priors, state
from raylaunch.engine.checkpoints import Slot
from raylaunch.engine.guide import Guide, Lesson
from raylaunch.engine.sensitivity import sensitivity
from raylaunch.engine.sums import Spread, drain, power_only
from raylaunch.engine.waves import Launcher, Part
from raylaunch.results.statistics import DB_PER_RELATIVE_ERROR
from raylaunch.scene.settings import Tracing
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import f32
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.physics.pattern import Source
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.tallies import Tallies
from raylaunch_maps.basics.errors import InputWarning

BATCHES = 8  # the fewest; their scatter is the stated error

_EXACT_WEIGHT = 0.1  # a strong direct path must not starve the echoes that make a cell's spreads
_LEARNING = 0.75  # a batch's weight is its number to this power, as later ones are better aimed
_LESSON_GROWTH, _MEMORY = 1.3, 0.7  # the guide is refreshed at this growth, and keeps this much
_TEACHING_WAVES = 8  # of a batch

# What a launcher needs to run a wave as any other would, and what else a run needs to go on.
PLAN = (
    "largest_share",
    *(f"receivers.{name}" for name in ("sensitivity", "chained", "last_crests")),
    *(f"guide.{name}" for name in Guide.PLAN),
)
_STATE = (
    "wave",
    "next_lesson",
    "traced",
    *(f"launcher.{name}" for name in PLAN),
    *(f"launcher.guide.{name}" for name in Guide.MEMORY),
    *(f"{spread}.{name}" for spread in ("pilots", "cells", "region") for name in vars(Spread())),
)

Report = Callable[[float], None]  # takes the part of the work that is done


class Shift(NamedTuple):
    """Some waves of one batch."""

    seed: int
    batch: int
    numbers: range
    waves: int  # in the batch
    weight: float
    teaching: int  # the waves before this one teach the guide


class Yield(NamedTuple):
    lessons: list[Lesson]
    traced: int


def work(launcher: Launcher, tallies: Tallies, shift: Shift) -> Yield:
    tallies, before = tallies._replace(weight=f32(shift.weight)), launcher.traced
    lessons = [
        launcher.run(
            Part((shift.seed, 1, shift.batch), n, shift.waves), tallies, n < shift.teaching
        )
        for n in shift.numbers
    ]
    return Yield([lesson for lesson in lessons if lesson], launcher.traced - before)


class Crew(Protocol):
    """Who runs the waves."""

    wave: int  # the most rays in one

    def shift_size(self, waves: int) -> int: ...

    def run(self, launcher: Launcher, tallies: Tallies, shifts: Iterable[Shift]) -> Iterator[Yield]:
        """In order. When it yields, `tallies` hold that shift, and no later one."""


class OwnCrew:
    """This process."""

    def __init__(self, wave: int) -> None:
        self.wave = wave

    def shift_size(self, waves: int) -> int:
        return 1

    def run(self, launcher: Launcher, tallies: Tallies, shifts: Iterable[Shift]) -> Iterator[Yield]:
        return (work(launcher, tallies, shift) for shift in shifts)


class Batches:
    """All arrays are on the device. `exact` is each cell's power from the exact terms."""

    launcher: Launcher
    waves: int  # in a batch

    def __init__(
        self,
        backend: Backend,
        scene: Scene,
        source: Source,
        receivers: Receivers,
        tallies: Tallies,
        tracing: Tracing,
        exact: Array,
    ) -> None:
        self.backend, self.tallies, self.tracing, self.exact = backend, tallies, tracing, exact
        self._setting = scene, source, receivers
        self.shares = backend.xp.tile(receivers.shares, int(receivers.counts[2]))
        self.counted = (receivers.outdoor > 0) & (self.shares > 0)
        self.pilots, self.cells, self.region = Spread(), Spread(), Spread()
        self.wave, self.next_lesson, self.traced = 0, 1.0, 0

    @property
    def rays(self) -> int:
        return self.cells.count * self.waves * self.launcher.size

    def run(self, crew: Crew, slot: Slot, report: Report) -> None:
        saved, tracing = slot.saved_state(), self.tracing
        rays = math.ceil((tracing.rays or min(tracing.max_rays, BATCHES * crew.wave)) / BATCHES)
        self.waves = math.ceil(rays / crew.wave)
        size = math.ceil(rays / self.waves)
        if saved:
            self.waves, size = saved.pop("shape").tolist()
        self.launcher = Launcher(
            self.backend, *self._setting, size, tracing.guided, bool(self.tallies.angle_bins)
        )
        if saved:
            self._restore(saved)
        elif tracing.guided:
            self._run_pilots()
        while not self._run_round(crew, slot, report):
            pass

    def _run_round(self, crew: Crew, slot: Slot, report: Report) -> bool:
        """Up to the next lesson; whether the run is done."""
        shifts = list(self._shifts(crew.shift_size(self.waves)))
        for shift, found in zip(shifts, crew.run(self.launcher, self.tallies, shifts), strict=True):
            self.wave, self.traced = shift.numbers.stop % self.waves, self.traced + found.traced
            for lesson in found.lessons:
                self.launcher.guide.learn(lesson)
            if self.tracing.rays:
                report((shift.batch - 1 + shift.numbers.stop / self.waves) / BATCHES)
            if not self.wave and self._end_batch(shift, report):
                return True
            slot.keep_state(self._state)
        return False

    def _shifts(self, size: int) -> Iterator[Shift]:
        tracing, first = self.tracing, self.cells.count + 1
        teaching = _TEACHING_WAVES if self.launcher.branches else self.waves  # each sees a slice
        last = max(math.ceil(self.next_lesson), first)
        for batch in range(first, min(last, BATCHES if tracing.rays else last) + 1):
            learns = tracing.guided and (tracing.rays is None or batch < BATCHES)
            # Weights follow from the number alone, never from the batch's result.
            weight = float(batch + 1) ** (_LEARNING * tracing.guided)
            for start in range(self.wave if batch == first else 0, self.waves, size):
                numbers = range(start, min(start + size, self.waves))
                yield Shift(tracing.seed, batch, numbers, self.waves, weight, teaching * learns)

    def _end_batch(self, shift: Shift, report: Report) -> bool:
        cells, pilots, waves = self.cells, self.pilots, self.waves
        power = drain(self.tallies.power) / waves
        cells.add(power, shift.weight)
        self.region.add(
            (power * self.shares).sum() if self.tallies.angle_bins else 0.0, shift.weight
        )
        done = self._progress()
        report(min(done, 1))
        if done < 1 and shift.batch >= self.next_lesson:
            self.next_lesson, count = (
                _LESSON_GROWTH * shift.batch,
                shift.batch * waves + pilots.count,
            )
            if shift.teaching:
                mean = (pilots.sum + cells.sum * waves) / (pilots.weight + cells.weight * waves)
                spread, scale = (cells, 1) if shift.batch > 2 else (pilots, pilots.count / count)
                self._take_lesson(_MEMORY, mean, spread, scale, count)
        return done >= 1

    def _run_pilots(self) -> None:
        """Waves that only teach the guide. The first ones know little, and are soon forgotten."""
        launcher, pilots, seed = self.launcher, self.pilots, self.tracing.seed
        tallies, receivers = power_only(self.backend, self.tallies), launcher.receivers

        def teach(*numbers: int) -> Array:
            lesson = launcher.run(Part((seed, *numbers), 0, 1), tallies, learn=True)
            assert lesson is not None
            launcher.guide.learn(lesson)
            return drain(tallies.power)

        if wide := priors.enlarged(self.backend.xp, receivers, launcher.source.position):
            launcher.receivers = wide
            teach(2)
            launcher.guide.refresh(0.05)
            launcher.receivers = receivers
        self._set_sensitivity(0.0, pilots, 1, 0)
        for pilot in range(3 if launcher.branches else 2):
            pilots.add(teach(0, pilot))
            self._take_lesson(0.3 if pilot else 0.05, pilots.mean, pilots, 1, pilots.count)
        self.traced = launcher.traced

    def _take_lesson(self, memory: float, *known: Any) -> None:
        refresh = partial(self.launcher.guide.refresh, memory)
        self.backend.together(refresh, partial(self._set_sensitivity, *known))

    def _set_sensitivity(self, launched: Array, spread: Spread, scale: float, waves: int) -> None:
        """From the mean launched power over this many waves, of variance scale × `spread`'s."""
        xp, launcher = self.backend.xp, self.launcher
        expected, pooling = (
            launched + _EXACT_WEIGHT * self.exact,
            bool(self.tallies.angle_bins and waves),
        )
        variance = None if launcher.sharp else scale * spread.variance
        sizes = sensitivity(xp, launcher.receivers, expected, variance, self.counted, pooling)
        if launcher.branches:  # signs tell a family's noise from that of its rays apart
            signs = np.random.default_rng(waves).integers(2, size=len(sizes), dtype=np.int8)
            sizes *= xp.asarray(2 * signs - 1)
        launcher.receivers.sensitivity[:], launcher.largest_share = sizes, math.sqrt(waves + 1)

    def _progress(self) -> float:
        """1 or more when it is time to stop."""
        tracing, cells = self.tracing, self.cells
        if tracing.rays:
            return cells.count / BATCHES
        if cells.count < BATCHES:
            return 0.02 * cells.count
        xp: Any = self.backend.xp
        power = self.exact + cells.mean
        reached = self.counted & (power > 0)
        if not reached.any():
            return 1.0
        errors = DB_PER_RELATIVE_ERROR * xp.sqrt(cells.variance[reached]) / power[reached]
        error = float(xp.quantile(errors, tracing.converged_share, method="higher"))
        if error > tracing.converged_db and self.rays >= tracing.max_rays:
            share = float((errors <= tracing.converged_db).mean())
            warnings.warn(
                f"After max_rays = {tracing.max_rays:,}, {share:.0%} of the reached cells are "
                f"within {tracing.converged_db:g} dB. The others are marked as not converged. "
                "Raise max_rays, or use larger cells.",
                InputWarning,
                stacklevel=9,
            )
        return max((tracing.converged_db / max(error, 1e-9)) ** 2, self.rays / tracing.max_rays)

    def _state(self) -> dict[str, Any]:
        host, shape = self.backend.to_host, np.array([self.waves, self.launcher.size])
        sums = {f"tally{n}": host(lanes.sum(axis=0)) for n, lanes in enumerate(self.tallies[:5])}
        return state.taken(self.backend, self, _STATE) | sums | {"shape": shape}

    def _restore(self, saved: dict[str, Any]) -> None:
        for number, lanes in enumerate(self.tallies[:5]):
            lanes[0] = self.backend.xp.asarray(saved.pop(f"tally{number}"))
        state.put(self.backend, self, saved)
