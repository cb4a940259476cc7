"""Reading text, and writing files so that a failure leaves nothing half-written or lost."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raylaunch_maps.errors import InputError, InputWarning, check_readable

SCRATCH = ".writing-"  # how the name of a scratch folder starts


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be made or written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another place for the output.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another place for the output.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder. If all goes well, the files put there then move into `folder`."""
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=SCRATCH, dir=folder) as scratch:
            yield Path(scratch)
            for path in sorted(Path(scratch).iterdir()):
                path.replace(folder / path.name)
    except OSError as error:
        raise InputError(
            f"Writing to {folder} failed: {error.strerror or error}. "
            "Free some space, or choose another place."
        ) from error


def read_legacy_text(path: Path) -> str:
    """As `read_text`, or else in the Western code page of Windows, with a warning."""
    try:
        return read_text(path)
    except InputError as error:
        if not isinstance(error.__cause__, UnicodeError):
            raise
    message = f"{path} is not Unicode, and is read as Windows-1252. Its names may be garbled."
    warnings.warn(message, InputWarning, stacklevel=4)
    return path.read_text("cp1252", errors="replace")


def read_text(path: Path) -> str:
    """A file in UTF-8, or in the Unicode encoding that its byte-order mark names."""
    check_readable(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Name a readable file."
        ) from error
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text ({error}). Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")
