"""The `raylaunch` command.

Commands, their flags and what they print belong here. The work itself is done by the packages under
this one, so that Python and study files can do all that a command can.
"""

import atexit
import gc
import io
import logging
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from raylaunch.cli.commands import app
from raylaunch_maps.basics.errors import InputError, InputWarning

USER_ERROR = 2
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # the compiler and the figures make millions that last


class _ToStandardError(logging.Handler):
    _named_device = False

    def emit(self, record: logging.LogRecord) -> None:
        names_device = record.module == "devices"  # each solver does, and once is enough
        if not (names_device and self._named_device):
            print(record.getMessage(), file=sys.stderr)
        self._named_device |= names_device


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Once, although the reader of a file and each analysis may all give it."""
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. A user's mistake gets one message and the status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack signs such as × and ε
        sys.stdout.reconfigure(errors="replace")
    log, handler = logging.getLogger("raylaunch"), _ToStandardError()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would walk them all as it ends
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = partial(_show_warning, set())
            app(arguments, prog_name="raylaunch")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(USER_ERROR)
    finally:
        gc.set_threshold(*thresholds)
        log.removeHandler(handler)
