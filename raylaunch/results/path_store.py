"""The columns of a result of `paths`, as they are gathered: in memory, or in a temporary file."""

import bisect
import logging
import shutil
import tempfile
import threading
import weakref
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import platformdirs
import psutil

from raylaunch.results.lazy_columns import fits_in_memory, lazy_column
from raylaunch_maps.basics.errors import InputError, TooLargeError

Columns = dict[str, Any]  # arrays over the paths, and perhaps over their vertices
_IN_RAM = ("tmpfs", "ramfs")
_REMEDY = (
    "Give a checkpoint or an output folder on a larger disk, take the receivers in parts, or lower "
    "dynamic_range_db or max_paths."
)


class _Written(NamedTuple):
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class PathStore:
    """Parts are added in order. Their file has no name, and goes with the last that reads it."""

    def __init__(self, beside: Path | None) -> None:
        """`beside` is the folder of a checkpoint, which takes as much room again."""
        self._beside, self._parts = beside, list[Columns]()
        self._starts, self._size = [0], 0
        self._file: IO[bytes] | None = None
        self._folder, self._lock = Path(), threading.Lock()

    def add(self, part: Columns, done: float) -> None:
        """`done` is the share of the whole that is there with this part."""
        self._parts.append(dict(part))
        self._starts.append(self._starts[-1] + len(part["receiver"]))
        self._size += sum(column.nbytes for column in part.values())
        try:
            if self._file:
                self._write(self._file, self._parts[-1])
            elif not fits_in_memory(self._size):
                self._spill(self._size / done)
        except OSError as error:
            raise InputError(
                f"Writing the paths to {self._folder} failed: {error.strerror or error}. {_REMEDY}"
            ) from error

    def part(self, number: int) -> Columns:
        return {name: self._rows(it, 0, it.shape[0]) for name, it in self._parts[number].items()}

    def columns(self) -> Columns:
        """Of all the parts. Those in memory are handed over one by one, so none is held twice."""
        columns = {}
        for name, first in list(self._parts[0].items()):
            pieces = [part.pop(name) for part in self._parts]
            shape = (self._starts[-1], *max(piece.shape[1:] for piece in pieces))
            read = partial(self._joined, pieces, shape[1:], np.nan if name == "vertices" else 0)
            columns[name] = (
                lazy_column(shape, first.dtype, read) if self._file else read(0, shape[0])
            )
        return columns

    def _joined(
        self, pieces: list[Any], shape: tuple[int, ...], padding: float, start: int, stop: int
    ) -> Any:
        """A part has only as many vertices as its own longest path, and is padded to `shape`."""
        values = np.full((stop - start, *shape), padding, pieces[0].dtype)
        first = bisect.bisect_right(self._starts, start) - 1
        for number in range(first, bisect.bisect_left(self._starts, stop)):
            own = self._starts[number]
            low, high = max(start, own), min(stop, self._starts[number + 1])
            rows = self._rows(pieces[number], low - own, high - own)
            values[low - start : high - start, *map(slice, rows.shape[1:])] = rows
        return values

    def _rows(self, piece: Any, start: int, stop: int) -> Any:
        if not isinstance(piece, _Written):
            return piece[start:stop]
        assert self._file
        rows = np.empty((stop - start, *piece.shape[1:]), piece.dtype)
        with self._lock:
            self._file.seek(piece.offset + start * rows[:1].nbytes)
            self._file.readinto(rows.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        return rows

    def _spill(self, expected: float) -> None:
        self._folder = folder = _on_disk(self._beside)
        needed, free = expected * (2 if self._beside else 1), shutil.disk_usage(folder).free
        if self._beside:  # what the checkpoint holds already needs no more room
            needed -= sum(path.stat().st_size for path in self._beside.glob("progress-*"))
        if needed > free:
            raise TooLargeError(
                f"These paths would need about {needed / 2**30:,.1f} GiB on the disk of {folder}, "
                f"and {free / 2**30:,.1f} GiB is free. {_REMEDY}"
            )
        logging.getLogger("raylaunch").info(
            "Keeping about %.1f GiB of paths on the disk of %s", expected / 2**30, folder
        )
        self._file = tempfile.TemporaryFile(prefix="raylaunch-", dir=folder)
        weakref.finalize(self, self._file.close)
        for part in self._parts:
            self._write(self._file, part)

    def _write(self, file: IO[bytes], part: Columns) -> None:
        with self._lock:
            for name, column in part.items():
                part[name] = _Written(file.seek(0, 2), column.shape, column.dtype)
                file.write(np.ascontiguousarray(column).reshape(-1).view(np.uint8).data)
            file.flush()


def _on_disk(beside: Path | None) -> Path:
    """A checkpoint's folder, or else the temporary folder, unless that is itself in memory."""
    if beside:
        return next(path for path in (beside, *beside.absolute().parents) if path.is_dir())
    folder = Path(tempfile.gettempdir()).resolve()
    mounts = [it for it in psutil.disk_partitions(True) if folder.is_relative_to(it.mountpoint)]
    if mounts and max(mounts[::-1], key=lambda it: len(it.mountpoint)).fstype in _IN_RAM:
        return platformdirs.user_cache_path("raylaunch", appauthor=False, ensure_exists=True)
    return folder
