"""Whether a kernel is on disk already, and who is told when one has to be compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

watchers: list[Callable[[], None]] = []  # each is called whenever a compilation begins


def is_stored(kernel: Any) -> bool:
    """For any arguments, on the CPU or a GPU. True if Numba will not tell."""
    try:
        return bool(kernel.overloads or kernel._cache._cache_file._load_index())
    except (AttributeError, OSError):
        return True


def announce() -> None:
    for watcher in watchers:
        watcher()


@contextmanager
def as_compiling() -> Iterator[None]:
    """A wait for a compiler elsewhere counts as time in this one."""
    announce()
    with global_compiler_lock:
        yield


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if str(function.__module__).startswith("raylaunch"):
            announce()

    def on_end(self, _ended: Any) -> None:
        pass


event.register("numba:compile", _Listener())  # loading from the cache is no such event
