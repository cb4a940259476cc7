"""The decorators that compile the physics. No other module configures Numba."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba promotes float32 to float64 next to a Python literal, so constants go through these.
# They are typed as the Python numbers that they stand for.
f32 = cast(Callable[[Any], float], np.float32)
i32 = cast(Callable[[Any], int], np.int32)
u32 = cast(Callable[[Any], int], np.uint32)
u64 = cast(Callable[[Any], int], np.uint64)

ZERO = f32(0)
HALF = f32(0.5)
ONE = f32(1)
TWO = f32(2)
PI = f32(np.pi)
TAU = f32(2 * np.pi)
TINY = f32(1e-30)
FAR = f32(1e30)

# Without the runtime (_nrt) there is no reference counting of the arrays inside the tuples.
# There is no fastmath: it would let one function round differently in each loop that holds it.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
INLINED = {"_nrt": False, "forceinline": True}  # for an overload


def shared(function: Function) -> Function:
    """Compile a function that CPU loops and CUDA kernels both call. It cannot allocate.

    Python must not call it: the wrappers for that would double the time to compile.
    """
    return _inner(function, forceinline=True, no_cpython_wrapper=True)


def seldom(function: Function) -> Function:
    """Like `shared`, for a large function off the hot path, of which one copy is enough."""
    return _inner(function, no_cpython_wrapper=True)


def per_index(function: Function) -> Function:
    """Like `shared`, for the body of a pass, which the CUDA simulator calls from Python."""
    return _inner(function, forceinline=True, no_cpython_wrapper=not numba.config.ENABLE_CUDASIM)


def _inner(function: Function, **options: bool) -> Function:
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, release the GIL in it, and cache it on disk."""
    return cast(Function, numba.njit(nogil=True, cache=True, **_OPTIONS)(versioned(function)))


def allocating_entry(function: Function) -> Function:
    """Like `entry`, for map building on the CPU, where a function may make arrays."""
    compile_ = numba.njit(nogil=True, cache=True, error_model="numpy")
    return cast(Function, compile_(versioned(function)))


def versioned(function: Function) -> Function:
    """Tie a function's cache to this package's source; Numba checks only the function's file."""
    top, own = Path(__file__).parent, Path(function.__code__.co_filename).parent
    function.__qualname__ += f"_{_source_digest(top, own if own.parent == top else top)}"
    return function


@cache
def _source_digest(*folders: Path) -> str:
    sources = sorted({path for folder in folders for path in folder.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]
