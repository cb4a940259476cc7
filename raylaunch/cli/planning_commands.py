"""`raylaunch network`, `advise` and `compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from raylaunch.cli import options as o
from raylaunch.cli.study_commands import run_and_tell
from raylaunch.inputs import typed_values
from raylaunch.inputs.files import check_new, staged
from raylaunch.output.formats import load_result
from raylaunch.output.names import COMPARE_PAGE, REPORT, files_of
from raylaunch.output.summaries import summary
from raylaunch.planning import comparison
from raylaunch.planning.drive_tests import DriveTest
from raylaunch.studies import sections as tables
from raylaunch.studies.run_folder import check_report, write_report
from raylaunch.studies.running import noted_warnings
from raylaunch.studies.study_file import ANALYSES, parse_study, read_study
from raylaunch_maps.basics.errors import InputError

_SERVICE = o.group(
    "Service",
    bandwidth=(str, "Default: 20MHz."),
    noise_figure_db=(float, "Default: 7."),
    load=(float, "The share of the time for which other sites send. Default: 1."),
    threshold_dbm=(float, "The least power that counts as covered. Default: -90."),
    sinr_threshold_db=(float, "The least SINR that counts. Default: 0."),
    subcarrier_spacing=(str, "For the RSRP. Default: 30kHz."),
)
_BEAMS = o.group(
    "Beams",
    beam_azimuths=(str, "Of a grid of beams, in degrees right of the boresight: -45:45:15."),
    beam_elevations=(str, "The same, in degrees above it: -9,-3."),
    beam_sites=(list[str], "A site that has the grid. Repeat it. Default: all.", "NAME"),
)
_SHARED = o.SITE_FLAGS | _SERVICE | o.MAP_FLAGS | o.TRACING_FLAGS | o.RUN_FLAGS
_DRIVE = o.group(
    "Drive test",
    column=(str, "The column of levels. Default: rsrp or another usual name."),
    crs=(str, "Of its positions. Default: the map's, or WGS 84 for lon and lat."),
    site=(str, "Take only the rows of this site. If no row names one, all are of this."),
    max_distance=(float, "Take only the rows within this many metres of their site."),
    area=(str, "Take only the rows in it. In the map's CRS or in degrees.", "W,S,E,N"),
    snap=(float, "Metres that an indoor position may move. Default: 10."),
    streets=(str, "Lines, such as an .osm file, that tell which street a row is on.", "FILE"),
    block=(float, "With no streets, squares of this side are held out. Default: 100."),
    folds=(int, "Default: 5."),
    position_error=(float, "Metres, from which a calibration starts. Default: 5."),
    floor_dbm=(float, "The receiver's lowest level. Default: where the levels pile up."),
)
Cell = Annotated[float | None, o.flag("Receivers", "A cell's side in metres. Default: 5.")]


def _study_tables(flags: o.Flags) -> o.Flags:
    return o.site_tables(flags) | {"service": o.picked(flags, _SERVICE)}


@o.with_flags(o.INDOOR_FLAGS | _BEAMS | _SHARED)
def network(
    source: o.Sources,
    sites: Annotated[str, o.flag("Transmitter", o.SITES, "FILE")],
    output: o.Output = Path("out"),
    cell: Cell = None,
    heights: Annotated[str | None, o.flag("Receivers", "Such as 1.5,10. Default: 1.5.")] = None,
    area: o.Area = None,
    calibration: o.Fitted = None,
    quiet: o.Quiet = False,
    **shared: Any,
) -> None:
    """Best server, received power, SINR and covered area of many sites."""
    flags = locals() | shared
    table = o.picked(flags, tables.NetworkSection.model_fields)
    table |= {"area": o.area_of(area), "beam_sites": list(flags["beam_sites"] or ()) or None}
    run_and_tell(
        parse_study(_study_tables(flags) | {"network": table}, Path()), output, quiet, flags
    )


@o.with_flags(o.TRANSMITTER_FLAGS | _SHARED)
def advise(
    source: o.Sources,
    output: o.Output = Path("out"),
    sites: Annotated[str | None, o.flag("Transmitter", o.SITES, "FILE")] = None,
    heights: Annotated[str | None, o.flag("Advice", "Of the antennas: 20:40:5 or 20,30.")] = None,
    downtilts: Annotated[str | None, o.flag("Advice", "In degrees: 0:12:4 or 2,6.")] = None,
    objective: Annotated[
        str | None, o.flag("Advice", "coverage (the default), sinr, sinr_area or delay_spread.")
    ] = None,
    vary: Annotated[
        list[str] | None, o.flag("Advice", "A site to change. Repeat it. Default: all.", "NAME")
    ] = None,
    electrical: Annotated[
        bool | None, o.flag("Advice", "Vary the electrical tilt.", None, "--electrical")
    ] = None,
    repeats: Annotated[
        int | None, o.flag("Advice", "Runs that give the noise. Default: 5.")
    ] = None,
    cell: Cell = None,
    height: o.RxHeight = None,
    area: o.Area = None,
    calibration: o.Fitted = None,
    quiet: o.Quiet = False,
    **shared: Any,
) -> None:
    """Rank antenna heights and downtilts, and tell which differences exceed the noise."""
    flags = locals() | shared
    table = o.picked(flags, tables.AdviceSection.model_fields)
    table |= {"area": o.area_of(area), "vary": list(vary or ()) or None}
    run_and_tell(
        parse_study(_study_tables(flags) | {"advice": table}, Path()), output, quiet, flags
    )


@o.with_flags(_DRIVE | o.RUN_FLAGS)
def compare(
    prediction: Annotated[
        Path, typer.Argument(help="A coverage.nc or a network.nc; or a study, to trace it anew.")
    ],
    drive_test: Annotated[
        Path, typer.Argument(help="CSV or GeoJSON: lon, lat, rsrp; and site and device if known.")
    ],
    output: o.Output = Path("out"),
    calibrate: Annotated[
        bool,
        o.flag(
            "Fit", "Fit offsets, and for a study its antennas and physics too.", None, "--calibrate"
        ),
    ] = False,
    try_: Annotated[
        list[str] | None,
        o.flag("Fit", "For a study: values to try, as scattering=0.2,0.6.", "KEY=VALUES", "--try"),
    ] = None,
    continuous: Annotated[
        bool | None, o.flag("Fit", "For a study: fit the antennas and the physics. Default: on.")
    ] = None,
    cell: Cell = None,
    height: o.RxHeight = None,
    quiet: o.Quiet = False,
    **shared: Any,
) -> None:
    """A prediction against a drive test: bias, RMSE, correlation and a map of residuals."""
    given = o.picked(shared | {"area": o.area_of(shared["area"])}, _DRIVE)
    if prediction.suffix.lower() == ".toml":
        study = read_study(prediction, analysed=False)
        content = study.model_dump(exclude_none=True, exclude=set(ANALYSES) - {"compare"})
        table = content.get("compare", {}) | given | o.picked(locals(), ("cell", "height"))
        if calibrate or try_ or continuous:
            table["calibrate"] = table.get("calibrate", {}) | dict(map(_tried, try_ or ()))
        if "calibrate" in table and continuous is not None:
            table["calibrate"]["continuous"] = continuous
        content["compare"] = table | {"drive_test": str(drive_test)}
        run_and_tell(parse_study(content, Path()), output, quiet, shared)
    elif try_ or cell or continuous:
        raise InputError(
            "--try, --continuous and --cell need new rays. Give the study.toml, not the result."
        )
    else:
        test = DriveTest(drive_test, **given)
        _compare_stored(prediction, test, output, height, calibrate, bool(shared["overwrite"]))


def _tried(text: str) -> tuple[str, Any]:
    key, _, values = text.partition("=")
    key = key.replace("-", "_")
    if key == "material":
        return key, values.split(",")
    return key, typed_values.numbers(values, f"The values of --try {key}", "0.2,0.6,...")


def _compare_stored(
    path: Path,
    test: DriveTest,
    output: Path,
    height: float | None,
    calibrate: bool,
    overwrite: bool,
) -> None:
    from raylaunch.output.folder import write_result  # Matplotlib is slow to import

    targets = files_of("compare", output)
    check_new(targets, overwrite, [Path(test.source)])
    check_report(output, overwrite)
    with noted_warnings() as texts:
        result = comparison.compare(load_result(path), test, height=height, calibrate=calibrate)
    result.attrs["warnings"] = "\n".join(texts)
    # No map is at hand, so a report of other results would lose its view of the city.
    report, page, earlier = (
        (output / name).exists() for name in (REPORT, COMPARE_PAGE, "compare.nc")
    )
    with staged(output, targets) as scratch:
        write_result(result, None, scratch)
    apart = report and (page or not earlier)
    write_report(output, {"compare": result}, None, COMPARE_PAGE if apart else REPORT)
    typer.echo(str(summary(result)))
