"""Reading text, and writing files so that a failure leaves nothing half-written or lost."""

import json
import os
import platform
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from raylaunch_maps.basics.errors import InputError, InputWarning, check_readable

SCRATCH = ".writing-"  # how the name of a scratch folder starts


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be made or written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another place for the output.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another place for the output.")


def check_new(paths: list[Path], overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse to replace any of these files unasked, and any of the `inputs` at all."""
    for path in {path.resolve() for path in paths} & {path.resolve() for path in inputs}:
        raise InputError(f"{path} is an input, and a result would replace it. Rename it.")
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        others = f" and {len(taken) - 1} more of its files exist" if taken[1:] else " exists"
        raise InputError(
            f"{taken[0]}{others} already. Choose another place for the output, or replace what "
            "is there with --overwrite (overwrite=True)."
        )


@contextmanager
def staged(folder: Path, replaced: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder. If all goes well, its files move into `folder`, and `replaced` ones go."""
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        ours = f"{SCRATCH}{zlib.crc32(platform.node().encode()):08x}-"
        for left in folder.glob(f"{ours}[0-9]*-*"):  # by a process of this host that was killed
            if not psutil.pid_exists(int(left.name.removeprefix(ours).partition("-")[0])):
                shutil.rmtree(left, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=f"{ours}{os.getpid()}-", dir=folder) as scratch:
            yield Path(scratch)
            paths = sorted(Path(scratch).iterdir())
            for path in filter(Path.is_file, paths):
                with path.open("r+b") as file:  # some file systems tell of a full disk only now
                    os.fsync(file.fileno())
            for path in paths:
                path.replace(folder / path.name)
            for stale in set(replaced) - {folder / path.name for path in paths}:
                stale.unlink(missing_ok=True)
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
