"""The tables of a study file. See docs/reference/study-files.md.

The models here check a file's shape and read its units. Its values are checked by the classes that
take them, which also hold the defaults.
"""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from raylaunch.inputs import typed_values
from raylaunch_maps.basics.errors import InputError


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) or value is None else [value]


def _as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value


Number = int | float
Metres = Annotated[float, BeforeValidator(typed_values.metres)]
Degrees = Annotated[float, BeforeValidator(typed_values.degrees)]
Decibels = Annotated[float, BeforeValidator(typed_values.decibels)]
Dbm = Annotated[float, BeforeValidator(typed_values.dbm)]
Hertz = Annotated[float, BeforeValidator(typed_values.hertz)]
Heights = Annotated[list[float] | None, BeforeValidator(typed_values.heights)]
Numbers = Annotated[list[float] | None, BeforeValidator(_listed)]
Name = Annotated[str, BeforeValidator(_as_name)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    def given(self, *left_out: str) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None and key not in left_out}


class MaterialSection(Section):
    itu: str | None = None
    permittivity: float | None = None
    conductivity: float | None = None
    thickness: Metres | None = None
    scattering: float | None = None
    lobe: str | None = None
    alpha: float | None = None
    forward_share: float | None = None
    roughness: Metres | None = None
    cross_polarization: float | None = None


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
    default_height: Metres | None = None
    layer: str | None = None
    cube: Metres | None = None
    foliage: str | None = None
    foliage_height: Metres | None = None
    crop: list[float] | None = None
    level_height: Metres | None = None
    material_field: str | None = None
    unit: str | float | None = None
    height_unit: str | float | None = None
    terrain_unit: str | float | None = None
    up: str | None = None
    raster: str | None = None
    trees: bool | None = None
    overpass_url: str | None = None
    cache: str | None = None
    credit: str | None = None
    foliage_loss_db_per_m: float | None = None
    foliage_max_loss_db: Decibels | None = None
    foliage_density: float | None = None
    foliage_albedo: float | None = None
    clutter: bool | None = None
    clutter_loss_db_per_m: float | None = None
    clutter_height: Metres | None = None
    clutter_albedo: float | None = None
    # By the name of a surface, or "all".
    material: dict[str, Annotated[MaterialSection, BeforeValidator(_named)]] | None = None


class _Radio(Section):
    height: Metres | None = None
    frequency: Hertz | None = None
    power_dbm: Dbm | None = None
    polarization: str | None = None
    antenna: str | None = None
    bearing: Degrees | None = None
    north: str | None = None
    downtilt: Degrees | None = None
    electrical_tilt: Degrees | None = None
    roll: Degrees | None = None

    @model_validator(mode="before")
    @classmethod
    def _power_in_any_unit(cls, content: Any) -> Any:
        if not (isinstance(content, dict) and "power" in content):
            return content
        if "power_dbm" in content or not str(content["power"])[-1:].isalpha():
            raise InputError('Give one power, as power_dbm = 43 or with its unit: power = "20 W".')
        return {"power_dbm" if key == "power" else key: it for key, it in content.items()}


class _Placed(_Radio):
    x: float | None = None
    y: float | None = None
    lon: Degrees | None = None
    lat: Degrees | None = None


class TransmitterSection(_Placed):
    frequency: Hertz


class SiteSection(_Placed):
    name: Name


class SitesSection(_Radio):
    """A file of sites, and the values for those sites that state none."""

    file: str | None = None
    crs: str | int | None = None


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
    tolerance_db: Decibels | None = None
    seconds: Annotated[float | None, BeforeValidator(typed_values.seconds)] = None
    max_rays: Number | None = None
    seed: int | None = None
    device: str | None = None
    guided: bool | None = None
    denoise: bool | None = None
    interference: bool | None = None
    earth_factor: float | None = None
    clutter: bool | None = None


class CoverageSection(Section):
    cell: Metres | None = None
    height: Metres | None = None
    area: list[float] | None = None
    indoor: str | None = None
    indoor_probability: float | None = None
    calibration: str | None = None


