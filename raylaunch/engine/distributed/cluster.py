"""The client's side of a dask.distributed cluster. See docs/reference/running.md."""

import logging
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary

from raylaunch.engine import state
from raylaunch.engine.distributed import remote
from raylaunch.engine.estimates.sums import Sums
from raylaunch.engine.executors import Task, credits_of, inputs_of
from raylaunch.engine.jobs import Job, code_digest
from raylaunch.engine.waves import Launcher
from raylaunch.scene.city import City
from raylaunch_kernels.transport.tallies import Tallies
from raylaunch_maps.basics.errors import InputError

try:
    import distributed
except ImportError as error:
    raise InputError("A scheduler needs dask. Install raylaunch's extra: .[cluster]") from error

ALL_GPUS = "gpus"
_WAIT = 30  # seconds for a scheduler, or for its first worker
_ATTEMPTS, _LONGEST_TASK = 4, 32  # of a task whose data were lost; and waves
_RESUME = "Once the cluster is back, the same run goes on from any progress that it has saved."
_log = logging.getLogger("raylaunch")


def _await_worker(client: Any) -> None:
    if not client.nthreads():
        _log.info("No worker is left. Waiting up to %g s for one.", 10 * _WAIT)
        try:
            client.wait_for_workers(1, timeout=10 * _WAIT)
        except TimeoutError as error:
            raise InputError(f"All workers were lost, and none came back. {_RESUME}") from error


class Parcel:
    """Something that goes to one worker, and from there to those that need it.

    It is sent again only if all copies are lost. A broadcast never ends if a worker dies in it.
    """

    def __init__(self, client: Any, content: Any) -> None:
        self._future: Any = None
        self._copies: dict[str, Any] = {}
        self.sent(client, content)

    def sent(self, client: Any, content: Any) -> Any:
        failures = 0
        while self._future is None or self._future.status != "finished":
            _await_worker(client)
            try:
                (self._future,) = client.scatter([remote.Box(content)], hash=False, timeout=_WAIT)
                self._copies.clear()
                break
            except (OSError, KeyError) as error:  # a worker died while it was being sent
                if (failures := failures + 1) == _ATTEMPTS:
                    raise InputError(
                        f"The cluster takes no data ({error}). See its logs."
                    ) from error
                time.sleep(failures)
        return self._future

    def kept(self, client: Any, content: Any, place: dict[str, Any]) -> Any:
        """A worker's own copy. Dask would drop a mere replica between tasks, and fetch it again."""
        future, worker = self.sent(client, content), place["workers"]
        if worker not in self._copies or self._copies[worker].status not in ("pending", "finished"):
            self._copies[worker] = client.submit(remote.same, future, pure=False, **place)
        return self._copies[worker]


