"""Running a study's analyses in turn."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import fields, replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from raylaunch.engine.checkpoints import Checkpoint, Held, clear_progress
from raylaunch.engine.solving import DRY_RUN, Checked
from raylaunch.output.simulators import choosing
from raylaunch.planning.advice import advise
from raylaunch.planning.calibrating.fitted import checked_calibration
from raylaunch.planning.calibration import calibrate
from raylaunch.planning.drive_tests import DriveTest
from raylaunch.planning.networks import network
from raylaunch.scene.city import City
from raylaunch.solvers.coverage import coverage
from raylaunch.solvers.paths import paths, tracing_for_paths
from raylaunch.solvers.route_steps import placed_steps, route_of
from raylaunch.solvers.sites import Sites, transmitter_of
from raylaunch.solvers.sweep import sweep
from raylaunch.studies import objects as objects
from raylaunch.studies.run_folder import RunFolder
from raylaunch.studies.study_file import ANALYSES, Study, read_study
from raylaunch_maps.basics.errors import InputError, InputWarning


def run_study(
    path: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    progress: bool = False,
    scheduler: Any = None,
    restart: bool = False,
    overwrite: bool = False,
) -> dict[str, xr.Dataset]:
    """Run a study file, and return its results by the names of their tables.

    `output` is a folder for their files and the report. Results that it holds are replaced only
    with `overwrite`. An unfinished run resumes from there, unless `restart`.
    """
    folder = None if output is None else Path(output)
    study = read_study(Path(path))
    return run(study, folder, progress, scheduler, restart=restart, overwrite=overwrite)


def run(
    study: Study,
    output: Path | None,
    progress: bool,
    scheduler: Any = None,
    save_every: float = Checkpoint.every,
    restart: bool = False,
    overwrite: bool = False,
) -> dict[str, xr.Dataset]:
    study, results = objects.with_defaults(study), {}
    folder = output and RunFolder(output, study, overwrite, restart)
    exported = study.paths and study.paths.export
    replacing = overwrite or bool(folder and "paths" in folder.finished)
    if exported:
        choosing.check_export(output, replacing, **exported.given())
    with noted_warnings() as first:
        _check_early(study)
        city = objects.city_of(study.map)
        sites = objects.sites_of(study, city) if study.uses_sites else {}
    fits, unexported = None, None
    if exported:
        _check_exported_links(study, city, sites, exported.given())
    for name in study.analyses[1:]:
        _dry_run(name, study, city, sites)
    with _one_client(scheduler) as client:
        for name in study.analyses:
            if (result := folder.finished_result(name) if folder else None) is None:
                checkpoint = output and Held(output / f"{name}.progress", save_every, restart)
                running = {"progress": progress, "scheduler": client, "checkpoint": checkpoint}
                with noted_warnings() as own:
                    result = _analyse(name, study, city, sites, running)
                done = study.model_copy(update=dict.fromkeys(ANALYSES[ANALYSES.index(name) + 1 :]))
                result.attrs["study"] = done.to_toml()
                result.attrs["warnings"] = "\n".join(dict.fromkeys(first + own))
                if folder:  # at once, so that a later analysis that fails does not lose it
                    folder.keep(result, city, done)
            results[name] = result
            for saved in output.glob(f"{name}.progress*") if output else ():
                if saved.is_dir():
                    clear_progress(saved)
            if output and name == "sweep" and study.sweep:
                fits = _fits().write_fits(result, study.sweep.models or [], output)
            if output and name == "paths" and exported:
                try:
                    choosing.export(result, city, output, replacing, **exported.given())
                except InputError as error:  # such as too many paths, which only tracing shows
                    unexported = error
    if folder:
        folder.finish(results, city, fits)
    if unexported:
        raise InputError(
            f"{unexported} The rest of the run is finished, and `raylaunch export {output}` "
            "exports its paths without tracing again."
        ) from unexported
    return results


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """The texts of the input warnings, which are still shown as they come."""
    texts: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Any, category: Any, *rest: Any, **more: Any) -> None:
            if issubclass(category, InputWarning):
                texts.append(" ".join(str(message).split()))
            show(message, category, *rest, **more)

        warnings.showwarning = note
        yield texts


def _fits() -> Any:
    return import_module("raylaunch.output.fit_report")  # slow to import


def _one_client(scheduler: Any) -> AbstractContextManager[Any]:
    """One cluster client for all analyses, so that the map goes to each worker once."""
    if scheduler is None:
        return nullcontext()
    from raylaunch.engine.distributed.cluster import (
        connected,
    )  # dask is an extra, and slow to import

    return connected(scheduler)


def _dry_run(name: str, study: Study, city: City, sites: Sites) -> None:
    """Run each analysis up to its first ray, so that a mistake in the last is found at once."""
    with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(Checked):
        _analyse(name, study, city, sites, {"scheduler": DRY_RUN})


def _check_early(study: Study) -> None:
    """Check all that needs no map, so that a mistake is found before a large one is loaded."""
    transmitter = study.transmitter and transmitter_of(study.transmitter.given())
    if study.paths:
        tracing_for_paths(objects.tracing_of(study))
        objects.receivers_of(study.paths.given())
    if study.paths and study.paths.receiver_antenna and transmitter:
        objects.receiver_antenna_of(study, {})
    if study.sweep and study.sweep.models and transmitter:
        highest = max(study.sweep.heights or [transmitter.height or 1])
        _fits().check_models(study.sweep.models, highest)
    study.check_files()


def _check_exported_links(study: Study, city: City, sites: Sites, export: dict[str, Any]) -> None:
    assert study.paths
    receivers, times = objects.receivers_of(study.paths.given()), None
    # The analysis gives these warnings itself.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        if route := route_of(receivers):
            steps = placed_steps(city, route, study.paths.receiver_height, study.paths.receiver_crs)
            times = steps.motion and steps.motion.times
    carriers = [] if study.transmitter else [site.frequency for site in sites.values()]
    choosing.check_links(carriers, times, **export)


def _analyse(
    name: str, study: Study, city: City, sites: Sites, running: dict[str, Any]
) -> xr.Dataset:
    tracing, options = objects.tracing_of(study), getattr(study, name).given("export")
    if name in ("network", "advice"):
        if name == "network":
            options["beams"] = objects.beams_of(options)
        solver: Any = network if name == "network" else advise
        return solver(city, sites, tracing, service=objects.service_of(study), **options, **running)
    if name == "compare":
        own = {it.name: options.pop(it.name) for it in fields(DriveTest) if it.name in options}
        test, tried = DriveTest(options.pop("drive_test"), **own), options.pop("calibrate", None)
        options |= tried.given() if tried else {"offsets": False}
        variants = _with_other_heights(study, options.pop("default_height", []))
        return calibrate(city, sites, test, tracing, variants=variants, **options, **running)
    if name == "paths":
        receivers = objects.receivers_of(options)
        if "receiver_antenna" in options:
            options["receiver_antenna"] = objects.receiver_antenna_of(study, sites)
        senders = transmitter_of(study.transmitter.given()) if study.transmitter else sites
        return paths(city, senders, receivers, tracing, **options, **running)
    assert study.transmitter
    transmitter = transmitter_of(study.transmitter.given())
    if name == "coverage":
        fitted = checked_calibration(options.pop("calibration", None))
        solver = fitted.coverage if fitted else coverage
        return solver(city, transmitter, tracing, **options, **running)
    kept = getattr(study, name).given("area", "receiver_heights", "receivers", "models", "rays")
    if "rays" in options:
        tracing = replace(tracing, rays=options["rays"], tolerance_db=None, seconds=None)
    return sweep(city, transmitter, tracing, region=objects.region_of(options), **kept, **running)


def _with_other_heights(study: Study, heights: list[float]) -> dict[str, City]:
    # The first load of the map has already given these warnings.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return {
            f"default_height {height:g}": objects.city_of(
                study.map.model_copy(update={"default_height": height})
            )
            for height in heights
            if height != study.map.default_height
        }
