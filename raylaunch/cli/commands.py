"""The commands. Each solver's flags become a study, so a command and its study.toml agree."""

from pathlib import Path
from typing import Annotated, Any

import typer

import raylaunch
from raylaunch.cli import map_commands, model_commands, planning_commands, study_commands
from raylaunch.cli import options as o
from raylaunch.cli.doctor_command import benchmark, doctor
from raylaunch.cli.export_command import export
from raylaunch.cli.large_scale_command import large_scale
from raylaunch.cli.paths_command import paths
from raylaunch.cli.study_commands import run_and_tell
from raylaunch.inputs import typed_values
from raylaunch.output.names import REPORT
from raylaunch.studies.study_file import parse_study

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_DEMO: dict[str, Any] = {
    "map": {"source": "example:district?blocks=4"},
    "transmitter": {"x": 0, "y": 0, "height": 14, "frequency": 2.4e9},
    "coverage": {"area": [-140, -140, 140, 140]},
    "sweep": {
        "heights": "6:30:8",
        "area": [-140, -140, 140, 140],
        "receivers": 5000,
        "rings": [50],
    },
}


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"raylaunch {raylaunch.__version__}")
        raise typer.Exit


@app.callback()
def _raylaunch(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Radio ray launching on voxelised city maps."""


@app.command()
def demo(
    output: o.Output = Path("out"),
    rays: o.Rays = None,
    device: o.Device = None,
    quiet: o.Quiet = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Coverage and a height sweep on a generated district, with a report."""
    tracing = {"rays": 250_000} | o.picked(locals(), ("rays", "device"))
    # A sweep pools all of its receivers, so it needs far fewer rays than a map's single cells.
    own = {"tracing": tracing, "sweep": _DEMO["sweep"] | ({} if rays else {"rays": 20_000})}
    study = parse_study(_DEMO | own, Path())
    run_and_tell(study, output, quiet, {"overwrite": overwrite}, with_fits=False)
    typer.echo(f"{output / REPORT} has the map, the PDFs and the fits of the models.")


app.command()(study_commands.init)
app.command("run")(study_commands.run_)
app.command("map")(map_commands.map_)
app.command()(map_commands.info)


@app.command()
@o.with_flags(o.INDOOR_FLAGS | o.SOLVER_FLAGS | o.RUN_FLAGS)
def coverage(
    source: o.Sources,
    frequency: o.Frequency,
    tx_height: o.TxHeight,
    output: o.Output = Path("out"),
    cell: Annotated[
        float | None, o.flag("Receivers", "A cell's side in metres. Default: 2.")
    ] = None,
    height: o.RxHeight = None,
    area: o.Area = None,
    calibration: o.Fitted = None,
    quiet: o.Quiet = False,
    **shared: Any,
) -> None:
    """Map the mean power, the delays and the angles."""
    flags = locals() | shared
    table = o.picked(flags, ("cell", "height", "indoor", "indoor_probability", "calibration")) | {
        "area": o.area_of(area)
    }
    run_and_tell(
        parse_study(o.common_tables(flags) | {"coverage": table}, Path()), output, quiet, flags
    )


@app.command()
@o.with_flags(o.SOLVER_FLAGS | o.RUN_FLAGS)
def sweep(
    source: o.Sources,
    frequency: o.Frequency,
    heights: Annotated[str, o.flag("Transmitter", "4:18:2 with both ends, or 4,10,16.")],
    output: o.Output = Path("out"),
    area: o.Area = None,
    receiver_heights: Annotated[
        str | None, o.flag("Receivers", "The layer that they fill. Default: 1,2.", "LOW,HIGH")
    ] = None,
    receivers: Annotated[
        float | None, o.flag("Receivers", "Default: 100000, or fewer for few rays.", "COUNT")
    ] = None,
    angle_bin: Annotated[float | None, o.flag("Receivers", "Degrees. Default: 1.")] = None,
    delay_bin: Annotated[float | None, o.flag("Receivers", "Nanoseconds. Default: 5.")] = None,
    weighting: Annotated[
        str | None,
        o.flag(
            "Receivers",
            "Pool by power, or count each receiver alike. Default: power.",
            "power|receiver",
        ),
    ] = None,
    rings: Annotated[
        str | None,
        o.flag(
            "Receivers",
            "The distances that divide them into rings: 20,50,100 or 25:100:25.",
            "METRES",
        ),
    ] = None,
    layers: Annotated[
        int | None, o.flag("Receivers", "How many layers their heights are divided into.", "COUNT")
    ] = None,
    model: o.Models = None,
    quiet: o.Quiet = False,
    **shared: Any,
) -> None:
    """Elevation PDFs and spreads against the antenna's height, with fitted models and laws."""
    flags = locals() | shared
    table = o.picked(flags, ("heights", "receivers", "angle_bin", "delay_bin"))
    table |= o.picked(flags, ("weighting", "rings", "layers"))
    table |= {"area": o.area_of(area), "models": list(model or ()) or None}
    if receiver_heights is not None:
        table["receiver_heights"] = typed_values.numbers(
            receiver_heights, "--receiver-heights", "1,2"
        )
    run_and_tell(
        parse_study(o.common_tables(flags) | {"sweep": table}, Path()), output, quiet, flags
    )


app.command()(paths)
app.command()(export)
app.command()(planning_commands.network)
app.command()(planning_commands.advise)
app.command()(planning_commands.compare)
app.command()(study_commands.report)
app.command()(model_commands.fit)
app.command()(large_scale)
app.command()(model_commands.lobe)
app.command()(model_commands.validate)
app.command()(doctor)
app.command()(benchmark)
