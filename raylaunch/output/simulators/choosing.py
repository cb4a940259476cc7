"""The exports by name, for the command line and for study files."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from raylaunch.inputs import checks
from raylaunch.inputs.files import check_new
from raylaunch.output.simulators import deepmimo, ns3
from raylaunch.output.simulators.links import check_carriers
from raylaunch.scene.city import City
from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.surfaces import Floats

# Where each lies in an output folder. From there, deepmimo.load("paths") finds its own.
_FOLDERS = {"deepmimo": Path("deepmimo_scenarios/paths"), "ns3": Path("ns3")}
_FILES = {"deepmimo": deepmimo.scenario_files, "ns3": ns3.scenario_files}


def check_export(
    output: Path | None,
    overwrite: bool,
    to: list[str],
    keep_antennas: bool | None = None,
    max_paths: int | None = None,
    time_step: float | None = None,
) -> list[str]:
    """Find the mistakes of the options alone. Returns the formats' own names."""
    names = list(dict.fromkeys(it.lower().replace("-", "") for it in to))
    for name in names or [""]:
        if name not in _FOLDERS:
            raise InputError(f"There is no export to {name!r}. {choices(name, _FOLDERS)}")
        if output:
            check_new(_FILES[name](output / _FOLDERS[name]), overwrite)
    if max_paths is not None:
        checks.whole("max_paths", max_paths, 1)
    if time_step is not None:
        checks.positive("time_step", time_step)
        if "ns3" not in names:
            raise InputError("time_step is for the export to ns3. Add that, or leave it out.")
    return names


def check_links(frequencies: Iterable[float], times: Floats | None, **options: Any) -> None:
    """Refuse carriers, or a route's times, that no scenario can hold. This needs no paths."""
    check_carriers(frequencies)
    if "ns3" in check_export(None, False, **options):
        ns3.check_times(times, options.get("time_step"))


def export(
    paths: xr.Dataset, city: City | None, output: Path, overwrite: bool, **options: Any
) -> None:
    """`options` are those of `check_export`."""
    names = check_export(output, overwrite, **options)
    if "ns3" in names:  # before another scenario is written
        ns3.check_times(ns3.times_of(paths), options.get("time_step"))
    shared = {key: options.get(key) for key in ("keep_antennas", "max_paths")}
    for name in names:
        folder = output / _FOLDERS[name]
        if name == "ns3":
            step = options.get("time_step")
            ns3.save_ns3(paths, folder, time_step=step, overwrite=overwrite, **shared)
        else:
            deepmimo.save_deepmimo(paths, folder, city, overwrite=overwrite, **shared)
        logging.getLogger("raylaunch").info("Wrote %s", folder)
