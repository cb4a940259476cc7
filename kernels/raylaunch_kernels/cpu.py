"""The CPU back end: each pass is a compiled loop, shared out among threads."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
import psutil

from raylaunch_kernels import antenna, direct, exploring, relaunch, rooftops, transport
from raylaunch_kernels.backend import Pass, map_arrays
from raylaunch_kernels.jit import entry, i32
from raylaunch_kernels.profiles import SCRATCH_SHAPE
from raylaunch_kernels.tallies import Tallies
from raylaunch_kernels.vectors import Array

_NEED_SCRATCH = ("light_from_antenna", "tally_rooftops")
_BY_CELL = ("tally_direct", "tally_rooftops")  # only one thread adds to a cell
TALLY_BUDGET = (
    1 << 30
)  # bytes for all copies of a tally; past it, threads share copies and add atomically


@entry
def launch_from_antenna(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        antenna.launch_from_antenna(index, *arguments)


@entry
def light_from_antenna(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        antenna.light_from_antenna(index, *arguments)


@entry
def launch_from_events(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        relaunch.launch_from_events(index, *arguments)


@entry
def follow(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        transport.follow(index, *arguments)


@entry
def probe_sight(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        direct.probe_sight(index, *arguments)


@entry
def tally_direct(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        direct.tally_direct(index, *arguments)


@entry
def tally_rooftops(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        rooftops.tally_rooftops(index, *arguments)


@entry
def explore(start: int, stop: int, *arguments: Any) -> None:
    for index in range(start, stop):
        exploring.explore(index, *arguments)


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Keyed by process as well, because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="raylaunch")


def share_out(work: Callable[[int, int, int], None], count: int, threads: int, least: int) -> None:
    """Call work(thread, start, stop) on pieces of range(count), each as a thread comes free."""
    size = max(least, count // (16 * threads))
    starts = itertools.count(0, size)

    def drain(thread: int) -> None:
        while (start := next(starts)) < count:
            work(thread, start, min(start + size, count))

    busy = min(threads, -(-count // size))
    others = [_pool(threads, os.getpid()).submit(drain, thread) for thread in range(1, busy)]
    drain(0)
    for other in others:
        other.result()


def in_threads(loop: Callable[..., None], count: int, *arguments: Any, least: int = 256) -> None:
    """Run a compiled loop(start, stop, *arguments) over range(count)."""
    share_out(
        lambda _, start, stop: loop(start, stop, *arguments), count, numba.get_num_threads(), least
    )


class CpuBackend:
    """By default with as many threads as Numba is set to."""

    name = "cpu"
    xp: Any = np
    wave, order = 1 << 16, "C"

    def __init__(self, threads: int | None = None) -> None:
        self.threads: int = threads or numba.get_num_threads()
        self.description = f"CPU, {self.threads} thread{'s' * (self.threads > 1)}"

    def free_memory(self) -> int:
        return int(psutil.virtual_memory().available)

    def lanes(self, tally_bytes: int, crowded: bool) -> int:
        return max(1, min(self.threads, TALLY_BUDGET // max(tally_bytes, 1)))

    def to_host(self, array: Array) -> Array:
        return array

    def run(self, name: Pass, count: int, *arguments: Any, tallies: Tallies | None = None) -> None:
        loop = globals()[name]

        def work(thread: int, start: int, stop: int) -> None:
            own = arguments
            if name in _NEED_SCRATCH:
                own = (np.empty(SCRATCH_SHAPE, np.float32), *own)
            if tallies is not None:
                lane = map_arrays(lambda array: array[thread % len(array)], tallies)
                written = tallies[2:5] if name in _BY_CELL else tallies[:5]
                contended = any(len(array) < self.threads for array in written if array.size)
                own = (*own, lane._replace(contended=i32(contended)))
            loop(start, stop, *own)

        share_out(work, count, self.threads, least=512)
