"""The flags that commands share, and the tables of a study that they make."""

from pathlib import Path
from typing import Annotated, Any

import typer

from raylaunch import typed_values
from raylaunch.study import MapSection, TracingSection, TransmitterSection
from raylaunch_maps.errors import InputError

Flags = dict[str, Any]


def flag(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="MAP...", help="Footprints, a Sionna scene, a saved map, or example:NAME."
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The folder for the results.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress bar.")]
Area = Annotated[str | None, flag("Receivers", "In the map's CRS. Default: all.", "W,S,E,N")]

Crs = Annotated[str | None, flag("Map", "Such as EPSG:2154, or 'local' for plain metres.")]
HeightField = Annotated[str | None, flag("Map", "The footprints' field of heights.")]
DefaultHeight = Annotated[float | None, flag("Map", "Metres, for footprints that have no height.")]
Layer = Annotated[str | None, flag("Map", "The layer of the buildings, in a file with several.")]
Terrain = Annotated[str | None, typer.Option(hidden=True)]
Cube = Annotated[float | None, flag("Map", "Metres. It changes the speed, not the result.")]
Foliage = Annotated[str | None, flag("Map", "A file with the outlines of woods and crowns.")]
FoliageHeight = Annotated[float | None, flag("Map", "Metres, for those that have no height.")]
Materials = Annotated[
    list[str] | None,
    flag(
        "Map",
        "An ITU material for everything or for one surface, and its thickness: wall=brick@0.3.",
        "[SURFACE=]NAME[@M]",
    ),
]

Xy = Annotated[str | None, flag("Transmitter", "Its place in the map's CRS.", "X,Y")]
Lonlat = Annotated[str | None, flag("Transmitter", "Its place in WGS 84.", "LON,LAT")]
Frequency = Annotated[str, flag("Transmitter", "Such as 2.4GHz or 900MHz.")]
Power = Annotated[float | None, flag("Transmitter", "Power into the antenna. Default: 0.")]
Polarization = Annotated[
    str | None, flag("Transmitter", "vertical, horizontal, +45, -45, or left- or right-circular.")
]

Reflections = Annotated[int | None, flag("Tracing", "The most bounces on a path. Default: 3.")]
Diffractions = Annotated[int | None, flag("Tracing", "The most edges on a path. Default: 7.")]
Scattering = Annotated[bool | None, flag("Tracing", "Count diffuse paths. Default: on.")]
LineOfSight = Annotated[bool | None, flag("Tracing", "Count the direct path. Default: on.")]
Transmission = Annotated[bool | None, flag("Tracing", "Trace through slabs. Default: off.")]
Atmosphere = Annotated[
    bool, flag("Tracing", "Count the loss in standard air.", None, "--atmosphere")
]
RainRate = Annotated[float | None, flag("Tracing", "mm/h of rain, in standard air.")]
Rays = Annotated[float | None, flag("Tracing", "Rays from the antenna, such as 1e6.", "COUNT")]
Tolerance = Annotated[
    float | None, flag("Tracing", "The standard error for 95% of cells to reach.")
]
MaxRays = Annotated[float | None, flag("Tracing", "Where --tolerance-db gives up.", "COUNT")]
Seed = Annotated[int | None, flag("Tracing", "One seed gives one result. Default: 0.")]
Device = Annotated[str | None, flag("Tracing", "auto, cpu or cuda. Default: auto.")]


def picked(flags: Flags, names: Any) -> Flags:
    return {name: flags[name] for name in names if flags.get(name) is not None}


def map_table(flags: Flags) -> Flags:
    materials = {}
    for text in flags["material"] or ():
        surface, _, name = text.rpartition("=")
        materials[surface or "all"] = name
    table = picked(flags, MapSection.model_fields)
    return table | {"source": list(flags["source"]), "material": materials or None}


def common_tables(flags: Flags) -> Flags:
    """The map, the transmitter and the tracing."""
    if (flags["xy"] is None) == (flags["lonlat"] is None):
        raise InputError("Place the transmitter with one of --xy X,Y and --lonlat LON,LAT.")
    if flags["xy"] is not None:
        place = zip(("x", "y"), typed_values.numbers(flags["xy"], "--xy", "-90,45"), strict=True)
    else:
        lonlat = typed_values.numbers(flags["lonlat"], "--lonlat", "2.35,48.85")
        place = zip(("lon", "lat"), lonlat, strict=True)
    air = picked(flags, ["rain_rate"]) or ({} if flags["atmosphere"] else None)
    transmitter = picked(flags, TransmitterSection.model_fields) | dict(place)
    return {
        "map": map_table(flags),
        "transmitter": transmitter | {"height": flags.get("tx_height")},
        "tracing": picked(flags, TracingSection.model_fields) | {"atmosphere": air},
    }


def area_of(text: str | None) -> list[float] | None:
    return None if text is None else typed_values.numbers(text, "--area", "-100,-50,100,50")
