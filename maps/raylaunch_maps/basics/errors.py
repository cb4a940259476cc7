"""Errors that a user can mend. Each message gives the cause and the remedy."""

import difflib
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """A file or an argument cannot be used."""


class MissingFileError(InputError, FileNotFoundError):
    """A named file does not exist."""


class TooLargeError(InputError, MemoryError):
    """A job would not fit in memory. It is refused before any is taken."""


class InputWarning(UserWarning):
    """The run goes on, but something was assumed, repaired or left out."""


def check_readable(path: Path) -> None:
    if not path.exists():
        raise MissingFileError(f"{path} does not exist. Check the name and the working folder.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path} is empty (0 bytes). Download or export it again.")


def check_fits(needed: float, available: float, what: str, remedy: str) -> None:
    if needed > available:
        raise TooLargeError(
            f"{what} would need about {needed / 2**30:,.1f} GiB of memory, and "
            f"{available / 2**30:,.1f} GiB is free. {remedy}"
        )


def choices(wrong: str, known: Iterable[str]) -> str:
    """A sentence that lists the valid names, with the nearest one first if there is one."""
    names = list(known)
    lowered = {name.lower(): name for name in names}
    near = difflib.get_close_matches(wrong.lower(), lowered, n=1)
    guess = f"Did you mean {lowered[near[0]]!r}? " if near else ""
    return f"{guess}Choose from: {', '.join(names)}."
