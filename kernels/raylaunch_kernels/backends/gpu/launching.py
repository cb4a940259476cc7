"""Each pass as a kernel with a thread per index, and its launch on the default stream."""

import ctypes
import struct
import threading
from functools import cache
from typing import Any

import numpy as np
from numba import config, cuda

from raylaunch_kernels.backends.backend import Pass, takes_scratch
from raylaunch_kernels.backends.gpu.wavefront import finish_rays
from raylaunch_kernels.numerics.compiling import announce, is_stored
from raylaunch_kernels.numerics.jit import in_python, loop_over, versioned
from raylaunch_kernels.transport.antenna import march_to_crests
from raylaunch_kernels.transport.tallies import Tallies, lane_of
from raylaunch_kernels.transport.terms import direct, rooftops
from raylaunch_kernels.vertical.table import SCRATCH_SHAPE

SIMULATED = bool(config.ENABLE_CUDASIM)
THREADS_PER_BLOCK = 8 if SIMULATED else 128  # the simulator starts a real thread for each
# Threads in one launch, so that it ends well before a display's watchdog stops it. In a heavy pass
# one thread may trace a thousand rays.
_LAUNCH, _HEAVY_LAUNCH = 1 << 21, 1 << 16
_HEAVY = (direct.probe_sight, direct.tally_direct, rooftops.tally_rooftops, march_to_crests)
_MOST_REGISTERS = 128  # in the others, so that four blocks share a multiprocessor
_UNLIMITED = (*_HEAVY, finish_rays)  # whose rays are too few to fill a GPU anyway
_ONE_AT_A_TIME = threading.Lock()  # as threads share the slots of a kernel

if not SIMULATED:  # the simulator calls the functions as compiled for the CPU, under the GIL
    from cuda.bindings import driver

    from raylaunch_kernels.backends.gpu import lowering  # noqa: F401
    from raylaunch_kernels.backends.gpu.arguments import SLOT, numba_type, pack

# The simulator's kernels are Python, to which compiled code cannot hand a part of an array.
_lane_of = in_python(lane_of) if SIMULATED else lane_of

body: Any = None  # each copy of the four kernels below has the body of its own pass here


def _plain_kernel(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        body(index, *arguments)


def _with_scratch(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        scratch = cuda.local.array(SCRATCH_SHAPE, np.float32)
        body(index, scratch, *arguments)


def _with_tallies(start: int, stop: int, arguments: Any, tallies: Tallies) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        lane = _lane_of(tallies, cuda.blockIdx.x)
        body(index, *(arguments + (lane,)))  # noqa: RUF005


def _with_both(start: int, stop: int, arguments: Any, tallies: Tallies) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        scratch = cuda.local.array(SCRATCH_SHAPE, np.float32)
        lane = _lane_of(tallies, cuda.blockIdx.x)
        body(index, scratch, *(arguments + (lane,)))  # noqa: RUF005


@cache
def kernel_for(body: Pass, tallying: bool) -> Any:
    """It takes a range of indices, a tuple of the pass's arguments, and any tallies."""
    kernels = ((_plain_kernel, _with_tallies), (_with_scratch, _with_both))
    # Without link-time optimisation, a GPU builds from the same PTX as the tests check.
    # Numba heeds `lto` only if it gets the function in the same call.
    options: dict[str, Any] = {} if SIMULATED else {"cache": True, "lto": False}
    if options and body not in _UNLIMITED:
        options["max_registers"] = _MOST_REGISTERS
    kernel = loop_over(kernels[takes_scratch(body)][tallying], body)
    return cuda.jit(versioned(kernel), **options)


def signature_of(kind: Any) -> tuple[Any, ...]:
    """Of the first thing that `pack` returns for a launch's arguments and tallies."""
    return (numba_type(int), numba_type(int), *map(numba_type, kind.items))


@cache
def _loaded(kernel: Any, kind: Any, size: int) -> tuple[Any, Any, Any]:
    """The driver's kernel, room for its slots, and a pointer to each of those."""
    if not is_stored(kernel):
        announce()
    built = kernel.compile(signature_of(kind))
    slots = ctypes.create_string_buffer(size)
    pointers = ctypes.addressof(slots) + np.arange(0, size, SLOT, dtype=np.uint64)
    return driver.CUfunction(int(built.library.get_cufunc().handle)), slots, pointers


def launch(body: Pass, count: int, *given: Any) -> None:
    """It is `given` a tuple of the pass's arguments, and any tallies."""
    start(body, kernel_for(body, len(given) > 1), count, 1, given)


def start(body: Pass, kernel: Any, count: int, rows: int, given: tuple[Any, ...]) -> None:
    """A kernel of this pass, with `count` threads in each of `rows` rows of blocks."""
    most = (_HEAVY_LAUNCH if body in _HEAVY else _LAUNCH) // rows
    for first in range(0, count, most):
        stop = min(first + most, count)
        blocks = -((first - stop) // THREADS_PER_BLOCK)
        if SIMULATED:
            kernel[blocks, THREADS_PER_BLOCK](first, stop, *given)
            continue
        kind, packed = pack(given)
        packed = struct.pack("2q", first, stop) + packed
        with _ONE_AT_A_TIME:
            loaded, slots, pointers = _loaded(kernel, kind, len(packed))
            slots.raw = packed
            (status,) = driver.cuLaunchKernel(
                loaded, blocks, rows, 1, THREADS_PER_BLOCK, 1, 1, 0, 0, pointers.ctypes.data, 0
            )
        if status:
            raise RuntimeError(f"The kernel {body.__name__} did not start: {status.name}")
