"""The CUDA back end: each pass is a kernel with a thread per index, over CuPy arrays.

This is the only module that imports CUDA. Kernels and CuPy both use the default stream, so they
run in order with no synchronisation, and CuPy's pool cannot reuse memory that is still being read.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import psutil
from numba import config, cuda

from raylaunch_kernels.backends import wavefront
from raylaunch_kernels.backends.backend import Pass, map_arrays
from raylaunch_kernels.backends.wavefront import LIGHTS, SCORES, TURNS, Legs
from raylaunch_kernels.geometry.profiles import SCRATCH_SHAPE
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics import simd
from raylaunch_kernels.numerics.atomics import accumulate
from raylaunch_kernels.numerics.fusing import fused
from raylaunch_kernels.numerics.jit import ONE, PI, versioned
from raylaunch_kernels.numerics.sines import cos, sin, tan
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport import antenna, direct, exploring, relaunch, rooftops
from raylaunch_kernels.transport.events import Events
from raylaunch_kernels.transport.following import Generation
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.tallies import Tallies, lane_of

SIMULATED = bool(config.ENABLE_CUDASIM)
OLDEST_ARCHITECTURE = (7, 5)
NEWEST_ARCHITECTURE = (12, 0)
THREADS_PER_BLOCK = 8 if SIMULATED else 128  # the simulator starts a real thread for each
# Threads in one launch, so that it ends well before a display's watchdog stops it. In a heavy pass
# one thread may trace a thousand rays.
_LAUNCH, _HEAVY_LAUNCH = 1 << 20, 1 << 16
_HEAVY = ("probe_sight", "tally_direct", "tally_rooftops")
_MOST_REGISTERS = 128  # in the others, so that four blocks share a multiprocessor
FEWEST_BLOCKS = 1 if SIMULATED else 128  # Numba warns of each smaller grid; spare threads just end
_HISTOGRAM_LANES, _HISTOGRAM_BUDGET = 64, 1 << 26  # copies, and their bytes

if not SIMULATED:  # the simulator calls the functions as compiled for the CPU, under the GIL
    from llvmlite import ir
    from numba.cuda import libdevice, types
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

    @overload(sin, target="cuda", strict=False)
    def _sin_on_gpu(*_: Any) -> Any:
        return lambda angle: libdevice.sinpif(angle * (ONE / PI))

    @overload(cos, target="cuda", strict=False)
    def _cos_on_gpu(*_: Any) -> Any:
        return lambda angle: libdevice.cospif(angle * (ONE / PI))

    @overload(tan, target="cuda", strict=False)
    def _tan_on_gpu(*_: Any) -> Any:
        return lambda angle: sin(angle) / cos(angle)

    for _plain in (
        simd.crossed_planes,
        simd.add_scaled,
        simd.lowest_lane,
        simd.masked,
        simd.fetch_early,
        fused,
    ):
        overload(_plain, target="cuda", strict=False)(lambda *_, body=_plain: body)


# The simulator's kernels are Python, to which compiled code cannot hand a part of an array.
_lane_of = vars(lane_of)["py_func"] if SIMULATED else lane_of

KERNELS: dict[str, Any] = {}  # each takes a range of indices, and a tuple of its pass's arguments


def _kernel(function: Any) -> Any:
    # Without link-time optimisation, a GPU builds from the same PTX as the tests check.
    # Numba heeds `lto` only if it gets the function in the same call.
    options: dict[str, Any] = {} if SIMULATED else {"cache": True, "lto": False}
    if options and function.__name__ not in _HEAVY:
        options["max_registers"] = _MOST_REGISTERS
    KERNELS[function.__name__] = cuda.jit(versioned(function), **options)
    return KERNELS[function.__name__]


@_kernel
def launch_from_antenna(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        antenna.launch_from_antenna(index, *arguments)


@_kernel
def launch_from_events(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        relaunch.launch_from_events(index, *arguments)


@_kernel
def trace_leg(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        wavefront.trace_leg(index, *arguments)


@_kernel
def light_leg(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        wavefront.light_leg(index, *arguments)


@_kernel
def turn_leg(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        wavefront.turn_leg(index, *arguments)


@_kernel
def probe_sight(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        direct.probe_sight(index, *arguments)


@_kernel
def explore(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        exploring.explore(index, *arguments)


@_kernel
def light_from_antenna(start: int, stop: int, arguments: Any) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        scratch = cuda.local.array(SCRATCH_SHAPE, np.float32)
        antenna.light_from_antenna(index, scratch, *arguments)


@_kernel
def score_leg(start: int, stop: int, arguments: Any, tallies: Tallies) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        lane = _lane_of(tallies, cuda.blockIdx.x)
        wavefront.score_leg(index, *(arguments + (lane,)))  # noqa: RUF005


@_kernel
def tally_direct(start: int, stop: int, arguments: Any, tallies: Tallies) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        lane = _lane_of(tallies, cuda.blockIdx.x)
        direct.tally_direct(index, *(arguments + (lane,)))  # noqa: RUF005


@_kernel
def tally_rooftops(start: int, stop: int, arguments: Any, tallies: Tallies) -> None:
    index = start + cuda.grid(1)
    if index < stop:
        scratch = cuda.local.array(SCRATCH_SHAPE, np.float32)
        lane = _lane_of(tallies, cuda.blockIdx.x)
        rooftops.tally_rooftops(index, scratch, *(arguments + (lane,)))  # noqa: RUF005


class CudaBackend:
    """The current CUDA device. Raises RuntimeError or ImportError if it cannot be used."""

    name = "cuda"
    wave, order = 1 << 20, "F"  # neighbouring threads then read neighbouring numbers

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

    def lanes(self, tally_bytes: int, crowded: bool) -> int:
        """Blocks share out the copies of a histogram, so that few threads wait on one bin."""
        return (
            max(min(_HISTOGRAM_BUDGET // max(tally_bytes, 1), _HISTOGRAM_LANES), 1)
            if crowded
            else 1
        )

    def to_host(self, array: Array) -> Array:
        return array if SIMULATED else array.get()

    def together(self, *tasks: Callable[[], Any]) -> None:
        for task in tasks:
            task()

    def run(self, name: Pass, count: int, *arguments: Any, tallies: Tallies | None = None) -> None:
        if name == "follow":
            self._follow(count, tallies, *arguments)
        else:
            self.launch(name, count, arguments, *([tallies] if tallies else []))

    def _follow(
        self,
        count: int,
        tallies: Tallies | None,
        scene: Scene,
        receivers: Receivers,
        generation: Generation,
        events: Events,
    ) -> None:
        """Leg by leg. Each pass gets a compact list of the rays that need it, in their order."""
        xp, kinds = self.xp, (np.float32, np.int32, np.uint8, np.uint8)
        legs, rows = (
            Legs(*(xp.zeros(count, kind) for kind in kinds)),
            xp.arange(count, dtype=np.int32),
        )
        events.weights[: 2 * count] = generation.worth[:] = 0
        for leg in itertools.count():
            self.launch("trace_leg", len(rows), (rows, scene, receivers, generation, legs))
            needs = legs.needs[rows]
            scored, lighting, rows = (rows[(needs & bit) > 0] for bit in (SCORES, LIGHTS, TURNS))
            self.launch(
                "score_leg", len(scored), (scored, scene, receivers, generation, legs), tallies
            )
            self.launch("light_leg", len(lighting), (lighting, scene, generation, legs, events))
            self.launch("turn_leg", len(rows), (rows, scene, generation, legs, events, leg))
            if not len(rows):
                return

    def launch(self, name: str, count: int, arguments: tuple[Any, ...], *tallies: Any) -> None:
        if count and not SIMULATED:  # Numba types its own device arrays inside tuples
            view = partial(cuda.as_cuda_array, sync=False)
            arguments, tallies = (tuple(map_arrays(view, list(it))) for it in (arguments, tallies))
        most = _HEAVY_LAUNCH if name in _HEAVY else _LAUNCH
        for start in range(0, count, most):
            stop = min(start + most, count)
            blocks = max(-((start - stop) // THREADS_PER_BLOCK), FEWEST_BLOCKS)
            KERNELS[name][blocks, THREADS_PER_BLOCK](start, stop, arguments, *tallies)
