"""The flags that commands share, and the tables of a study that they make."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from raylaunch.antennas.names import KINDS
from raylaunch.inputs import typed_values
from raylaunch.studies.sections import MapSection, TracingSection, TransmitterSection
from raylaunch_maps.basics.errors import InputError

Flags = dict[str, Any]


def flag(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="MAP...",
        help="Map files of any kind, a folder of tiles, osm:W,S,E,N or example:NAME.",
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The folder for the results.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress bar.")]
Overwrite = Annotated[
    bool | None,
    typer.Option("--overwrite", help="Replace files that are there.", show_default=False),
]
RxHeight = Annotated[float | None, flag("Receivers", "Above the ground. Default: 1.5.")]
Area = Annotated[str | None, flag("Receivers", "In the map's CRS. Default: all.", "W,S,E,N")]

Fitted = Annotated[
    str | None, flag("Tracing", "A calibration.json that `compare --calibrate` wrote.", "FILE")
]
Frequency = Annotated[str, flag("Transmitter", "Such as 2.4GHz or 900MHz.")]
Rays = Annotated[float | None, flag("Tracing", "Rays from the antenna, such as 1e6.", "COUNT")]
Device = Annotated[str | None, flag("Tracing", "auto, cpu or cuda. Default: auto.")]
Models = Annotated[
    list[str] | None,
    flag(
        "Models",
        "One more to rank: FILE.py:FUNCTION, scipy:logistic, hong:crossroad or 'ellipse?a=30'. "
        "Repeat it for several.",
        "MODEL",
    ),
]
TxHeight = Annotated[float, flag("Transmitter", "Metres above the ground.")]

ANTENNAS = (
    f"A Planet or NSMA file, or one of {', '.join(KINDS)}, with options as in "
    "'sector?vertical_beamwidth=7'. Default: isotropic."
)


def group(panel: str, **flags: tuple[Any, ...]) -> Flags:
    """From each flag's type, and the further arguments of `flag`."""
    return {
        name: Annotated[kind | None, flag(panel, *rest)] for name, (kind, *rest) in flags.items()
    }


MAP_FLAGS = group(
    "Map",
    crs=(str, "Such as EPSG:2154, or 'local' for plain metres."),
    terrain=(list[str], "A GeoTIFF or a point cloud of the ground. Repeat it for tiles.", "FILE"),
    crop=(str, "Read only this part, in the map's CRS or in degrees.", "W,S,E,N"),
    height_field=(str, "The footprints' field of heights."),
    default_height=(float, "Metres, for footprints that have no height."),
    level_height=(float, "Metres, for buildings that state only levels. Default: 3."),
    layer=(str, "The layer of the buildings, in a file with several."),
    material=(
        list[str],
        "An ITU material for everything or for one surface, and its thickness: wall=brick@0.3.",
        "[SURFACE=]NAME[@M]",
    ),
    material_field=(str, "The field that names each building's material."),
    unit=(str, "Of a source with no CRS: m, ft, us-ft, cm, mm or in."),
    height_unit=(str, "The same, of z and of heights that are bare numbers."),
    terrain_unit=(str, "The same, of the terrain's z, if that differs."),
    up=(str, "A mesh's vertical axis: y or z."),
    raster=(str, "What a raster holds: surface, heights (above the ground) or terrain."),
    trees=(bool, "Make foliage of the sources' trees. Default: on."),
    foliage=(str, "A file with the outlines of woods and crowns."),
    foliage_height=(float, "Metres, for those that have no height."),
    clutter=(bool, "Vehicles and street furniture. Default: on, in a map with a CRS."),
    overpass_url=(str, "The server for osm:W,S,E,N.", "URL"),
    cache=(str, "The folder in which downloads are kept.", "FOLDER"),
    credit=(str, "Whose data the map is, for pictures and reports.", "TEXT"),
    cube=(float, "Metres. It changes the speed, not the result."),
)
TRANSMITTER_FLAGS = group(
    "Transmitter",
    xy=(str, "Its place in the map's CRS.", "X,Y"),
    lonlat=(str, "Its place in WGS 84.", "LON,LAT"),
    power_dbm=(float, "Power into the antenna. Default: 0."),
    polarization=(str, "vertical, horizontal, +45, -45, or left- or right-circular."),
    antenna=(str, ANTENNAS, "NAME|FILE"),
    bearing=(float, "Of the antenna, in degrees clockwise from north."),
    north=(str, "What bearings are measured from. Default: grid, the map's y axis.", "true|grid"),
    downtilt=(float, "Mechanical, in degrees below the horizon."),
    electrical_tilt=(float, "Of a sector or a dipole-array, in degrees below the horizon."),
    roll=(float, "About its boresight, in degrees clockwise as seen from behind."),
)
SITES = "CSV or GeoJSON: name, lon and lat or x and y, height, antenna, bearing, downtilt, ..."
SITE_FLAGS = {name: it for name, it in TRANSMITTER_FLAGS.items() if name not in ("xy", "lonlat")}
SITE_FLAGS |= group(
    "Transmitter",
    frequency=(str, "Such as 3.5GHz, for sites that state none."),
    tx_height=(float, "Metres above the ground, for sites that state none."),
    sites_crs=(str, "Of the sites' positions. Default: the map's, or WGS 84 for lon and lat."),
)
TRACING_FLAGS = group(
    "Tracing",
    reflections=(int, "The most bounces on a path. Default: no limit, but 3 for paths."),
    diffractions=(int, "The most edges on a path. Default: 7."),
    scattering=(bool, "Count diffuse paths. Default: on."),
    line_of_sight=(bool, "Count the direct path. Default: on."),
    transmission=(bool, "Trace through slabs. Default: off."),
    interference=(
        bool,
        "Count the phases that outlast a cell. Default: on, if anything diffracts.",
    ),
    earth_factor=(float, "The Earth's effective radius over its true one, or inf. Default: 4/3."),
    atmosphere=(bool, "Count the loss in standard air.", None, "--atmosphere"),
    rain_rate=(float, "mm/h of rain, in standard air."),
    tolerance_db=(float, "The standard error for 95% of cells to reach."),
    seconds=(float, "A budget of wall time for each map, or each height of a sweep."),
    max_rays=(float, "Where --tolerance-db gives up, and --seconds ends early.", "COUNT"),
    guided=(bool, "Aim the rays where they lower the error most. Default: on."),
    denoise=(bool, "A map's noisy cells share power with their neighbours. Default: on."),
    seed=(int, "One seed gives one result. Default: 0."),
) | {"rays": Rays, "device": Device}
RUN_FLAGS = group(
    "Running",
    scheduler=(str, "A dask scheduler, or 'gpus' for all of this machine's.", "ADDRESS"),
    save_every=(float, "Seconds between saves of the progress. Default: 30."),
    restart=(bool, "Drop the saved progress of an unfinished run.", None, "--restart"),
) | {"overwrite": Overwrite}
INDOOR_FLAGS = group(
    "Receivers",
    indoor=(str, "Fill buildings: traditional or thermally-efficient."),
    indoor_probability=(float, "That the entry loss is no greater. Default: 0.5."),
)
SOLVER_FLAGS = TRANSMITTER_FLAGS | MAP_FLAGS | TRACING_FLAGS


