"""Running a study, and leaving its results in a folder with a study that repeats them."""

import inspect
import logging
from dataclasses import asdict, replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from raylaunch.antennas import antenna_named
from raylaunch.city import City
from raylaunch.coverage_solver import coverage
from raylaunch.engine.checkpoints import Checkpoint
from raylaunch.files import check_writable, staged
from raylaunch.loading import load_map
from raylaunch.materials import Material
from raylaunch.media import Atmosphere, Foliage
from raylaunch.path_solver import paths
from raylaunch.settings import Region, Tracing, Transmitter
from raylaunch.study import (
    ANALYSES,
    MapSection,
    MaterialSection,
    Section,
    Study,
    parse_study,
    read_study,
)
from raylaunch.surface_materials import Named
from raylaunch.sweep_solver import sweep
from raylaunch_maps.errors import InputError

_HEADER = "# Repeats the run in this folder: raylaunch run study.toml -o OUT\n"
_OF_ANTENNA = ("polarization", "bearing", "downtilt", "roll")
_log = logging.getLogger("raylaunch")


def run_study(
    path: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    progress: bool = False,
    scheduler: Any = None,
    restart: bool = False,
) -> dict[str, xr.Dataset]:
    """Run a study file, and return its results by solver.

    `output` is a folder for their files. An unfinished run resumes from there, unless `restart`.
    """
    folder = None if output is None else Path(output)
    return run(read_study(Path(path)), folder, progress, scheduler, restart=restart)


def run(
    study: Study,
    output: Path | None,
    progress: bool,
    scheduler: Any = None,
    save_every: float = Checkpoint.every,
    restart: bool = False,
) -> dict[str, xr.Dataset]:
    if output is not None:
        check_writable(output)
    transmitter = _transmitter(study.transmitter.given())
    path_options = study.paths.given() if study.paths else {}
    if "receiver_antenna" in path_options:
        path_options["receiver_antenna"] = antenna_named(path_options["receiver_antenna"])
    air = study.tracing.atmosphere
    atmosphere = None if air is None else Atmosphere(**air.given())
    tracing = Tracing(**study.tracing.given("atmosphere"), atmosphere=atmosphere)
    region = _region(study.sweep.given()) if study.sweep else Region()
    study = _with_defaults(study, tracing, region)
    own_models = study.sweep.models if study.sweep else None
    if study.sweep and own_models:
        _report().check_models(own_models, max(study.sweep.heights or [transmitter.height or 1]))
    city, results = city_of(study.map), {}

    def keep(result: xr.Dataset) -> None:
        """At once, so that a later analysis that fails does not lose it."""
        solver = result.attrs["solver"]
        results[solver] = result
        done = study.model_copy(update={name: None for name in ANALYSES if name not in results})
        result.attrs["study"] = done.to_toml()
        if output is not None:
            _write(result, city, done, output)

    def running(solver: str) -> dict[str, Any]:
        checkpoint = output and Checkpoint(output / f"{solver}.progress", save_every, restart)
        return {"progress": progress, "scheduler": scheduler, "checkpoint": checkpoint}

    if study.coverage:
        keep(coverage(city, transmitter, tracing, **study.coverage.given(), **running("coverage")))
    if study.sweep:
        options = study.sweep.given("area", "receiver_heights", "receivers", "models")
        keep(sweep(city, transmitter, tracing, region=region, **options, **running("sweep")))
        if output is not None:
            _report().write_fits(results["sweep"], own_models or [], output)
    if study.paths:
        keep(paths(city, transmitter, tracing=tracing, **path_options, progress=progress))
    return results


def _report() -> Any:
    return import_module("raylaunch.output.fit_report")  # slow to import


def _transmitter(given: dict[str, Any]) -> Transmitter:
    own = {key: given.pop(key) for key in _OF_ANTENNA if key in given}
    return Transmitter(antenna=antenna_named(given.pop("antenna", "isotropic"), **own), **given)


def city_of(section: MapSection) -> City:
    materials: Any = {name: _material(item) for name, item in (section.material or {}).items()}
    options = section.given("material")
    losses = {
        key: options.pop(f"foliage_{key}") for key in vars(Foliage()) if f"foliage_{key}" in options
    }
    city = load_map(**options, material=materials or None)
    return replace(city, foliage=replace(city.foliage, **losses))


def _material(section: MaterialSection) -> Material | Named:
    options = section.given("itu")
    constants = {"permittivity", "conductivity"}
    if constants & set(options) != (set() if section.itu else constants):
        raise InputError("A material needs either itu, or both permittivity and conductivity.")
    if section.itu is None:
        return Material(**options)
    return Named(section.itu, options)


def _region(given: dict[str, Any]) -> Region:
    names = {"area": "area", "receiver_heights": "heights", "receivers": "receivers"}
    return Region(**{names[key]: value for key, value in given.items() if key in names})


def _with_defaults(study: Study, tracing: Tracing, region: Region) -> Study:
    """With every default written out, so that it means the same if a default changes."""

    def filled(section: Section, solver: Any) -> dict[str, Any]:
        parameters = inspect.signature(solver).parameters
        return {
            key: parameters[key].default for key, _ in section if key in parameters
        } | section.given()

    content = study.model_dump(exclude_none=True)
    content["tracing"] = asdict(tracing)
    if study.coverage:
        content["coverage"] = filled(study.coverage, coverage)
    if study.sweep:
        settings = {"receiver_heights": list(region.heights), "receivers": region.receivers}
        content["sweep"] = filled(study.sweep, sweep) | settings
    if study.paths:
        content["paths"] = filled(study.paths, paths)
    return parse_study(content, Path())


def _write(result: xr.Dataset, city: City, study: Study, output: Path) -> None:
    from raylaunch.output.folder import write_result  # Matplotlib is slow to import

    record = output / "study.toml"
    if record.exists() and not record.read_bytes().startswith(_HEADER.encode()):
        record = output / "study.repeat.toml"  # the other one is the user's own
    with staged(output) as scratch:
        write_result(result, city, scratch)
        text = _HEADER + _joined(study, record).to_toml()
        (scratch / record.name).write_text(text, encoding="utf-8", newline="\n")
        names = sorted(path.name for path in scratch.iterdir())
    _log.info("Wrote to %s: %s", output, ", ".join(names))


def _joined(study: Study, record: Path) -> Study:
    """The study, and the other analyses of an earlier run in its folder if their settings agree."""
    try:
        earlier = read_study(record)
    except InputError:
        return study

    def common(one: Study) -> Any:
        return one.map, one.tracing, one.transmitter.given("height")

    if common(earlier) != common(study):
        return study

    def at_own_height(one: Study) -> set[str]:
        """The analyses that take the transmitter's height. A sweep may have heights instead."""
        swept = one.sweep and one.sweep.heights
        return {name for name in ANALYSES if getattr(one, name) and not (swept and name == "sweep")}

    if not at_own_height(study):
        study = study.model_copy(update={"transmitter": earlier.transmitter})
    stale = at_own_height(earlier) if study.transmitter != earlier.transmitter else set()
    kept = [name for name in ANALYSES if getattr(study, name) is None and name not in stale]
    return study.model_copy(update={name: getattr(earlier, name) for name in kept})
