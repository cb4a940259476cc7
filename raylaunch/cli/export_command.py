"""`raylaunch export`: stored paths as the scenarios of other simulators."""

from pathlib import Path
from typing import Annotated

import typer

from raylaunch.channel.selection import select
from raylaunch.cli import options as o
from raylaunch.inputs import typed_values
from raylaunch.output.formats import load_result
from raylaunch.output.simulators import choosing
from raylaunch.scene.loading import load_map
from raylaunch_maps.basics.errors import InputError

Formats = Annotated[
    list[str] | None,
    o.flag("Export", "Also write the paths for deepmimo or ns3. Repeat it for both.", "SIMULATOR"),
]


def export(
    result: Annotated[Path, typer.Argument(help="A paths.nc, or the folder that holds it.")],
    to: Annotated[
        list[str], typer.Option(help="deepmimo or ns3. Repeat it for both.", metavar="SIMULATOR")
    ],
    output: o.Output = Path("out"),
    source: Annotated[
        str | None,
        typer.Option("--map", help="A saved map, for DeepMIMO's scene.", metavar="MAP"),
    ] = None,
    transmitter: Annotated[
        list[str] | None,
        typer.Option(help="One of the sites. Repeat it for more. Default: all.", metavar="NAME"),
    ] = None,
    keep_antennas: Annotated[
        bool | None,
        typer.Option(help="Put the antennas' gains in. Default: isotropic.", show_default=False),
    ] = None,
    max_paths: Annotated[
        int | None, typer.Option(help="The strongest of each link to keep. Default: all.")
    ] = None,
    time_step: Annotated[
        str | None, typer.Option(help="Of ns-3's traces, such as 10ms. Default: the route's.")
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write stored paths as a DeepMIMO scenario, or as traces for ns-3."""
    paths = load_result(result / "paths.nc" if result.is_dir() else result)
    if "jones" not in paths:
        raise InputError(f"{result} holds no paths. Give the paths.nc of `raylaunch paths`.")
    if transmitter and "tx" not in paths.dims:
        raise InputError(f"{result} has one transmitter, with no name. Leave --transmitter out.")
    choosing.export(
        select(paths, transmitter=transmitter) if transmitter else paths,
        load_map(source) if source else None,
        output,
        bool(overwrite),
        to=to,
        keep_antennas=keep_antennas,
        max_paths=max_paths,
        time_step=None if time_step is None else typed_values.seconds(time_step),
    )
