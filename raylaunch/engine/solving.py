"""Running jobs: in this process or on a cluster, from the start or from their saved progress."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from raylaunch.engine.checkpoints import Journal, Slot, outlasts
from raylaunch.engine.devices import choose_backend
from raylaunch.engine.estimates.sums import Sums
from raylaunch.engine.executors import Executor, LocalExecutor
from raylaunch.engine.jobs import Job, fingerprint
from raylaunch.engine.progress import Report, part_of, resume_at
from raylaunch.engine.receivers import Block, pack_receivers
from raylaunch.engine.simulation import Simulation
from raylaunch.scene.city import City
from raylaunch_kernels.backends.backend import Backend, Device
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.errors import InputError

if TYPE_CHECKING:
    from raylaunch.engine.distributed.cluster import Cluster

DRY_RUN = object()  # as the scheduler, it stops a solver with `Checked` before the first ray


class Checked(Exception):
    """A solver found no fault in its input."""


@dataclass(frozen=True)
class Runner:
    city: City
    jobs: list[Job]
    backend: Backend
    cluster: "Cluster | None"
    journal: Journal
    _packed: dict[Block, Receivers] = field(default_factory=dict)
    _scenes: dict[Any, Scene] = field(default_factory=dict)

    def receivers(self, block: Block) -> Receivers:
        if block not in self._packed:
            self._packed[block] = pack_receivers(self.city, block)
        return self._packed[block]

    @property
    def device(self) -> Device:
        return self.cluster or self.backend

    def sums(self, report: Report) -> Iterator[Sums]:
        """Of each job in turn."""
        slots = [Slot(self.journal, number) for number in range(len(self.jobs))]
        cluster, count, first = self.cluster, len(self.jobs), 0
        while first < count and (sums := slots[first].saved_sums()):
            first += 1
            yield sums
        resume_at(report, first / count)
        found = self._in_turn(slots[first:], report)
        half_done = cluster and first < count and slots[first].saved_state()
        whole = first + 1 if half_done else first
        if cluster and count - whole >= max(cluster.workers, 2):
            for job in {job.transmitter: job for job in self.jobs}.values():
                self._scene(job)  # for its warnings
            begun = self._in_turn(slots[first:whole], report)
            found = chain(begun, cluster.whole_jobs(self.jobs[whole:]))
        for slot, sums in zip(slots[first:], found, strict=True):
            report((slot.number + 1) / count)
            if slot.number + 1 < count or self.journal.kept:
                slot.keep_sums(sums)
            yield sums

    def _in_turn(self, slots: list[Slot], report: Report) -> Iterator[Sums]:
        """Whether a run shares launches never depends on the memory, but how many jobs do may."""
        simulation, jobs = None, self.jobs
        shares = self.backend.seats > 1 and len(jobs) > 1 and not self.cluster
        while slots:
            job = jobs[slots[0].number]
            if not (simulation and simulation.serves(job, self._scene(job))):
                simulation = None  # which frees its memory first
                packed = self._scene(job), self.receivers(job.block)
                simulation = Simulation(self.backend, self.city, job, *packed)
            runs: list[Callable[[], Sums]] = []
            done: dict[int, float] = {}
            for slot in slots[: simulation.seats(jobs) if shares else 1]:
                if not simulation.serves(job := jobs[slot.number], self._scene(job)):
                    break
                executor: Executor = (
                    self.cluster.executor(job) if self.cluster else LocalExecutor(self.backend.wave)
                )
                part = part_of(report, slot.number, len(jobs), done)
                runs.append(partial(simulation.run, job, part, executor, slot))
            slots = slots[len(runs) :]
            yield from self.backend.side_by_side(runs) if shares else [runs.pop()()]

    def _scene(self, job: Job) -> Scene:
        if (key := (job.transmitter, job.tracing, job.reach)) not in self._scenes:
            self._scenes[key] = job.scene(self.city)
        return self._scenes[key]


@contextmanager
def runner_for(city: City, jobs: list[Job], scheduler: Any, checkpoint: Any) -> Iterator[Runner]:
    """The saved progress goes once the block has ended well."""
    if scheduler is DRY_RUN:
        raise Checked
    journal, device = (
        Journal(checkpoint, cache(lambda: fingerprint(city, jobs))),
        jobs[0].tracing.device,
    )
    with ExitStack() as stack:
        cluster = None
        if scheduler is not None:
            from raylaunch.engine.distributed.cluster import (
                Cluster,
                connected,
            )  # dask is an extra, and slow

            client = stack.enter_context(connected(scheduler))
            cluster = Cluster(client, city, device, journal.save_waiting)
            device = "cpu" if cluster.name == "cpu" else "auto"
        try:
            yield Runner(city, jobs, choose_backend(device), cluster, journal)
        except MemoryError as error:  # CuPy's too
            raise InputError(
                f"The device's memory ran out ({error}). Use larger cells or a smaller area."
            ) from error
    if not outlasts(checkpoint):
        journal.clear()