_MAPS: WeakKeyDictionary[City, dict[str, Parcel]] = WeakKeyDictionary()  # by the client's id


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Client, from one or a cluster, an address or ALL_GPUS. What it starts, it closes."""
    with ExitStack() as stack:
        if isinstance(scheduler, str) and scheduler == ALL_GPUS:
            scheduler = stack.enter_context(_on_all_gpus())
        try:
            client = scheduler
            if not isinstance(client, distributed.Client):
                client = distributed.Client(scheduler, timeout=_WAIT, set_as_default=False)
                stack.enter_context(client)
            client.wait_for_workers(1, timeout=_WAIT)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No worker answers at the scheduler {scheduler!r} ({error}). Start "
                "`dask scheduler` and `dask worker ADDRESS`, and give tcp://HOST:8786."
            ) from error
        try:
            yield client
        except Exception as error:  # a client that has lost its scheduler fails in many ways
            if client.status == "running" or isinstance(error, InputError):
                raise
            raise InputError(f"The scheduler was lost. {_RESUME}") from error


def _on_all_gpus() -> Any:
    try:
        from dask_cuda import LocalCUDACluster

        return LocalCUDACluster(dashboard_address=None, memory_limit=0)
    except Exception as error:  # dask-cuda, NVML and the driver each have errors of their own
        raise InputError(
            f"scheduler='{ALL_GPUS}' needs NVIDIA GPUs and the extra .[multi-gpu] ({error}). "
            "`raylaunch doctor` tells what is missing."
        ) from error


class Cluster:
    """`idle` is called about once a second while it waits for a task."""

    def __init__(self, client: Any, city: City, device: str, idle: Callable[[], None]) -> None:
        self.client, self.city, self._idle = client, city, idle
        try:
            found = client.run(remote.as_version, code_digest(), remote.describe, device)
        except ImportError as error:
            raise InputError(f"A worker lacks raylaunch ({error}). Install it on all.") from error
        names, waves = zip(*found.values(), strict=True)
        self.workers, self.wave = len(names), min(waves)
        self.name = "cuda" if "cuda" in names else "cpu"
        self.description = f"{self.workers} dask workers, {names.count('cuda')} with a GPU"
        _log.info("Cluster: %s", self.description)

    def in_order(
        self, tasks: Iterable[tuple[Callable[..., Any], Callable[[], Any]]]
    ) -> Iterator[Any]:
        """Each is a function of the map, and what gives its other arguments. Few run ahead."""
        waiting, running = enumerate(tasks), deque[Any]()
        try:
            while True:
                for number, task in islice(waiting, 2 * self.workers - len(running)):
                    running.append((self._submit(number, *task), number, task))
                if not running:
                    return
                yield self._result(*running.popleft())
        finally:
            self.client.cancel([future for future, *_ in running])

    def _submit(self, number: int, function: Any, arguments: Callable[[], Any]) -> Any:
        client, parcels = self.client, _MAPS.setdefault(self.city, {})
        _await_worker(client)
        parcel = parcels.get(client.id) or parcels.setdefault(client.id, Parcel(client, self.city))
        # A task takes all of a worker's threads, so they are dealt out evenly.
        workers = sorted(client.nthreads()) or [None]
        place = {"workers": workers[number % len(workers)], "allow_other_workers": bool(workers[0])}
        task = function, parcel.kept(client, self.city, place), *arguments()
        return client.submit(remote.as_version, code_digest(), *task, pure=False, **place)

    def _result(self, future: Any, number: int, task: Any) -> Any:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                while not future.done():
                    self._idle()
                    with suppress(TimeoutError):
                        future.result(timeout=1)
                return future.result()
            except (CancelledError, distributed.KilledWorker) as error:
                if attempt == _ATTEMPTS:
                    raise InputError(
                        f"Workers were lost {_ATTEMPTS} times over one task ({error}). They may "
                        "lack memory: see their logs, and use fewer cells."
                    ) from error
                future = self._submit(number + attempt, *task)
        raise AssertionError

    def whole_jobs(self, jobs: list[Job]) -> Iterator[Sums]:
        tasks = [(remote.run_job, _constant(remote.Box(job), self.wave)) for job in jobs]
        for sums, messages in self.in_order(tasks):
            for message in messages:
                warnings.warn(message, stacklevel=5)
            yield sums

    def executor(self, job: Job) -> "ClusterExecutor":
        return ClusterExecutor(self, job)


def _constant(*arguments: Any) -> Callable[[], Any]:
    return lambda: arguments


class ClusterExecutor:
    def __init__(self, cluster: Cluster, job: Job) -> None:
        self.cluster, self.job, self.wave = cluster, job, cluster.wave

    def waves_per_task(self, waves: int) -> int:
        return min(math.ceil(waves / self.cluster.workers), _LONGEST_TASK)

    def run(self, launcher: Launcher, tallies: Tallies, tasks: Iterable[Task]) -> Iterator[int]:
        client, backend = self.cluster.client, launcher.backend
        plan = remote.Plan(
            self.job, launcher.guide.size, state.copied(backend, inputs_of(launcher))
        )
        parcel = Parcel(client, plan)

        def call(task: Task) -> Any:
            return remote.run_task, lambda: (parcel.sent(client, plan), remote.Box(task))

        for traced, credits, sums in self.cluster.in_order(map(call, tasks)):
            for lanes, part in zip(tallies[:2], sums, strict=True):
                lanes[0] += backend.xp.asarray(part)
            state.fill(backend, credits_of(launcher), credits, add=True)
            yield traced
