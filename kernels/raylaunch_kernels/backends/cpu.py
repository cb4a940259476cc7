"""The CPU back end: each pass is a compiled loop, shared out among threads."""

import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numba
import numpy as np

from raylaunch_kernels.backends.backend import Bundle, Line, Pass, Result, map_arrays, takes_scratch
from raylaunch_kernels.backends.memory import available_memory
from raylaunch_kernels.numerics.atomics import take
from raylaunch_kernels.numerics.jit import entry, loop_over, shared
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport.tallies import Tallies
from raylaunch_kernels.vertical.table import SCRATCH_SHAPE

TALLY_BUDGET = 1 << 30  # bytes for all copies of a tally; past it, threads share copies
# Indices that a thread takes at a time, and that all take before Python can hear Ctrl-C again.
_PIECE, _STRETCH = 256, 1 << 18


@shared
def _next_piece(queue: Array) -> range:
    """`queue` is the next index and the end. Threads draw from it with no call from Python."""
    start = take(queue, 0, _PIECE)
    return range(start, min(start + _PIECE, queue[1]))


body: Any = None  # each copy of `_loop` has the body of its own pass here


def _loop(queue: Array, *arguments: Any) -> None:
    while queue[0] < queue[1]:
        for index in _next_piece(queue):
            body(index, *arguments)


@cache
def compiled(body: Pass) -> Callable[..., None]:
    return entry(loop_over(_loop, body))


awaited: dict[Pass, Callable[[Pass], None]] = {}  # what to call first: see `second_compiler`


def arguments_of(body: Pass, own: Any, tallies: Tallies | None, thread: int) -> tuple[Any, ...]:
    """With the thread's own scratch table and lane of the tallies."""
    if takes_scratch(body):  # by column, so that loops over its rows are vectorised
        own = (np.empty(SCRATCH_SHAPE, np.float32, "F"), *own)
    if tallies is not None:
        own = (*own, map_arrays(lambda array: array[thread % len(array)], tallies))
    return tuple(own)


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Keyed by process as well, because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="raylaunch")


def share_out(work: Callable[[int], None], threads: int) -> None:
    """Call work(thread) in each of this many threads, of which this is the first."""
    pool = _pool(max(threads, os.cpu_count() or 1), os.getpid())
    others = [pool.submit(work, thread) for thread in range(1, threads)]
    work(0)
    for other in others:
        other.result()


def in_threads(loop: Callable[..., None], count: int, *arguments: Any, least: int = 256) -> None:
    """Run loop(start, stop, *arguments), which lets go of the GIL, over range(count)."""
    threads = numba.get_num_threads()
    size = max(least, count // (16 * threads))
    starts = itertools.count(0, size)

    def work(_thread: int) -> None:
        while (start := next(starts)) < count:
            loop(start, min(start + size, count), *arguments)

    share_out(work, min(threads, -(-count // size)))


class CpuBackend:
    """By default with as many threads as Numba is set to."""

    name = "cpu"
    xp: Any = np
    wave, order, seats = 1 << 16, "C", 1

    def __init__(self, threads: int | None = None) -> None:
        self.threads: int = threads or numba.get_num_threads()
        self.description = f"CPU, {self.threads} thread{'s' * (self.threads > 1)}"

    def free_memory(self) -> int:
        return available_memory()

    def lanes(self, tally_bytes: int, crowded: bool) -> int:
        return max(1, min(self.threads, TALLY_BUDGET // max(tally_bytes, 1)))

    def to_host(self, array: Array) -> Array:
        return array

    def fetch(self, *arrays: Array) -> list[Array]:
        return [array.copy() for array in arrays]

    def store(self, array: Array, values: Array) -> None:
        array[...] = values

    def put(self, bundle: Bundle) -> Bundle:
        return bundle

    def line_up(self, keys: Array, rates: Array, first: int) -> Line:
        later = int((rates[first : len(keys)] * (keys[first:] >= 0)).sum())
        keys = keys[keys >= 0]
        keys.sort()
        totals = rates[rows := keys.astype(np.int32)].cumsum()
        return Line(rows, totals, int(totals[-1]) if len(rows) else 0, later)

    def run(self, body: Pass, count: int, *arguments: Any, tallies: Tallies | None = None) -> None:
        if wait := awaited.pop(body, None):
            wait(body)
        loop = compiled(body)

        def work(queue: Array, thread: int) -> None:
            loop(queue, *arguments_of(body, arguments, tallies, thread))

        for start in range(0, count, _STRETCH):
            stop = min(start + _STRETCH, count)
            busy = min(self.threads, -((start - stop) // _PIECE))
            share_out(partial(work, np.array([start, stop], np.int64)), busy)

    def side_by_side(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        return [job() for job in jobs]
