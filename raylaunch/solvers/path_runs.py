"""Solving the chunks of `paths`: here or on a cluster, from the start or from saved progress."""

import secrets
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from raylaunch.engine.checkpoints import Journal, outlasts
from raylaunch.engine.devices import choose_backend
from raylaunch.engine.distributed import remote
from raylaunch.engine.jobs import code_digest, digest_of, map_digest
from raylaunch.engine.progress import Report, progress_bar, resume_at
from raylaunch.engine.scene import pack_antenna
from raylaunch.results.path_store import Columns, PathStore
from raylaunch.scene.city import City
from raylaunch.solvers import path_chunks
from raylaunch.solvers.path_chunks import OF_RECEIVERS, Chunk, ChunkSolver, PathJob, chunks_of
from raylaunch.solvers.receiver_points import Points
from raylaunch_kernels.backends.backend import Backend, Device
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.errors import InputWarning


class Gathered(NamedTuple):
    paths: Columns  # in the order of transmitter, receiver and delay
    receivers: Columns  # `OF_RECEIVERS`, over [transmitter, receiver]
    device: Device


class _Task(NamedTuple):
    job: int
    chunk: Chunk

    @property
    def name(self) -> str:
        return f"{self.job}-{self.chunk.first}"


def gather(
    city: City,
    jobs: list[PathJob],
    points: Points,
    numbered: bool,
    progress: bool,
    scheduler: Any,
    checkpoint: Any,
) -> Gathered:
    """With `numbered`, each path has the number of its transmitter."""
    scenes = [job.scene(city) for job in jobs]  # also for a cluster, as they give the warnings
    journal = Journal(checkpoint, cache(lambda: _fingerprint(city, jobs, points)))
    chunks, store, tallies = chunks_of(points), PathStore(journal.folder), list[Columns]()
    tasks = [_Task(number, chunk) for number in range(len(jobs)) for chunk in chunks]
    saved = [journal.holds(task.name) for task in tasks]
    missing = [task for task, there in zip(tasks, saved, strict=True) if not there]
    total = len(jobs) * len(points.places)
    done = total - sum(len(task.chunk.places) for task in missing)
    with ExitStack() as stack:
        cluster = None
        if scheduler is not None:
            from raylaunch.engine.distributed.cluster import Cluster, connected  # dask is an extra

            client = stack.enter_context(connected(scheduler))
            cluster = Cluster(client, city, jobs[0].tracing.device, journal.save_waiting)
        device: Any = cluster or choose_backend(jobs[0].tracing.device)
        report = stack.enter_context(progress_bar(f"Paths ({device.name})", progress))
        resume_at(report, done / total)

        def within(task: _Task, share: float) -> None:
            report((done + share * len(task.chunk.places)) / total)

        if cluster:
            boxed = partial(_boxed, secrets.token_hex(), jobs)
            solved = cluster.in_order((_on_a_worker, partial(boxed, task)) for task in missing)
        else:
            solved = _here(device, city, jobs, scenes, missing, within)
        stack.callback(solved.close)  # type: ignore[attr-defined]
        for number, (task, there) in enumerate(zip(tasks, saved, strict=True)):
            part = journal.read(task.name) if there else next(solved)
            tallies.append({name: part.pop(name) for name in OF_RECEIVERS})
            part.pop("transmitter", None)
            if numbered:
                part["transmitter"] = np.full(len(part["receiver"]), task.job, np.int32)
            count = task.job * len(points.places) + task.chunk.first + len(task.chunk.places)
            store.add(part, count / total)
            if not there:
                done += len(task.chunk.places)
                journal.offer(task.name, partial(_saved, store, number, tallies[-1]), True)
                report(done / total)
    if not outlasts(checkpoint):
        journal.clear()
    receivers = {
        name: np.concatenate([it[name] for it in tallies]).reshape(len(jobs), -1)
        for name in OF_RECEIVERS
    }
    return Gathered(store.columns(), receivers, device)


def _saved(store: PathStore, number: int, tallies: Columns) -> Columns:
    """Read back when a save is due, so that waiting for one holds nothing in memory."""
    return store.part(number) | tallies


def _here(
    backend: Backend,
    city: City,
    jobs: list[PathJob],
    scenes: list[Scene],
    tasks: list[_Task],
    within: Any,
) -> Iterator[Columns]:
    solver = None
    for task in tasks:
        if not (solver and solver.job is jobs[task.job]):
            solver = None  # which frees its memory first
            solver = ChunkSolver(backend, city, jobs[task.job], scenes[task.job])
        report: Report = partial(within, task)
        yield solver.solve(task.chunk, report)


def _boxed(run: str, jobs: list[PathJob], task: _Task) -> tuple[remote.Box]:
    return (remote.Box((jobs[task.job], (run, task.job), task.chunk)),)


def _on_a_worker(city: remote.Box, task: remote.Box) -> Columns:
    """A worker keeps the rays of its last transmitter, which `key` tells from all others."""
    job, key, chunk = task.content
    with remote.ONE_AT_A_TIME:
        if remote.SET_UP.get("city") is not city or remote.SET_UP["key"] != key:
            remote.SET_UP.clear()
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # the client's
                scene = job.scene(city.content)
            solver = ChunkSolver(remote.backend_for(job.tracing.device), city.content, job, scene)
            remote.SET_UP.update(city=city, key=key, solver=solver)
        return remote.SET_UP["solver"].solve(chunk, lambda _: None)


def _fingerprint(city: City, jobs: list[PathJob], points: Points) -> dict[str, str]:
    """A digest of each thing that the paths depend on."""
    motion, taker = points.motion, jobs[0].antennas[1]
    parts: dict[str, tuple[Any, ...]] = {
        "transmitter": tuple(
            item
            for job in jobs
            for item in (job.transmitter, job.place, *pack_antenna(job.antennas[0]))
        ),
        "tracing": (replace(jobs[0].tracing, device="auto"), jobs[0].effort),
        "receivers": (
            *(points.places, motion and motion.velocities, path_chunks.CHUNK),
            *(taker, *pack_antenna(taker), jobs[0].turning),
        ),
        "version of raylaunch": (code_digest(),),
    }
    return {"map": map_digest(city)} | {name: digest_of(items) for name, items in parts.items()}
