"""A second process that compiles some passes into the cache on disk, while this one does others.

Numba compiles under one lock, so threads would not help. The process is a plain interpreter that
imports only the kernels, and never the user's script. Whatever it fails to do is done here.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np

from raylaunch_kernels.backends import cpu
from raylaunch_kernels.backends.backend import Line, Pass
from raylaunch_kernels.numerics.compiling import announce, as_compiling, is_stored
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport.tallies import Tallies

_MEMORY = 2 << 30  # bytes that must be free; the process takes about a third of that

Signatures = dict[Pass, tuple[Any, ...]]


class Rehearsal(cpu.CpuBackend):
    """Runs nothing, and notes the types with which each pass is called."""

    def __init__(self) -> None:
        super().__init__(1)
        self.signatures: Signatures = {}

    def run(self, body: Pass, count: int, *arguments: Any, tallies: Tallies | None = None) -> None:
        own = cpu.arguments_of(body, arguments, tallies, 0)
        self.signatures[body] = numba.typeof(np.zeros(2, np.int64)), numba.typeof(own)

    def line_up(self, keys: Array, rates: Array, first: int) -> Line:
        return super().line_up(np.full_like(keys, -1), np.zeros_like(rates), first)


def would_help(backend: Any, body: Pass) -> bool:
    """Whether this pass has to be compiled, and there is a core and an interpreter to spare."""
    if not isinstance(backend, cpu.CpuBackend) or backend.threads < 2:
        return False
    # In a frozen program, or inside one such as QGIS, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    is_plain = is_python and not getattr(sys, "frozen", False) and not numba.config.DISABLE_JIT
    return is_plain and not is_stored(cpu.compiled(body)) and backend.free_memory() > _MEMORY


@contextmanager
def compiling_beside(signatures: Signatures) -> Iterator[None]:
    """Meanwhile, a run of one of these passes waits until the other process has compiled it."""
    waiting = [body for body in signatures if not is_stored(cpu.compiled(body))]
    tasks = [(it.__module__, it.__name__, signatures[it]) for it in waiting]
    if not tasks or (process := _started(tasks)) is None:
        yield
        return

    def wait_for(body: Pass) -> None:
        with as_compiling():
            while body in waiting and process.stdout:
                process.stdout.readline()  # one for each pass, or at once if it has ended
                waiting.pop(0)

    announce()
    cpu.awaited.update(dict.fromkeys(waiting, wait_for))
    try:
        yield
    finally:
        for body in signatures:
            cpu.awaited.pop(body, None)
        with suppress(OSError), process:
            process.kill()  # Numba renames a file into place, so none is left half written


def _started(tasks: Sequence[Any]) -> "subprocess.Popen[bytes] | None":
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
    if numba.config.CACHE_DIR:
        environment["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
    assert process.stdin
    with suppress(OSError), process.stdin:
        pickle.dump(tasks, process.stdin)
    return process


def _serve() -> None:
    gc.disable()
    for module, name, signature in pickle.load(sys.stdin.buffer):
        loop: Any = cpu.compiled(getattr(import_module(module), name))
        loop.compile(signature)
        print(name, flush=True)


if __name__ == "__main__":
    _serve()
