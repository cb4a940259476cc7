"""The study that a run leaves in its folder, to repeat it."""

import itertools
import zlib
from pathlib import Path
from typing import Any

from raylaunch.studies.study_file import ANALYSES, Study, read_study
from raylaunch_maps.basics.errors import InputError


def write_record(study: Study, folder: Path, scratch: Path) -> None:
    """Into `scratch`, under the first name that no file of the user's has in `folder`."""
    repeats = (f"study.repeat-{number}.toml" for number in itertools.count(2))
    names = itertools.chain(["study.toml", "study.repeat.toml"], repeats)
    record = next(folder / name for name in names if _is_free(folder / name))
    text = _signed(_joined(study, record).to_toml().encode(), record.name)
    (scratch / record.name).write_bytes(text)


def _signed(body: bytes, name: str) -> bytes:
    header = f"# Repeats the run in this folder: raylaunch run {name} -o OUT\n"
    return (
        f"{header}# Once edited, it is never replaced ({zlib.crc32(body):08x}).\n".encode() + body
    )


def _is_free(path: Path) -> bool:
    if not path.is_file():
        return not path.exists()
    content = path.read_bytes()
    return content == _signed(content.split(b"\n", 2)[-1], path.name)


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
