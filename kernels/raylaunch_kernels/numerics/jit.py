"""The decorators that compile the physics. No other module configures Numba."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from raylaunch_kernels.numerics.linking import PIPELINE, for_any_constants

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba promotes float32 to float64 next to a Python literal, so constants go through these.
# They are typed as the Python numbers that they stand for.
f32 = cast(Callable[[Any], float], np.float32)
i32 = cast(Callable[[Any], int], np.int32)
u32 = cast(Callable[[Any], int], np.uint32)
f64 = cast(Callable[[Any], float], np.float64)  # only for sums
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
    "pipeline_class": PIPELINE,
}
# For an overload.
INLINED = {
    "_nrt": False,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": PIPELINE,
}

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"from (raylaunch_kernels[\w.]*) import (\([^)]*\)|.*)")


def shared(function: Function) -> Function:
    """Compile a function that CPU loops and CUDA kernels both call. It cannot allocate.

    Python must not call it: the wrappers for that would double the time to compile.
    """
    return _inner(function, forceinline=True, no_cpython_wrapper=True)


def seldom(function: Function) -> Function:
    """Like `shared`, for a large function off the hot path, of which one copy is enough.

    Unless it says so itself, Numba inlines a function whenever it inlines its caller.
    """
    return _inner(function, forceinline=False, no_cpython_wrapper=True)


def per_index(function: Function) -> Function:
    """Like `shared`, for the body of a pass, which the CUDA simulator calls from Python."""
    return _inner(function, forceinline=True, no_cpython_wrapper=not numba.config.ENABLE_CUDASIM)


def _inner(function: Function, **options: bool) -> Function:
    return cast(Function, for_any_constants(numba.njit(**_OPTIONS, **options)(function)))


def in_python(function: Function) -> Function:
    """The body of a shared function that calls no other, for Python to run."""
    return cast(Function, vars(function)["py_func"])


def entry(function: Function) -> Function:
    """Compile a function that Python calls, release the GIL in it, and cache it on disk."""
    return cast(Function, numba.njit(nogil=True, cache=True, **_OPTIONS)(versioned(function)))


def allocating_entry(function: Function) -> Function:
    """Like `entry`, for map building on the CPU, where a function may make arrays."""
    compile_ = numba.njit(nogil=True, cache=True, error_model="numpy")
    return cast(Function, compile_(versioned(function)))


def loop_over(template: Callable[..., None], body: Any) -> Callable[..., None]:
    """A copy of a back end's loop, in which the global name `body` is the body of one pass.

    A closure would do the same, but Numba cannot find a closure over a compiled function in its
    cache. The copy's name ties its cache to the files that the body can call.
    """
    loop = FunctionType(template.__code__, template.__globals__ | {"body": body})
    digest = source_digest(Path(body.py_func.__code__.co_filename))
    loop.__name__, loop.__qualname__ = body.__name__, f"{body.__name__}_{digest}"
    return loop


def versioned(function: Function) -> Function:
    """Tie a function's cache to every kernel file that it can call. Numba checks only its own."""
    function.__qualname__ += f"_{source_digest(Path(function.__code__.co_filename))}"
    return function


@cache
def source_digest(path: Path) -> str:
    """A digest of this file, and of the kernel files that it imports, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        fresh = _imported_kernels(waiting.pop()) - found
        found, waiting = found | fresh, [*waiting, *fresh]
    return hashlib.sha256(b"".join(sorted(it.read_bytes() for it in found))).hexdigest()[:10]


@cache
def _imported_kernels(path: Path) -> frozenset[Path]:
    modules = []
    for parent, names in _IMPORT.findall(path.read_text("utf-8")):
        modules += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    files = (_PACKAGE.joinpath(*it.split(".")[1:]).with_suffix(".py") for it in modules)
    return frozenset(it for it in files if it.is_file())
