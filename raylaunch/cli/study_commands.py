"""`raylaunch init`, `run` and `report`, and how every command runs its study."""

from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer

from raylaunch.cli import options as o
from raylaunch.inputs.files import check_new, staged
from raylaunch.output.formats import load_result
from raylaunch.output.summaries import summary
from raylaunch.studies.running import run
from raylaunch.studies.study_file import Study, read_study


def run_and_tell(
    study: Study, output: Path, quiet: bool, flags: o.Flags, with_fits: bool = True
) -> None:
    for name, result in run(study, output, not quiet, **o.picked(flags, o.RUN_FLAGS)).items():
        typer.echo(str(summary(result)))
        if name == "sweep" and with_fits:
            typer.echo("\n" + (output / "sweep_fits.txt").read_text("utf-8"), nl=False)


def init(
    study: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.toml"),
    overwrite: o.Overwrite = False,
) -> None:
    """Write a commented study that runs as it is."""
    study = study / "study.toml" if study.is_dir() else study
    check_new([study], bool(overwrite))
    with staged(study.parent) as scratch:
        starter = resources.files("raylaunch.cli").joinpath("starter.toml")
        (scratch / study.name).write_bytes(starter.read_bytes())
    typer.echo(f"Wrote {study}. Edit it, and then: raylaunch run {study} -o out")


@o.with_flags(o.RUN_FLAGS)
def run_(
    study: Annotated[Path, typer.Argument(help="A TOML file.")],
    output: o.Output = Path("out"),
    quiet: o.Quiet = False,
    **flags: Any,
) -> None:
    """Run a study file."""
    run_and_tell(read_study(study), output, quiet, flags)


def report(
    results: Annotated[list[Path], typer.Argument(metavar="RESULT...", help="Files in .nc.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The page to write.")],
    source: Annotated[
        str | None, typer.Option("--map", help="A saved map, for the view in 3D.", metavar="MAP")
    ] = None,
    title: Annotated[str, typer.Option(help="The page's heading.")] = "Radio study",
    overwrite: o.Overwrite = False,
) -> None:
    """Put stored results, from any folders, on one page."""
    from raylaunch import load_map, reports  # Plotly is slow to import

    output = output if output.suffix.lower() in (".html", ".htm") else output / "report.html"
    check_new([output], bool(overwrite))
    stored = [load_result(path) for path in results]
    reports.report(stored, load_map(source) if source else None, title).save(output)
    typer.echo(f"Wrote {output}")
