"""`raylaunch large-scale`. It imports the models when it runs, as they are slow to load."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raylaunch.cli import options as o
from raylaunch.engine.checkpoints import Checkpoint, Held, clear_progress
from raylaunch.inputs import typed_values
from raylaunch.inputs.files import check_new, check_writable
from raylaunch.output.formats import load_result
from raylaunch.scene.loading import load_map
from raylaunch.solvers.sites import transmitter_of
from raylaunch.studies import objects
from raylaunch.studies.study_file import parse_study
from raylaunch_maps.basics.errors import InputError

if TYPE_CHECKING:
    from raylaunch.models import LargeScale

_SHARED = o.SOLVER_FLAGS | o.RUN_FLAGS
_OF_TRACING = ("frequency", "heights", "cell", "height", "area", "repeats", *_SHARED)
_PROGRESS = "large_scale.progress"


@o.with_flags(_SHARED)
def large_scale(
    source: Annotated[
        list[str],
        typer.Argument(
            metavar="MAP... | RESULT...",
            help="A map to trace, or stored coverage.nc or paths.nc files.",
        ),
    ],
    frequency: Annotated[str | None, o.flag("Transmitter", "Such as 2.4GHz or 900MHz.")] = None,
    heights: Annotated[
        str | None, o.flag("Transmitter", "4:18:2 with both ends, or 10,25.")
    ] = None,
    output: o.Output = Path("out"),
    cell: Annotated[
        float | None, o.flag("Receivers", "A cell's side in metres. Default: 2.")
    ] = None,
    height: o.RxHeight = None,
    area: o.Area = None,
    repeats: Annotated[
        int | None, o.flag("Tracing", "Maps at each height, to show the noise. Default: 2.")
    ] = None,
    rings: Annotated[
        str | None, o.flag("Models", "Edges in metres, as 10,50,200 or 10:210:50.", "EDGES")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        o.flag("Models", "umi, uma or rma. Repeat it for several. Default: umi and uma.", "NAME"),
    ] = None,
    stored_map: Annotated[
        str | None, o.flag("Map", "That of stored results, for its sloping ground.", "MAP", "--map")
    ] = None,
    quiet: o.Quiet = False,
    **shared: Any,
) -> None:
    """The large-scale parameters of 3GPP TR 38.901 for a city, with QuaDRiGa scenarios."""
    flags = locals() | shared
    from raylaunch.models import fit_large_scale
    from raylaunch.output.large_scale_files import files_in, save_large_scale

    check_writable(output)
    check_new(files_in(output), bool(flags["overwrite"]))
    options = {"rings": typed_values.series(rings, "rings", typed_values.metres)}
    options |= {"scenarios": scenario} if scenario else {}
    stored = [Path(name).suffix.lower() == ".nc" for name in source]
    if all(stored):
        given = [it for it in o.picked(flags, _OF_TRACING) if flags[it] not in ([], ())]
        for name in (it for it in given if it != "overwrite"):
            raise InputError(f"--{name.replace('_', '-')} does not apply to stored results.")
        city = load_map(stored_map) if stored_map else None
        found = fit_large_scale(map(load_result, source), city, **options)
    elif any(stored) or stored_map:
        raise InputError("Give either a map to trace, or stored results with their map as --map.")
    else:
        found = _traced(flags, options)
    save_large_scale(found, output, overwrite=True)
    if not any(stored) and (output / _PROGRESS).is_dir():
        clear_progress(output / _PROGRESS)
    typer.echo(str(found))


def _traced(flags: o.Flags, options: o.Flags) -> "LargeScale":
    from raylaunch.models import trace_large_scale

    if flags["frequency"] is None or flags["heights"] is None:
        raise InputError("To trace a map, give --frequency and the antenna's --heights.")
    heights, area = typed_values.heights(flags["heights"]), o.area_of(flags["area"])
    study = parse_study(o.common_tables(flags), Path())
    assert study.transmitter
    transmitter, tracing = transmitter_of(study.transmitter.given()), objects.tracing_of(study)
    every = Checkpoint.every if flags["save_every"] is None else flags["save_every"]
    return trace_large_scale(
        objects.city_of(study.map),
        transmitter,
        tracing,
        heights,
        **o.picked(flags | {"area": area}, ("cell", "height", "area", "repeats", "scheduler")),
        **options,
        progress=not flags["quiet"],
        checkpoint=Held(flags["output"] / _PROGRESS, every, bool(flags["restart"])),
    )
