"""`raylaunch doctor`."""

import logging

import typer


def doctor() -> None:
    """Report the driver, devices and versions, and compare a small GPU run with the CPU's."""
    from raylaunch.cli.doctor import examine

    logging.getLogger("raylaunch").setLevel(logging.WARNING)
    faults = 0
    for state, text, remedy in examine():
        typer.echo(f"{state:5}  {text}" + f"\n       {remedy}" * bool(remedy))
        faults += state == "fault"
    raise typer.Exit(min(faults, 1))
