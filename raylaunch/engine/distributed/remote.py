"""What a cluster's workers run. A worker does one task at a time, with all of its threads."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from raylaunch.engine import state
from raylaunch.engine.checkpoints import Journal, Slot
from raylaunch.engine.devices import choose_backend
from raylaunch.engine.estimates.sums import Sums, drain, new_tallies
from raylaunch.engine.executors import LocalExecutor, credits_of, inputs_of, work
from raylaunch.engine.guiding.guide import Guide
from raylaunch.engine.jobs import Job, code_digest
from raylaunch.engine.receivers import pack_receivers
from raylaunch.engine.simulation import Simulation
from raylaunch.engine.waves import Launcher
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.backends.cpu import CpuBackend
from raylaunch_maps.basics.errors import InputError, InputWarning

ONE_AT_A_TIME = threading.Lock()
SET_UP: dict[str, Any] = {}  # for the last job's tasks


@dataclass(frozen=True, eq=False)
class Box:
    """Keeps dask from looking into tuples and lists."""

    content: Any


class Plan(NamedTuple):
    job: Job
    size: int  # as `Guide` takes it
    values: state.Arrays  # of `executors.inputs_of`


def as_version(digest: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Every task goes through here, as a worker may join at any time."""
    if digest != code_digest():
        raise InputError("A worker has another raylaunch than this one. Install the same on all.")
    return function(*arguments)


def same(box: Box) -> Box:
    return box


def describe(device: str) -> tuple[str, int]:
    backend = choose_backend(device)
    return backend.name, backend.wave


def backend_for(device: str) -> Backend:
    from distributed import get_worker

    backend = choose_backend(device)
    return CpuBackend(get_worker().state.nthreads) if backend.name == "cpu" else backend


def _simulation(city: Any, job: Job) -> Simulation:
    backend = backend_for(job.tracing.device)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the client gives them
        return Simulation(backend, city, job, job.scene(city), pack_receivers(city, job.block))


def run_job(city: Box, boxed: Box, wave: int) -> tuple[Sums, list[Any]]:
    """Also the warnings."""
    job, nowhere = boxed.content, Slot(Journal(None, dict), 0)
    with ONE_AT_A_TIME, warnings.catch_warnings(record=True, action="always") as caught:
        SET_UP.clear()
        sums = _simulation(city.content, job).run(job, lambda _: None, LocalExecutor(wave), nowhere)
    return sums, [it.message for it in caught or () if it.category is InputWarning]


def run_task(city: Box, boxed: Box, task: Box) -> tuple[int, state.Arrays, list[Any]]:
    """The rays that it traced, the guide's credits, and the two tallies."""
    job, size, values = boxed.content
    with ONE_AT_A_TIME:
        held = dict(SET_UP)
        SET_UP.clear()  # a task that fails leaves no half-filled tallies behind
        if held.get("city") is not city or held["key"] != (job, size):
            held.clear()
            simulation = _simulation(city.content, job)
            setting = simulation.setting(job)
            launcher = Launcher(setting, Guide(setting, size))
            tallies = new_tallies(setting.backend, simulation.cells, job, setting.branches)
            held = {"city": city, "key": (job, size), "launcher": launcher, "tallies": tallies}
        launcher, tallies = held["launcher"], held["tallies"]
        backend = launcher.backend
        state.fill(backend, inputs_of(launcher), values)
        traced = work(launcher, tallies, task.content)
        credits = state.copied(backend, credits_of(launcher))
        state.clear(credits_of(launcher))
        sums = [backend.to_host(drain(lanes)) for lanes in tallies[:2]]
        SET_UP.update(held)
    return traced, credits, sums
