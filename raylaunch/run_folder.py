"""A run's output folder: what may be replaced, what is finished, and the study that repeats it."""

import hashlib
import json
import logging
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from raylaunch.city import City
from raylaunch.files import check_new, check_writable, staged
from raylaunch.output.formats import load_result
from raylaunch.output.names import REPORT, REPORT_MARK, files_of
from raylaunch.study import ANALYSES, Study, read_study
from raylaunch_maps.errors import InputError, InputWarning

FORMAT_VERSION = 1
_HEADER = "# Repeats the run in this folder: raylaunch run study.toml -o OUT\n"
_UNFINISHED = "unfinished.json"
_log = logging.getLogger("raylaunch")


class RunFolder:
    """It refuses, before any work is done, to replace what it was not asked to."""

    def __init__(self, path: Path, study: Study, overwrite: bool, restart: bool) -> None:
        check_writable(path)
        self.path, self.study, self._digest = path, study, _digest(study)
        earlier = self._left_by_this_run()
        self.finished = [] if restart else [it for it in earlier if (path / f"{it}.nc").exists()]
        targets = [file for name in study.analyses for file in files_of(name, path)]
        own = {file for name in earlier for file in files_of(name, path)}
        check_new([file for file in targets if file not in own], overwrite, study.files())
        check_report(path, overwrite)

    def _left_by_this_run(self) -> list[str]:
        try:
            saved = json.loads((self.path / _UNFINISHED).read_text("utf-8"))
            same = (saved["format_version"], saved["study"]) == (FORMAT_VERSION, self._digest)
            return [name for name in ANALYSES if same and name in saved["finished"]]
        except (OSError, ValueError, LookupError, TypeError):
            return []

    def finished_result(self, name: str) -> xr.Dataset | None:
        if name not in self.finished:
            return None
        _log.info("Keeping %s, which this run had finished.", self.path / f"{name}.nc")
        return load_result(self.path / f"{name}.nc")

    def keep(self, result: xr.Dataset, city: City, done: Study) -> None:
        from raylaunch.output.folder import write_result  # Matplotlib is slow to import

        name, record = result.attrs["solver"], self.path / "study.toml"
        if record.exists() and not _starts_with(record, _HEADER):
            record = self.path / "study.repeat.toml"  # the other one is the user's own
        before, self.finished = files_of(name, self.path), [*self.finished, name]
        state = {"format_version": FORMAT_VERSION, "study": self._digest, "finished": self.finished}
        with staged(self.path, before) as scratch:
            write_result(result, city, scratch)
            text = _HEADER + _joined(done, record).to_toml()
            (scratch / record.name).write_text(text, encoding="utf-8", newline="\n")
            names = sorted(path.name for path in scratch.iterdir())
            (scratch / _UNFINISHED).write_text(json.dumps(state), "utf-8")
        _log.info("Wrote to %s: %s", self.path, ", ".join(names))

    def finish(self, results: dict[str, xr.Dataset], city: City) -> None:
        write_report(self.path, results, city)
        (self.path / _UNFINISHED).unlink(missing_ok=True)


def write_report(folder: Path, results: dict[str, xr.Dataset], city: City | None) -> None:
    """Of these results, and of any others that the folder holds."""
    from raylaunch.reports import report  # Plotly is slow to import

    shown = dict(results)
    for name in ANALYSES:
        if name not in shown and (folder / f"{name}.nc").exists():
            try:
                shown[name] = load_result(folder / f"{name}.nc")
            except InputError as error:
                warnings.warn(f"The report leaves a file out: {error}", InputWarning, stacklevel=2)
    report(list(shown.values()), city).save(folder / REPORT)
    _log.info("Open %s", folder / REPORT)


def check_report(folder: Path, overwrite: bool) -> None:
    """A page of the user's own is not replaced unasked."""
    if not _starts_with(folder / REPORT, REPORT_MARK):
        check_new([folder / REPORT], overwrite)


def _starts_with(path: Path, text: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(text.encode())) == text.encode()


def _digest(study: Study) -> str:
    """Of the settings, and of the size and the date of each file that they name."""
    stamps = [(it.st_size, it.st_mtime_ns) for it in map(Path.stat, study.files())]
    return hashlib.sha256(repr((study.to_toml(), stamps)).encode()).hexdigest()


def _joined(study: Study, record: Path) -> Study:
    """The study, and the other analyses of an earlier run in its folder if their settings agree."""
    try:
        earlier = read_study(record)
    except InputError:
        return study

    def common(one: Study) -> Any:
        return (
            one.map,
            one.tracing,
            one.sites,
            one.site,
            one.transmitter and one.transmitter.given("height"),
        )

    if common(earlier) != common(study):
        return study
    if not (study.network or study.advice):
        study = study.model_copy(update={"service": earlier.service})

    def at_own_height(one: Study) -> set[str]:
        """The analyses that take the transmitter's height. A sweep may have heights instead."""
        swept = one.sweep and one.sweep.heights
        return {name for name in ANALYSES if getattr(one, name) and not (swept and name == "sweep")}

    if not at_own_height(study):
        study = study.model_copy(update={"transmitter": earlier.transmitter})
    stale = at_own_height(earlier) if study.transmitter != earlier.transmitter else set()
    stale |= {"network", "advice"} if study.service != earlier.service else set()
    kept = [name for name in ANALYSES if getattr(study, name) is None and name not in stale]
    return study.model_copy(update={name: getattr(earlier, name) for name in kept})