def with_flags(flags: Flags) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags too. They reach it among its `**` arguments."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = inspect.signature(command).parameters.values()
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in flags.items()
        ]
        vars(command)["__signature__"] = inspect.Signature([*own, *more])
        command.__annotations__ |= flags
        return command

    return decorate


def picked(flags: Flags, names: Any) -> Flags:
    return {name: flags[name] for name in names if flags.get(name) is not None}


def map_table(flags: Flags) -> Flags:
    materials = {}
    for text in flags["material"] or ():
        surface, _, name = text.rpartition("=")
        materials[surface or "all"] = name
    table = picked(flags, MapSection.model_fields)
    table["terrain"] = list(flags["terrain"] or ()) or None
    table["crop"] = area_of(flags["crop"], "--crop")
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
    transmitter = picked(flags, TransmitterSection.model_fields) | dict(place)
    return {
        "map": map_table(flags),
        "transmitter": transmitter | {"height": flags.get("tx_height")},
        "tracing": tracing_table(flags),
    }


def site_tables(flags: Flags) -> Flags:
    """The map, the tracing, and either a file of sites or one transmitter."""
    if flags["sites"] is None:
        if flags["frequency"] is None:
            raise InputError("Give the transmitter's --frequency, or a file of --sites.")
        return common_tables(flags)
    if flags.get("xy") or flags.get("lonlat"):
        raise InputError("Give either --sites, or one transmitter with --xy or --lonlat.")
    sites = picked(flags, set(SITE_FLAGS) - {"tx_height", "sites_crs"})
    sites |= {"file": flags["sites"], "height": flags["tx_height"], "crs": flags["sites_crs"]}
    return {"map": map_table(flags), "tracing": tracing_table(flags), "sites": sites}


def tracing_table(flags: Flags) -> Flags:
    air = picked(flags, ["rain_rate"]) or ({} if flags["atmosphere"] else None)
    return picked(flags, TracingSection.model_fields) | {"atmosphere": air}


def area_of(text: str | None, name: str = "--area") -> list[float] | None:
    return None if text is None else typed_values.numbers(text, name, "-100,-50,100,50")
