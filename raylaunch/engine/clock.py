"""The clock for budgets of time. It stands still while Numba compiles or loads kernels."""

import threading
import time
from typing import Any

from numba.core import event


class _Compiling(event.Listener):  # type: ignore[misc]
    """Adds up the time in which any thread has held the compiler's lock, or has waited for it."""

    def __init__(self) -> None:
        self.seconds, self._since, self._depth, self._lock = 0.0, 0.0, 0, threading.Lock()

    @property
    def is_going_on(self) -> bool:
        return self._depth > 0

    def on_start(self, _event: Any) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.monotonic()
            self._depth += 1

    def on_end(self, _event: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self.seconds += time.monotonic() - self._since
            self._depth = max(self._depth - 1, 0)  # it may have begun before this module loaded


COMPILING = _Compiling()
event.register("numba:compiler_lock", COMPILING)  # numba-cuda takes that lock too


def now() -> float:
    """Seconds from some fixed moment."""
    return time.monotonic() - COMPILING.seconds
