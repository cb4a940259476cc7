"""The CUDA back end: each pass is a kernel with a thread per index, over CuPy arrays.

This is the only module that imports CUDA. Kernels and CuPy both use the default stream, so they
run in order with no synchronisation, and CuPy's pool cannot reuse memory that is still being read.
"""

from typing import Any

import numpy as np
import psutil
from numba import config, cuda

from raylaunch_kernels import antenna, direct, exploring, relaunch, rooftops, transport
from raylaunch_kernels.atomics import accumulate
from raylaunch_kernels.backend import Pass, map_arrays
from raylaunch_kernels.jit import versioned
from raylaunch_kernels.profiles import SCRATCH_SHAPE
from raylaunch_kernels.tallies import Tallies
from raylaunch_kernels.vectors import Array

SIMULATED = bool(config.ENABLE_CUDASIM)
OLDEST_ARCHITECTURE = (7, 5)
NEWEST_ARCHITECTURE = (12, 0)
THREADS_PER_BLOCK = 8 if SIMULATED else 128  # the simulator starts a real thread for each

if not SIMULATED:  # the simulator calls the functions as compiled for the CPU, under the GIL
    from llvmlite import ir
    from numba.cuda import types
    from numba.cuda.extending import intrinsic, overload

    @intrinsic
    def _atomic_add(_context: Any, array: Any, index: Any, value: Any) -> Any:
        """In PTX, as CUDA 12's compiler refuses `cuda.atomic.add` on float64 from sm_100 on."""

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            address = builder.ptrtoint(builder.gep(data, [arguments[1]]), ir.IntType(64))
            kind = ir.FunctionType(ir.VoidType(), [address.type, ir.DoubleType()])
            builder.asm(kind, "red.add.f64 [$0], $1;", "l,d", [address, arguments[2]], True)
            return context.get_dummy_value()

        return types.void(array, types.intp, types.float64), generate

    @overload(accumulate, target="cuda")
    def _accumulate_on_gpu(array, index, value, contended):  # type: ignore[no-untyped-def]
        def implementation(array, index, value, contended):  # type: ignore[no-untyped-def]
            _atomic_add(array, index, value)

        return implementation


def _kernel(function: Any) -> Any:
    return cuda.jit(cache=not SIMULATED)(versioned(function))


@_kernel
def launch_from_antenna(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        antenna.launch_from_antenna(cuda.grid(1), *arguments)


@_kernel
def light_from_antenna(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        scratch = cuda.local.array(SCRATCH_SHAPE, np.float32)
        antenna.light_from_antenna(cuda.grid(1), scratch, *arguments)


@_kernel
def launch_from_events(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        relaunch.launch_from_events(cuda.grid(1), *arguments)


@_kernel
def follow(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        transport.follow(cuda.grid(1), *arguments)


@_kernel
def probe_sight(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        direct.probe_sight(cuda.grid(1), *arguments)


@_kernel
def tally_direct(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        direct.tally_direct(cuda.grid(1), *arguments)


@_kernel
def tally_rooftops(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        scratch = cuda.local.array(SCRATCH_SHAPE, np.float32)
        rooftops.tally_rooftops(cuda.grid(1), scratch, *arguments)


@_kernel
def explore(count: int, arguments: Any) -> None:
    if cuda.grid(1) < count:
        exploring.explore(cuda.grid(1), *arguments)


def kernel_arguments(arguments: tuple[Any, ...], tallies: Tallies | None) -> tuple[Any, ...]:
    """The second argument of a kernel: the pass's own, then the one lane of its tallies."""
    if tallies is None:
        return arguments
    return (*arguments, map_arrays(lambda array: array[0], tallies))


class CudaBackend:
    """The current CUDA device. Raises RuntimeError or ImportError if it cannot be used."""

    name = "cuda"
    wave = 1 << 20

    def __init__(self) -> None:
        self.xp: Any = np
        self.description = "CUDA simulator"
        if SIMULATED:
            return
        if not cuda.is_available():
            raise RuntimeError("no CUDA driver or device was found")
        import cupy

        device = cuda.get_current_device()
        if tuple(device.compute_capability) < OLDEST_ARCHITECTURE:
            raise RuntimeError(
                f"the GPU has compute capability {tuple(device.compute_capability)}, "
                f"and {OLDEST_ARCHITECTURE} is the oldest supported"
            )
        int(cupy.arange(2).sum())  # fails here, not midway, if CuPy cannot build its kernels
        name = device.name
        self.xp = cupy
        self.description = f"CUDA, {name.decode() if isinstance(name, bytes) else name}"

    def free_memory(self) -> int:
        if SIMULATED:
            return int(psutil.virtual_memory().available)
        pooled = self.xp.get_default_memory_pool().free_bytes()
        return int(self.xp.cuda.runtime.memGetInfo()[0] + pooled)

    def lanes(self, tally_bytes: int) -> int:
        return 1

    def to_host(self, array: Array) -> Array:
        return array if SIMULATED else array.get()

    def run(self, name: Pass, count: int, *arguments: Any, tallies: Tallies | None = None) -> None:
        if not count:
            return
        bundle = kernel_arguments(arguments, tallies)
        if not SIMULATED:  # Numba types its own device arrays inside tuples; these are views
            view = lambda array: cuda.as_cuda_array(array, sync=False)  # noqa: E731
            bundle = tuple(map_arrays(view, argument) for argument in bundle)
        globals()[name][-(-count // THREADS_PER_BLOCK), THREADS_PER_BLOCK](count, bundle)