def _angles(value: Any) -> Any:
    return typed_values.series(value, "beams' angles", typed_values.degrees)


def _rings(value: Any) -> Any:
    return typed_values.series(value, "rings", typed_values.metres)


class SweepSection(Section):
    heights: Heights = None
    area: list[float] | None = None
    receiver_heights: list[Metres] | None = None
    receivers: Number | None = None
    angle_bin: Degrees | None = None
    delay_bin: Annotated[float | None, BeforeValidator(typed_values.nanoseconds)] = None
    weighting: str | None = None
    rings: Annotated[list[float] | None, BeforeValidator(_rings)] = None
    layers: int | None = None
    rays: Number | None = None
    models: list[str] | None = None


class ExportSection(Section):
    to: Annotated[list[str], BeforeValidator(_listed)]
    keep_antennas: bool | None = None
    max_paths: Number | None = None
    time_step: Annotated[float | None, BeforeValidator(typed_values.seconds)] = None


def _exported(value: Any) -> Any:
    return {"to": value} if isinstance(value, str | list) else value


class PathsSection(Section):
    receivers: str | list[list[float]] | None = None
    route: str | list[list[float]] | None = None
    step: Metres | None = None
    interval: Annotated[float | None, BeforeValidator(typed_values.seconds)] = None
    speed: Annotated[float | None, BeforeValidator(typed_values.speed)] = None
    z: str | None = None
    z_offset: Metres | None = None
    track: Name | None = None
    turn_antenna: bool | None = None
    receiver_antenna: str | None = None
    receiver_height: Metres | None = None
    receiver_crs: str | int | None = None
    diffuse_paths: Number | None = None
    dynamic_range_db: Decibels | None = None
    max_paths: Number | None = None
    export: Annotated[ExportSection | None, BeforeValidator(_exported)] = None


class ServiceSection(Section):
    bandwidth: Hertz | None = None
    noise_figure_db: Decibels | None = None
    load: float | None = None
    threshold_dbm: Dbm | None = None
    sinr_threshold_db: Decibels | None = None
    subcarrier_spacing: Hertz | None = None


class NetworkSection(Section):
    cell: Metres | None = None
    heights: Heights = None
    area: list[float] | None = None
    indoor: str | None = None
    indoor_probability: float | None = None
    beam_azimuths: Annotated[list[float] | None, BeforeValidator(_angles)] = None
    beam_elevations: Annotated[list[float] | None, BeforeValidator(_angles)] = None
    beam_sites: Annotated[list[Name] | None, BeforeValidator(_listed)] = None
    calibration: str | None = None


class AdviceSection(Section):
    heights: Heights = None
    downtilts: Annotated[list[float] | None, BeforeValidator(typed_values.downtilts)] = None
    objective: str | None = None
    vary: Annotated[list[Name] | None, BeforeValidator(_listed)] = None
    electrical: bool | None = None
    repeats: int | None = None
    cell: Metres | None = None
    height: Metres | None = None
    area: list[float] | None = None
    calibration: str | None = None


class CalibrateSection(Section):
    continuous: bool | None = None
    material: Annotated[list[str] | None, BeforeValidator(_listed)] = None
    scattering: Numbers = None
    permittivity: Numbers = None
    conductivity: Numbers = None
    foliage_loss_db_per_m: Numbers = None
    foliage_max_loss_db: Numbers = None
    default_height: Heights = None


def _switched(value: Any) -> Any:
    return {} if value is True else None if value is False else value


class CompareSection(Section):
    drive_test: str
    column: str | None = None
    crs: str | int | None = None
    site: Name | None = None
    max_distance: Metres | None = None
    area: list[float] | None = None
    snap: Metres | None = None
    streets: str | None = None
    block: Metres | None = None
    folds: int | None = None
    position_error: Metres | None = None
    floor_dbm: Dbm | None = None
    cell: Metres | None = None
    height: Metres | None = None
    calibrate: Annotated[CalibrateSection | None, BeforeValidator(_switched)] = None
