"""A study: a map, transmitters and analyses, as one TOML file.

See docs/reference/study-files.md.
"""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from raylaunch.antennas.names import names_a_file
from raylaunch.inputs.files import DEEPEST, read_nested
from raylaunch.studies import sections as tables
from raylaunch_maps.assembly import examples
from raylaunch_maps.basics.errors import InputError, check_readable, choices
from raylaunch_maps.readers.archives.workspace import archive_around
from raylaunch_maps.readers.kinds import DOWNLOAD

FORMAT_VERSION = 1
OF_ONE_TRANSMITTER = ("coverage", "sweep")
ANALYSES = (*OF_ONE_TRANSMITTER, "paths", "network", "advice", "compare")
_FILES = (
    "source",
    "terrain",
    "foliage",
    "receivers",
    "route",
    "file",
    "drive_test",
    "streets",
    "calibration",
)
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST}}}"""
)

Model = TypeVar("Model", bound=BaseModel)


class Study(tables.Section):
    format_version: int = FORMAT_VERSION
    map: tables.MapSection
    transmitter: tables.TransmitterSection | None = None
    sites: tables.SitesSection | None = None
    site: list[tables.SiteSection] | None = None
    service: tables.ServiceSection | None = None
    tracing: tables.TracingSection = tables.TracingSection()
    coverage: tables.CoverageSection | None = None
    sweep: tables.SweepSection | None = None
    paths: tables.PathsSection | None = None
    network: tables.NetworkSection | None = None
    advice: tables.AdviceSection | None = None
    compare: tables.CompareSection | None = None

    @property
    def analyses(self) -> list[str]:
        return [name for name in ANALYSES if getattr(self, name)]

    @property
    def has_sites(self) -> bool:
        return bool(self.site or (self.sites and self.sites.file))

    @property
    def uses_sites(self) -> bool:
        """[paths] takes the sites only where there is no [transmitter]."""
        alone = (*OF_ONE_TRANSMITTER, "paths") if self.transmitter else OF_ONE_TRANSMITTER
        return bool(set(self.analyses) - set(alone))

    def check_files(self) -> None:
        """Check that the analyses' input files exist. The map's reader checks its own."""
        receivers = (self.paths.receivers, self.paths.route) if self.paths else ()
        tested = (self.compare.drive_test, self.compare.streets) if self.compare else ()
        fitted = [it.calibration for it in (self.coverage, self.network, self.advice) if it]
        for name in (*receivers, *tested, *fitted):
            if isinstance(name, str):
                check_readable(Path(name))

    def files(self) -> list[Path]:
        """The existing files that the study reads."""
        found: list[Path] = []

        def noted(name: str) -> str:
            found.append(Path(name))
            return name

        _with_names(self, noted)
        return [archive_around(it) or it for it in found if archive_around(it) or it.exists()]

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(exclude_none=True))


def read_study(path: Path, analysed: bool = True) -> Study:
    """Read a study file. If `analysed`, it must ask for at least one analysis."""
    try:
        content = read_nested(path, _parsed)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Mend that line. Text needs straight quotes, "
            "decimals a point, and paths forward slashes."
        ) from error
    version = content.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has study format {version}, from a newer raylaunch; "
            f"this one reads up to {FORMAT_VERSION}. Upgrade raylaunch."
        )
    study = parse_study(content, path.parent, f"{path}: ")
    if analysed and not study.analyses:
        names = ", ".join(f"[{name}]" for name in ANALYSES)
        raise InputError(f"{path} asks for no analysis. Add one of the tables {names}.")
    return study


def _parsed(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):  # the parser's time and memory grow with the square of its parts
        raise RecursionError
    return tomllib.loads(text)


def parse_study(content: dict[str, Any], folder: Path, where: str = "") -> Study:
    """A study whose files, taken as relative to `folder`, have absolute names."""
    study = validated(Study, content, where)
    for name in study.analyses:
        if not study.transmitter and (name in OF_ONE_TRANSMITTER or not study.has_sites):
            remedy = "For several sites, ask for [network]." if study.has_sites else "Add it."
            sites = " Or give [[site]], or a file in [sites]." * (name not in OF_ONE_TRANSMITTER)
            raise InputError(f"{where}'transmitter' is missing for [{name}]. {remedy}{sites}")
    if study.paths and (study.paths.receivers is None) == (study.paths.route is None):
        raise InputError(
            f"{where}[paths] needs either receivers (--receivers) or a route (--route)."
        )
    if study.sites and not study.has_sites:
        raise InputError(f"{where}[sites] names no file, and there is no [[site]]. Add either.")
    return anchored(study, folder)


def validated(model: type[Model], content: dict[str, Any], where: str = "") -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the better clue.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(where + _explained(fault)) from None


def anchored(section: Model, folder: Path) -> Model:
    def absolute(name: str) -> str:
        try:
            path = folder / Path(name).expanduser()
            if not path.exists():
                path = folder / Path(name.replace("\\", "/")).expanduser()
            return str(path.resolve())
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"{name!r} cannot be the name of a file ({error}). Mend it."
            ) from error

    return _with_names(section, absolute, "cache")


def _with_names(section: Model, change: Callable[[str], str], *more: str) -> Model:
    """With `change` applied to the name of each file, and to the values of the keys `more`."""

    def changed(key: str, value: Any) -> Any:
        if isinstance(value, BaseModel):
            return _with_names(value, change, *more)
        if isinstance(value, list):
            return [changed(key, item) for item in value]
        if not isinstance(value, str) or not value:
            return value
        if key in (*_FILES, *more) and not value.startswith((examples.PREFIX, DOWNLOAD)):
            return change(value)
        if key == "models" and ".py:" in value:
            name, _, function = value.partition(".py:")
            return f"{change(name + '.py')}:{function}"
        if key.endswith("antenna") and names_a_file(value):
            name, mark, options = value.partition("?")
            return change(name) + mark + options
        return value

    return section.model_copy(update={key: changed(key, value) for key, value in section})


def _explained(fault: Any) -> str:
    keys = [
        key
        for key in fault["loc"]
        if isinstance(key, str) and key not in ("int", "str") and not key.startswith("list[")
    ]
    name = ".".join(keys)
    if fault["type"] == "extra_forbidden":
        return f"there is no key {name!r}. {choices(keys[-1], _section_at(keys[:-1]).model_fields)}"
    if fault["type"] == "missing":
        return f"{name!r} is missing. Add it."
    if fault["type"] == "value_error":
        return f"{name}: {fault['ctx']['error']}"
    if name == "site":
        return "each site is a table of its own, headed [[site]] with two brackets."
    wanted = "a table" if fault["type"] in ("model_type", "dict_type") else fault["msg"]
    return f"{name} must be {wanted.removeprefix('Input should be ')}, not {fault['input']!r}."


def _section_at(keys: list[str]) -> Any:
    if keys[:2] == ["map", "material"]:
        return tables.MaterialSection
    section: Any = Study
    for key in keys:
        section = section.model_fields[key].annotation
        while get_args(section):
            section = get_args(section)[0]
    return section
