"""Running jobs: in this process or on a cluster, from the start or from their saved progress."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from raylaunch.city import City
from raylaunch.engine.batches import Crew, OwnCrew, Report
from raylaunch.engine.checkpoints import Journal, Slot
from raylaunch.engine.devices import choose_backend
from raylaunch.engine.jobs import Job, fingerprint, largest_wave
from raylaunch.engine.receivers import Block, pack_receivers
from raylaunch.engine.simulation import Simulation
from raylaunch.engine.sums import Sums
from raylaunch.progress import part_of
from raylaunch_kernels.backend import Backend, Device
from raylaunch_kernels.tallies import Receivers

if TYPE_CHECKING:
    from raylaunch.engine.cluster import Cluster


@dataclass(frozen=True)
class Runner:
    city: City
    jobs: list[Job]
    backend: Backend
    cluster: "Cluster | None"
    journal: Journal
    _packed: dict[Block, Receivers] = field(default_factory=dict)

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
        if cluster and count - first >= max(cluster.workers, 2):
            for job in {job.transmitter: job for job in self.jobs}.values():
                job.scene(self.city)  # for its warnings
            found = cluster.whole_jobs(self.jobs[first:])
        else:
            found = self._in_turn(slots[first:], report)
        for slot, sums in zip(slots[first:], found, strict=True):
            report((slot.number + 1) / count)
            if slot.number + 1 < count or self.journal.kept:
                slot.keep_sums(sums)
            yield sums

    def _in_turn(self, slots: list[Slot], report: Report) -> Iterator[Sums]:
        simulation, packed_for = None, None
        for slot in slots:
            job = self.jobs[slot.number]
            setting = job.transmitter, job.tracing, job.block
            if simulation is None or setting != packed_for:
                scene, receivers = job.scene(self.city), self.receivers(job.block)
                simulation = Simulation(self.backend, scene, receivers, job.tracing, job.bins)
            crew: Crew = (
                self.cluster.crew(job) if self.cluster else OwnCrew(largest_wave(self.backend))
            )
            packed_for, part = setting, part_of(report, slot.number, len(self.jobs))
            yield simulation.run(job.source(self.city), job.transmitter.beamwidth, part, crew, slot)


@contextmanager
def runner_for(city: City, jobs: list[Job], scheduler: Any, checkpoint: Any) -> Iterator[Runner]:
    """The saved progress goes once the block has ended well."""
    journal, device = (
        Journal(checkpoint, cache(lambda: fingerprint(city, jobs))),
        jobs[0].tracing.device,
    )
    with ExitStack() as stack:
        cluster = None
        if scheduler is not None:
            from raylaunch.engine.cluster import connected  # dask is an extra, and slow to import

            cluster = stack.enter_context(connected(scheduler, city, device))
            device = "cpu" if cluster.name == "cpu" else "auto"
        yield Runner(city, jobs, choose_backend(device), cluster, journal)
    if not journal.kept:
        journal.clear()
