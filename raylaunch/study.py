"""A study: a map, a transmitter and the analyses to run, as one TOML file. See docs/formats.md.

The models here check a file's shape. Its values are checked by the classes that take them, which
also hold the defaults.
"""

import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from raylaunch import typed_values
from raylaunch.antennas.names import names_a_file
from raylaunch.files import read_text
from raylaunch_maps import examples
from raylaunch_maps.errors import InputError, choices
from raylaunch_maps.readers.kinds import DOWNLOAD

FORMAT_VERSION = 1
ANALYSES = ("coverage", "sweep", "paths")

Number = int | float
Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    def given(self, *left_out: str) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None and key not in left_out}


class MaterialSection(Section):
    itu: str | None = None
    permittivity: float | None = None
    conductivity: float | None = None
    thickness: float | None = None
    scattering: float | None = None
    lobe: str | None = None
    alpha: float | None = None
    forward_share: float | None = None
    roughness: float | None = None
    cross_polarization: float | None = None


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _named(value: Any) -> Any:
    """A table from "brick", or from "brick@0.3" with a thickness."""
    if not isinstance(value, str):
        return value
    name, at, thickness = value.partition("@")
    metres = typed_values.numbers(thickness, f"The thickness of {name}", "0.3") if at else [None]
    return {"itu": name, "thickness": metres[0]}


class MapSection(Section):
    source: Annotated[list[str], BeforeValidator(_listed)]
    crs: str | int | None = None
    height_field: str | None = None
    terrain: str | list[str] | None = None
    default_height: float | None = None
    layer: str | None = None
    cube: float | None = None
    foliage: str | None = None
    foliage_height: float | None = None
    crop: list[float] | None = None
    level_height: float | None = None
    material_field: str | None = None
    unit: str | float | None = None
    height_unit: str | float | None = None
    terrain_unit: str | float | None = None
    up: str | None = None
    raster: str | None = None
    trees: bool | None = None
    overpass_url: str | None = None
    cache: str | None = None
    foliage_loss_db_per_m: float | None = None
    foliage_max_loss_db: float | None = None
    # By the name of a surface, or "all".
    material: dict[str, Annotated[MaterialSection, BeforeValidator(_named)]] | None = None


class TransmitterSection(Section):
    x: float | None = None
    y: float | None = None
    lon: float | None = None
    lat: float | None = None
    height: float | None = None
    frequency: Annotated[float, BeforeValidator(typed_values.hertz)]
    power_dbm: float | None = None
    polarization: str | None = None
    antenna: str | None = None
    bearing: float | None = None
    downtilt: float | None = None
    roll: float | None = None


class AtmosphereSection(Section):
    temperature: float | None = None
    pressure: float | None = None
    water_vapour: float | None = None
    rain_rate: float | None = None


class TracingSection(Section):
    reflections: int | None = None
    diffractions: int | None = None
    scattering: bool | None = None
    line_of_sight: bool | None = None
    transmission: bool | None = None
    atmosphere: AtmosphereSection | None = None
    rays: Number | None = None
    tolerance_db: float | None = None
    max_rays: Number | None = None
    seed: int | None = None
    device: str | None = None
    guided: bool | None = None


class CoverageSection(Section):
    cell: float | None = None
    height: float | None = None
    area: list[float] | None = None
    indoor: str | None = None
    indoor_probability: float | None = None


class SweepSection(Section):
    heights: Annotated[list[float] | None, BeforeValidator(typed_values.heights)] = None
    area: list[float] | None = None
    receiver_heights: list[float] | None = None
    receivers: Number | None = None
    angle_bin: float | None = None
    delay_bin: float | None = None
    models: list[str] | None = None


class PathsSection(Section):
    receivers: str | list[list[float]]
    receiver_antenna: str | None = None
    receiver_height: float | None = None
    receiver_crs: str | int | None = None
    diffuse_paths: Number | None = None
    dynamic_range_db: float | None = None
    max_paths: Number | None = None


class Study(Section):
    format_version: int = FORMAT_VERSION
    map: MapSection
    transmitter: TransmitterSection
    tracing: TracingSection = TracingSection()
    coverage: CoverageSection | None = None
    sweep: SweepSection | None = None
    paths: PathsSection | None = None

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(exclude_none=True))


def read_study(path: Path) -> Study:
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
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
    if not any(getattr(study, name) for name in ANALYSES):
        raise InputError(
            f"{path} asks for no analysis. Add a [coverage], [sweep] or [paths] table."
        )
    return study


def parse_study(content: dict[str, Any], folder: Path, where: str = "") -> Study:
    """A study whose files, taken as relative to `folder`, have absolute names."""
    study = validated(Study, content, where)
    tables = {name: getattr(study, name) for name in ("map", "transmitter", "sweep", "paths")}
    return study.model_copy(
        update={name: anchored(table, folder) for name, table in tables.items() if table}
    )


def validated(model: type[Model], content: dict[str, Any], where: str = "") -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the better clue.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(where + _explained(fault)) from None


def anchored(section: Model, folder: Path) -> Model:
    def absolute(name: Any) -> Any:
        if isinstance(name, list):
            return [absolute(item) for item in name]
        if not isinstance(name, str) or name.startswith((examples.PREFIX, DOWNLOAD)):
            return name
        return str((folder / Path(name).expanduser()).resolve())

    named = {}
    for key, value in section:
        if value and key in ("source", "terrain", "foliage", "cache", "receivers"):
            named[key] = absolute(value)
        elif value and key == "models":
            parts = [text.partition(".py:") for text in value]
            named[key] = [absolute(a + ".py") + ":" + b if code else a for a, code, b in parts]
        elif value and key.endswith("antenna") and names_a_file(value):
            name, mark, options = value.partition("?")
            named[key] = absolute(name) + mark + options
    return section.model_copy(update=named)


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
        return str(fault["ctx"]["error"])
    wanted = "a table" if fault["type"] in ("model_type", "dict_type") else fault["msg"]
    return f"{name} must be {wanted.removeprefix('Input should be ')}, not {fault['input']!r}."


def _section_at(keys: list[str]) -> Any:
    if "material" in keys:
        return MaterialSection
    section: Any = Study
    for key in keys:
        annotation = section.model_fields[key].annotation
        section = next(iter(get_args(annotation)), annotation)
    return section
