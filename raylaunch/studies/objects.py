"""The map, the sites and the settings that a study's tables stand for."""

import inspect
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from raylaunch.antennas import Antenna, BeamGrid, antenna_named
from raylaunch.materials import Material
from raylaunch.planning.advice import advise
from raylaunch.planning.calibration import calibrate
from raylaunch.planning.drive_tests import DriveTest
from raylaunch.planning.networks import network
from raylaunch.planning.service import Service
from raylaunch.scene.city import City
from raylaunch.scene.loading import load_map
from raylaunch.scene.media import Atmosphere, Clutter, Foliage
from raylaunch.scene.route import Route
from raylaunch.scene.settings import Region, Tracing
from raylaunch.scene.surface_materials import Named
from raylaunch.solvers.coverage import coverage
from raylaunch.solvers.paths import paths
from raylaunch.solvers.sites import (
    USUAL_POWER,
    Sites,
    blamed_on,
    read_sites,
    site_of,
    transmitter_of,
)
from raylaunch.solvers.sweep import default_region, sweep
from raylaunch.studies.sections import MapSection, MaterialSection
from raylaunch.studies.study_file import OF_ONE_TRANSMITTER, Study, parse_study
from raylaunch_maps.basics.errors import InputError

# For each table, the functions and classes that take its keys, and so hold their defaults.
_DEFAULTS_FROM: dict[str, tuple[Any, ...]] = {
    "coverage": (coverage,),
    "sweep": (sweep,),
    "paths": (paths,),
    "network": (network,),
    "advice": (advise,),
    "compare": (calibrate, DriveTest),
}


def city_of(section: MapSection) -> City:
    materials: Any = {name: _material(item) for name, item in (section.material or {}).items()}
    options = section.given("material", "credit")
    losses, streets = (
        {key: options.pop(name + key) for key in vars(kind()) if name + key in options}
        for name, kind in (("foliage_", Foliage), ("clutter_", Clutter))
    )
    if streets:
        if section.clutter is False:
            raise InputError(f"The map has clutter = false, and clutter_{min(streets)}. Keep one.")
        options["clutter"] = Clutter(**streets)
    city = load_map(**options, material=materials or None)
    city = city.with_credit(section.credit) if section.credit else city
    return replace(city, foliage=replace(city.foliage, **losses))


def _material(section: MaterialSection) -> Material | Named:
    options = section.given("itu")
    constants = {"permittivity", "conductivity"}
    if constants & set(options) != (set() if section.itu else constants):
        raise InputError("A material needs either itu, or both permittivity and conductivity.")
    if section.itu is None:
        return Material(**options)
    return Named(section.itu, options)


def beams_of(given: dict[str, Any]) -> Any:
    """From the keys of a network, out of which it takes its own."""
    names = given.pop("beam_sites", None)
    angles = {
        it: given.pop(f"beam_{it}") for it in ("azimuths", "elevations") if f"beam_{it}" in given
    }
    if names and not angles:
        raise InputError("beam_sites needs beam_azimuths or beam_elevations.")
    grid = BeamGrid(**angles) if angles else None
    return dict.fromkeys(names, grid) if names else grid


def region_of(given: dict[str, Any]) -> Region | None:
    names = {"area": "area", "receiver_heights": "heights", "receivers": "receivers"}
    stated = {names[key]: value for key, value in given.items() if key in names}
    return Region(**stated) if stated else None


def tracing_of(study: Study) -> Tracing:
    air = study.tracing.atmosphere
    atmosphere = None if air is None else Atmosphere(**air.given())
    return Tracing(**study.tracing.given("atmosphere"), atmosphere=atmosphere)


def service_of(study: Study) -> Service:
    return Service(**study.service.given()) if study.service else Service()


def receiver_antenna_of(study: Study, sites: Sites) -> Antenna:
    """It takes the north of the transmitter or of [sites], unless it states its own."""
    assert study.paths and study.paths.receiver_antenna
    bands = {it.frequency for it in ([study.transmitter] if study.transmitter else sites.values())}
    frequency = bands.pop() if len(bands) == 1 else None
    antenna = antenna_named(study.paths.receiver_antenna, frequency=frequency)
    sender = study.transmitter or study.sites
    return replace(antenna, north=antenna.north or (sender.north if sender else None))


def receivers_of(given: dict[str, Any]) -> Any:
    """From the keys of [paths], out of which it takes its own."""
    own = {it.name: given.pop(it.name) for it in fields(Route) if it.name in given}
    if "route" in given:
        return Route(given.pop("route"), **own)
    if own:
        raise InputError(f"{min(own)} is for a route. Give route (--route) in place of receivers.")
    return given.pop("receivers")


def sites_of(study: Study, city: City) -> Sites:
    """Those of the file and of the tables. With neither, the transmitter."""
    if study.transmitter and not study.has_sites:
        return {"transmitter": transmitter_of(study.transmitter.given())}
    shared, sites = study.sites.given("file", "crs") if study.sites else {}, {}
    stated = any(site.power_dbm is not None for site in study.site or ())
    needs_power = stated or not set(study.analyses) <= {*OF_ONE_TRANSMITTER, "paths"}
    if study.sites and study.sites.file:
        file, crs = study.sites.file, study.sites.crs
        sites = read_sites(file, city, crs=crs, needs_power=needs_power, **shared)
    if not needs_power and not any(site.power_dbm for site in sites.values()):
        shared = USUAL_POWER | shared
    for site in study.site or ():
        if site.name in sites:
            raise InputError(f"Two sites are named {site.name!r}. Rename one.")
        with blamed_on(f"Site {site.name}"):
            sites[site.name] = site_of(shared | site.given("name"))
    return sites


def with_defaults(study: Study) -> Study:
    """With every default written out, so that it means the same if a default changes."""
    content = study.model_dump(exclude_none=True) | {"tracing": asdict(tracing_of(study))}
    for name in study.analyses:
        keys = type(getattr(study, name)).model_fields
        for taker in _DEFAULTS_FROM[name]:
            own = inspect.signature(taker).parameters
            stated = [key for key in keys if key in own and own[key].default is not own[key].empty]
            content[name] = {key: own[key].default for key in stated} | content[name]
    if study.sweep:
        region = region_of(study.sweep.given()) or default_region(tracing_of(study))
        content["sweep"] |= {
            "receiver_heights": list(region.heights),
            "receivers": region.receivers,
        }
    if study.network or study.advice:
        content["service"] = asdict(service_of(study))
    return parse_study(content, Path())
