"""`calibrate`: predict a drive test's area with several versions of a map, and score them."""

import itertools
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.antennas import Isotropic
from raylaunch.engine.checkpoints import Checkpoint, clear_progress, outlasts
from raylaunch.inputs import checks
from raylaunch.materials import Material
from raylaunch.planning.comparison import Patterns, compared, one_layer
from raylaunch.planning.drive_tests import SWAPPED, DriveTest, Samples
from raylaunch.planning.networks import network
from raylaunch.planning.sites import Sites, named_sites, positions
from raylaunch.results import convergence
from raylaunch.scene.city import City
from raylaunch.scene.settings import Tracing
from raylaunch_maps.basics.errors import InputError, InputWarning, choices
from raylaunch_maps.basics.surfaces import grown, plan_bounds

AS_GIVEN = "as given"
_CONSTANTS = ("permittivity", "conductivity")
_OF_FOLIAGE = ("foliage_loss_db_per_m", "foliage_max_loss_db")
PARAMETERS = ("material", "scattering", *_CONSTANTS, *_OF_FOLIAGE)
_MOST_VARIANTS, _BORDER = 200, 50.0
_OUTSKIRTS = 1000.0  # metres around the map and the sites; a wilder position is a fault of the GPS


def calibrate(
    city: City,
    sites: Any,
    drive_test: Any,
    tracing: Tracing | None = None,
    cell: float = 5.0,
    height: float = 1.5,
    *,
    variants: Mapping[str, City] | None = None,
    offsets: bool = True,
    progress: bool = False,
    scheduler: Any = None,
    checkpoint: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Predict where a drive test went and `compare`, with a log-distance law of the same pattern.

    Args:
        sites: One transmitter, or what `network` takes.
        variants: More maps to try, by name, such as with other default heights.
        offsets: Fit an offset for each site and device. Without, nothing is fitted.
        parameters: Lists of values to try on the buildings, in every combination: `material` (ITU
            names), `scattering`, `permittivity` and `conductivity`; and on the foliage,
            `foliage_loss_db_per_m` and `foliage_max_loss_db`.

    Returns:
        A dataset as from `compare`. Each fold is scored with the map that best fits the others.
    """
    test = drive_test if isinstance(drive_test, DriveTest) else DriveTest(drive_test)
    sites, cell = named_sites(city, sites), checks.positive("cell", cell)
    samples = Samples(test, city.crs)
    samples.of_sites(list(sites))
    if "" not in (measured := set(samples.rows["site"])):
        sites = {name: site for name, site in sites.items() if name in measured}
    area = _area(city, sites, samples, test, cell)
    if beyond := int((~samples.within(grown(city.bounds, _BORDER))).sum()):
        warnings.warn(
            f"{beyond:,} measurements lie over {_BORDER:g} m past the map's edge, where it has "
            "nothing to cast a shadow. area= (--area) leaves them out.",
            InputWarning,
            stacklevel=2,
        )
    maps = _maps({AS_GIVEN: city, **(variants or {})}, parameters, sites)
    if len(maps) > 1 and not offsets:
        raise InputError("Maps are told apart after their offsets are fitted. Leave offsets on.")
    for one in maps.values():
        positions(one, sites, area)
    layers, running = {}, {"progress": progress, "scheduler": scheduler}
    journals = _journals(checkpoint, len(maps))
    # Only the cells that were measured count here, and not the whole area.
    with warnings.catch_warnings(action="ignore", category=convergence.UnconvergedWarning):
        for (name, one), own in zip(maps.items(), journals, strict=True):
            found = network(one, sites, tracing, cell, height, area, checkpoint=own, **running)
            layer = one_layer(found, None)
            layers[name] = layer[["path_gain_db", "path_gain_error_db", "outdoor_fraction"]]
    antennas = [site.antenna or Isotropic() for site in sites.values()]
    result = compared(layers, samples, test, offsets, Patterns(antennas, city.ground_height))
    convergence.of_comparison(result).warn()
    if not outlasts(checkpoint):
        for own in filter(None, journals):
            clear_progress(own.folder)
    return result


def _journals(checkpoint: Any, count: int) -> list[Checkpoint | None]:
    """One for each map, kept until all are done."""
    if checkpoint is None:
        return [None] * count
    whole = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
    return [replace(whole, folder=f"{whole.folder}-{n}", keep=True) for n in range(count)]


def _area(
    city: City, sites: Sites, samples: Samples, test: DriveTest, cell: float
) -> checks.Bounds:
    masts = np.array(positions(city, sites, None))[:, :2]
    corners = np.vstack([masts, np.reshape(city.bounds, (2, 2))])
    near = samples.within(grown(plan_bounds(corners), _OUTSKIRTS))
    samples.keep(near, f"lie over {_OUTSKIRTS / 1000:g} km from the map", SWAPPED)
    if test.max_distance is not None:
        points = samples.rows[["x", "y"]].to_numpy()
        nearest = np.min([np.linalg.norm(points - mast, axis=1) for mast in masts], axis=0)
        samples.keep(
            nearest <= test.max_distance, f"lie over {test.max_distance:g} m from any site"
        )
    west, south, east, north = grown(
        plan_bounds(samples.rows[["x", "y"]].to_numpy()), test.snap + cell
    )
    return math.floor(west / cell) * cell, math.floor(south / cell) * cell, east, north


def _maps(cities: dict[str, City], parameters: dict[str, Any], sites: Sites) -> dict[str, City]:
    for key in set(parameters) - set(PARAMETERS):
        raise InputError(f"There is no parameter {key!r} to calibrate. {choices(key, PARAMETERS)}")
    lists = {key: np.atleast_1d(values).tolist() for key, values in parameters.items()}
    if len(cities) * math.prod(map(len, lists.values())) > _MOST_VARIANTS:
        raise InputError(f"That makes over {_MOST_VARIANTS} maps to trace. Try fewer values.")
    maps, frequency = dict(cities), next(iter(sites.values())).frequency
    for (name, city), *values in itertools.product(cities.items(), *lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        changed = _changed(city, chosen, frequency)
        if (changed.materials, changed.foliage) != (city.materials, city.foliage):
            parts = [name] * (name != AS_GIVEN) + [f"{key} {it}" for key, it in chosen.items()]
            maps[", ".join(parts)] = changed
    return maps


def _changed(city: City, chosen: dict[str, Any], frequency: float) -> City:
    def built_of(old: Material) -> Material:
        if "material" in chosen:
            new = Material.itu(chosen["material"])
            old = replace(old, **{it: getattr(new, it) for it in (*_CONSTANTS, "itu_name")})
        if constants := {key: chosen[key] for key in _CONSTANTS if key in chosen}:
            present: dict[str, Any] = dict(zip(_CONSTANTS, old.at(frequency), strict=True))
            old = replace(old, itu_name=None, **present | constants)
        return replace(old, scattering=chosen.get("scattering", old.scattering))

    kinds = zip(city.geometry.surfaces.types, city.materials, strict=True)
    materials = tuple(old if kind.role == "ground" else built_of(old) for kind, old in kinds)
    losses = {key.removeprefix("foliage_"): chosen[key] for key in _OF_FOLIAGE if key in chosen}
    return replace(city, materials=materials, foliage=replace(city.foliage, **losses))
