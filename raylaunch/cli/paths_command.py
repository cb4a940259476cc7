"""`raylaunch paths`."""

from pathlib import Path
from typing import Annotated, Any

from raylaunch.cli import options as o
from raylaunch.cli.export_command import Formats
from raylaunch.cli.study_commands import run_and_tell
from raylaunch.studies.sections import PathsSection
from raylaunch.studies.study_file import parse_study

_ROUTE = o.group(
    "Route",
    route=(str, "In place of --receivers: a line or a track in GPX, GeoJSON or CSV.", "FILE"),
    step=(str, "Between the receivers. Default: one at each of its points.", "METRES"),
    interval=(str, "The same in time, such as 0.5 or 10ms.", "SECONDS"),
    speed=(str, "For a line without times: in m/s, or such as 50km/h."),
    z=(str, "What the file's z or elevation is.", "height|altitude|ignore"),
    z_offset=(str, "Added to it, such as from a GPS's datum to the map's.", "METRES"),
    track=(str, "One of the file's tracks, by its name or its number from 0."),
    turn_antenna=(bool, "Count the receiver's bearing from its heading.", None, "--turn-antenna"),
)


@o.with_flags(_ROUTE | o.SOLVER_FLAGS | o.SITE_FLAGS | o.RUN_FLAGS)
def paths(
    source: o.Sources,
    sites: Annotated[str | None, o.flag("Transmitter", o.SITES, "FILE")] = None,
    receivers: Annotated[
        str | None,
        o.flag("Receivers", "CSV or GeoJSON: x and y, or lon and lat; height; name.", "FILE"),
    ] = None,
    output: o.Output = Path("out"),
    receiver_antenna: Annotated[str | None, o.flag("Receivers", o.ANTENNAS, "NAME|FILE")] = None,
    receiver_height: Annotated[
        float | None, o.flag("Receivers", "For those that state none. Default: 1.5.")
    ] = None,
    receiver_crs: Annotated[
        str | None, o.flag("Receivers", "Of their x and y. Default: the map's.")
    ] = None,
    diffuse_paths: Annotated[
        int | None, o.flag("Tracing", "That carry a receiver's diffuse power. Default: 200.")
    ] = None,
    dynamic_range_db: Annotated[
        float | None, o.flag("Tracing", "Of a receiver's diffracted paths. Default: 50.")
    ] = None,
    max_paths: Annotated[int | None, o.flag("Tracing", "To one receiver. Default: 20000.")] = None,
    export: Formats = None,
    quiet: o.Quiet = False,
    **shared: Any,
) -> None:
    """Each path to each receiver or along a route, with its complex gain."""
    flags = locals() | shared
    table = o.picked(flags, PathsSection.model_fields)
    study = parse_study(o.site_tables(flags) | {"paths": table}, Path())
    run_and_tell(study, output, quiet, flags)
