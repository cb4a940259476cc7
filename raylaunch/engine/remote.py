"""What a cluster's workers run. A worker does one task at a time, with all of its threads."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from raylaunch.engine import state
from raylaunch.engine.batches import OwnCrew, Yield, work
from raylaunch.engine.checkpoints import Journal, Slot
from raylaunch.engine.devices import choose_backend
from raylaunch.engine.jobs import Job, code_digest, largest_wave
from raylaunch.engine.receivers import pack_receivers
from raylaunch.engine.simulation import Simulation
from raylaunch.engine.sums import Sums, drain, new_tallies
from raylaunch.engine.waves import Launcher
from raylaunch_kernels.backends.backend import Backend, map_arrays
from raylaunch_kernels.backends.cpu import CpuBackend
from raylaunch_maps.basics.errors import InputError, InputWarning

_ONE_AT_A_TIME = threading.Lock()
_SET_UP: dict[str, Any] = {}  # for the last job's shifts


@dataclass(frozen=True, eq=False)
class Box:
    """Keeps dask from looking into tuples and lists."""

    content: Any


class Plan(NamedTuple):
    job: Job
    size: int  # of a wave
    values: dict[str, Any]  # by the names of `batches.PLAN`


def as_version(digest: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Every task goes through here, as a worker may join at any time."""
    if digest != code_digest():
        raise InputError("A worker has another raylaunch than this one. Install the same on all.")
    return function(*arguments)


def same(box: Box) -> Box:
    return box


def describe(device: str, cells: int) -> tuple[str, int]:
    backend = choose_backend(device)
    return backend.name, largest_wave(backend, cells)


def _simulation(city: Any, job: Job) -> Simulation:
    from distributed import get_worker

    backend: Backend = choose_backend(job.tracing.device)
    if backend.name == "cpu":
        backend = CpuBackend(get_worker().state.nthreads)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the client gives them
        scene = job.scene(city)
    return Simulation(backend, scene, pack_receivers(city, job.block), job.tracing, job.bins)


def run_job(city: Box, boxed: Box, wave: int) -> tuple[Sums, list[Any]]:
    """Also the warnings."""
    job, nowhere = boxed.content, Slot(Journal(None, dict), 0)
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True, action="always") as caught:
        _SET_UP.clear()
        simulation, source = _simulation(city.content, job), job.source(city.content)
        sums = simulation.run(
            source, job.transmitter.beamwidth, lambda _: None, OwnCrew(wave), nowhere
        )
    return sums, [it.message for it in caught or () if it.category is InputWarning]


def run_shift(city: Box, boxed: Box, shift: Box) -> tuple[Yield, list[Any]]:
    """Also the five tallies."""
    job, size, values = boxed.content
    with _ONE_AT_A_TIME:
        held = dict(_SET_UP)
        _SET_UP.clear()  # a task that fails leaves no half-filled tallies behind
        if held.get("city") is not city or held["key"] != (job, size):
            held.clear()
            own = _simulation(city.content, job)
            backend, source = (
                own.backend,
                map_arrays(own.backend.xp.asarray, job.source(city.content)),
            )
            launcher = Launcher(
                backend, own.scene, source, own.receivers, size, job.tracing.guided, bool(job.bins)
            )
            tallies = new_tallies(backend, own.cells, job.bins)
            held = {"city": city, "key": (job, size), "launcher": launcher, "tallies": tallies}
        launcher, tallies = held["launcher"], held["tallies"]
        state.put(launcher.backend, launcher, values)
        host, found = launcher.backend.to_host, work(launcher, tallies, shift.content)
        sums = [host(drain(lanes)) for lanes in tallies[:5]]
        _SET_UP.update(held)
    return found._replace(lessons=[map_arrays(host, it) for it in found.lessons]), sums
