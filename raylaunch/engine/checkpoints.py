"""A run's progress on disk, from which it resumes to the same result.

See docs/how-to/resume-a-run.md.
"""

import json
import logging
import shutil
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.engine.estimates.sums import Sums
from raylaunch.inputs import checks
from raylaunch.inputs.files import SCRATCH, check_writable, staged
from raylaunch_maps.basics.errors import InputError

FORMAT_VERSION = 1
_SETTINGS, _PARTS = "progress.json", "progress-*.npz"
_STATE = "-state"  # ends the name of an unfinished part, whose file goes when the part is saved
_WORK_PER_SAVE = 10  # a run works at least this many times as long as it takes to save
_AFRESH = "or start afresh with --restart, or Checkpoint(folder, restart=True)."


@dataclass(frozen=True)
class Checkpoint:
    """A folder in which a run keeps its progress until it ends.

    Attributes:
        every: Seconds between saves. A shorter run writes nothing.
        restart: Drop the progress that the folder holds.
        keep: Leave all of it there when the run ends, so that the same run again traces nothing.
    """

    folder: str | PathLike[str]
    every: float = 30.0
    restart: bool = False
    keep: bool = False

    def __post_init__(self) -> None:
        checks.number("every", self.every, 0, unit="s")


class Held(Checkpoint):
    """Its progress outlasts the tracing. Its owner clears it, once the result is on disk."""


def outlasts(checkpoint: Any) -> bool:
    """Whether its progress stays when the tracing has ended well."""
    return isinstance(checkpoint, Held) or (isinstance(checkpoint, Checkpoint) and checkpoint.keep)


def clear_progress(folder: str | PathLike[str]) -> None:
    Journal(Checkpoint(folder, restart=True), dict)


class Journal:
    """The files of one run. `settings` gives a digest of each thing that must not change."""

    def __init__(self, checkpoint: Any, settings: Callable[[], dict[str, str]]) -> None:
        if isinstance(checkpoint, str | PathLike):
            checkpoint = Checkpoint(checkpoint)
        if not isinstance(checkpoint, Checkpoint | None):
            raise InputError(f"checkpoint must be a folder or a Checkpoint, not {checkpoint!r}.")
        self.folder = Path(checkpoint.folder) if checkpoint else None
        self._settings, self._every = settings, checkpoint.every if checkpoint else np.inf
        self.kept = bool(checkpoint and checkpoint.keep)
        self._due = time.monotonic() + self._every
        self._waiting: dict[str, Callable[[], dict[str, Any]]] = {}
        self._unsaved: dict[str, bool] = {}  # per unfinished part: did the last save pass it by?
        if checkpoint and self.folder:
            check_writable(self.folder)
            if checkpoint.restart:
                self.clear()
            elif (self.folder / _SETTINGS).exists():
                self._check(self.folder / _SETTINGS)

    def _check(self, path: Path) -> None:
        try:
            saved = dict(json.loads(path.read_text("utf-8")))
        except (ValueError, TypeError) as error:
            raise InputError(f"{path} is damaged. Restore it, {_AFRESH}") from error
        own = self._settings() | {"format_version": FORMAT_VERSION}
        if changed := [name for name in own if saved.get(name) != own[name]]:
            raise InputError(
                f"{path.parent} holds the progress of a run that differs in its "
                f"{' and '.join(changed)}. Repeat that run to finish it, {_AFRESH}"
            )
        logging.getLogger("raylaunch").info("Resuming from %s", path.parent)

    def holds(self, name: str) -> bool:
        return bool(self.folder and (self.folder / f"progress-{name}.npz").exists())

    def read(self, name: str) -> dict[str, Any]:
        if not (self.folder and (path := self.folder / f"progress-{name}.npz").exists()):
            return {}
        try:
            with np.load(path) as file:
                return dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged. Restore it, {_AFRESH}") from error

    def offer(self, name: str, content: Callable[[], dict[str, Any]], lasting: bool) -> None:
        """Save it if a save is due. What is `lasting` waits for the next one if not.

        A part that runs beside others is whole only when it is offered, so it may be saved late.
        """
        if self.folder is None:
            return
        late = not lasting and self._unsaved.setdefault(name, False)
        if lasting or late or time.monotonic() >= self._due:
            self._waiting[name] = content
            self.save_waiting(at_once=late or (lasting and self.kept))

    def save_waiting(self, at_once: bool = False) -> None:
        start = time.monotonic()
        if not (self.folder and self._waiting and (at_once or start >= self._due)):
            return
        with staged(self.folder) as scratch:
            settings = self._settings() | {"format_version": FORMAT_VERSION}
            # Moved first, so that no part is ever there without it.
            with staged(self.folder) as first:
                (first / _SETTINGS).write_text(json.dumps(settings), "utf-8")
            for key, arrays in self._waiting.items():
                np.savez(scratch / f"progress-{key}.npz", **arrays())
        for key in self._waiting:
            (self.folder / f"progress-{key}{_STATE}.npz").unlink(missing_ok=True)
        self._unsaved = {
            key: key not in self._waiting and (late or start >= self._due)
            for key, late in self._unsaved.items()
        }
        self._waiting.clear()
        now = time.monotonic()
        self._due = now + (self._every and max(self._every, _WORK_PER_SAVE * (now - start)))

    def clear(self) -> None:
        if self.folder and self.folder.is_dir():
            for path in (*self.folder.glob(_PARTS), self.folder / _SETTINGS):
                path.unlink(missing_ok=True)
            for scratch in self.folder.glob(f"{SCRATCH}*"):  # that a kill has left
                shutil.rmtree(scratch, ignore_errors=True)
            with suppress(OSError):  # it holds other files
                self.folder.rmdir()


@dataclass(frozen=True)
class Slot:
    """One antenna's part of a journal."""

    journal: Journal
    number: int

    def saved_state(self) -> dict[str, Any]:
        return self.journal.read(f"{self.number}{_STATE}")

    def keep_state(self, state: Callable[[], dict[str, Any]]) -> None:
        self.journal.offer(f"{self.number}{_STATE}", state, False)

    def saved_sums(self) -> Sums | None:
        saved = self.journal.read(str(self.number))
        return Sums.from_flat(saved) if saved else None

    def keep_sums(self, sums: Sums) -> None:
        self.journal.offer(str(self.number), sums.flat, True)
