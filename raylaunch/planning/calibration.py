"""`calibrate`: fit a map and its antennas to a drive test, and score that beside other models."""

import itertools
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from raylaunch.antennas import Isotropic
from raylaunch.antennas.adjusted import upright
from raylaunch.engine.checkpoints import Checkpoint, clear_progress, outlasts
from raylaunch.engine.receivers import layer_block
from raylaunch.inputs import checks
from raylaunch.materials import Material
from raylaunch.planning import networks
from raylaunch.planning.calibrating import evidence, fitting, inference, laws
from raylaunch.planning.calibrating.fitted import crs_text, mechanisms_of
from raylaunch.planning.comparison import Patterns, compared
from raylaunch.planning.drive_tests import SWAPPED, DriveTest, Samples
from raylaunch.planning.service import Service
from raylaunch.planning.site_maps import SiteMaps
from raylaunch.results import convergence
from raylaunch.scene.city import City
from raylaunch.scene.settings import Tracing
from raylaunch.solvers.coverage import Layer
from raylaunch.solvers.shared_runs import Server, each_antenna
from raylaunch.solvers.sites import Sites, named_sites, positions
from raylaunch_maps.basics.errors import InputError, InputWarning, choices
from raylaunch_maps.basics.surfaces import grown, plan_bounds

AS_GIVEN = "as given"
_CONSTANTS = ("permittivity", "conductivity")
_OF_FOLIAGE = ("foliage_loss_db_per_m", "foliage_max_loss_db")
PARAMETERS = ("material", "scattering", *_CONSTANTS, *_OF_FOLIAGE)
_MOST_VARIANTS, _BORDER = 200, 50.0
_MOST_UNDER = 0.05  # of the rows, under a stated floor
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
    continuous: bool = True,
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
        continuous: Also fit the antennas, the physics and the blend with a law, and krige. That
            traces each mast up to nine times more.
        parameters: Lists of values to try on the buildings, in every combination: `material` (ITU
            names), `scattering`, `permittivity` and `conductivity`; and on the foliage,
            `foliage_loss_db_per_m` and `foliage_max_loss_db`.

    Returns:
        A dataset as from `compare`. Each fold is scored by fits to the others alone.
        `Calibration.of` takes from it what was fitted to all rows.
    """
    test = drive_test if isinstance(drive_test, DriveTest) else DriveTest(drive_test)
    sites, cell = named_sites(city, sites), checks.positive("cell", cell)
    samples = Samples(test, city.crs)
    samples.of_sites(list(sites))
    if "" not in (measured := set(samples.rows["site"])):
        sites = {name: site for name, site in sites.items() if name in measured}
    _check_floor(samples, test.floor_dbm)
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
    tracing, running = tracing or Tracing(), {"progress": progress, "scheduler": scheduler}
    only, layers = _near(samples, area, cell, test), {}
    journals = _journals(checkpoint, len(maps) + evidence.MOST_RUNS)
    for (name, one), own in zip(maps.items(), journals, strict=False):
        layer = Layer(next(iter(sites.values())), tracing, height, only=only)
        layers[name] = _traced(one, sites, layer, cell, area, checkpoint=own, **running)
    height = float(layers[AS_GIVEN]["rx_height"])

    def more_models(dataset: xr.Dataset, rows: Any, groups: Any, law: Any) -> dict[str, Any]:
        numbers = (rows["north"] * layers[AS_GIVEN].sizes["x"] + rows["east"]).to_numpy()
        cells, own = evidence.Cells(cell, height, area, only, numbers), journals[len(maps) :]
        of_rows = rows["number"].to_numpy()
        found = evidence.gather(
            city, sites, tracing, cells, of_rows, test.position_error, own, **running
        )
        survey, stated = _survey(city, sites, dataset, groups, samples, height, test)
        places = rows[["x", "y"]].to_numpy()
        calibration, table = fitting.to_all_rows(
            survey,
            found,
            places,
            stated,
            crs=crs_text(city),
            receiver_height=height,
            per_subcarrier="rsrp" in samples.column.lower(),
            mechanisms=mechanisms_of(tracing),
        )
        dataset.update(table)
        dataset.attrs.update(table.attrs, fitted=calibration.model_dump_json())
        return fitting.held_out(survey, found, law, places, dataset["fold"].to_numpy())

    antennas = [site.antenna or Isotropic() for site in sites.values()]
    patterns = Patterns(antennas, city.ground_height, more_models if continuous else None)
    result = compared(layers, samples, test, offsets, patterns)
    convergence.of_comparison(result).warn()
    if not outlasts(checkpoint):
        for own in filter(None, journals):
            clear_progress(own.folder)
    return result


def _check_floor(samples: Samples, floor: float | None) -> None:
    if floor is not None and samples.is_gain:
        raise InputError(
            f"floor_dbm is a received power, and {samples.column} is a path's gain or loss. Leave "
            "it out, or give the received powers."
        )
    if floor is not None and (under := (samples.rows["level"] < floor - 1).mean()) > _MOST_UNDER:
        raise InputError(
            f"{under:.0%} of the levels lie under floor_dbm = {floor:g}, so that is not the "
            f"receiver's floor. The lowest is {samples.rows['level'].min():g} dBm."
        )


def _margin(test: DriveTest, cell: float) -> float:
    """Metres around a measurement, in which it may be moved or blurred."""
    return max(test.snap, 4 * test.position_error) + 1.5 * cell


def _near(samples: Samples, area: checks.Bounds, cell: float, test: DriveTest) -> tuple[int, ...]:
    """The cells that are worth tracing."""
    block = layer_block(area, cell, 1)
    block.check_fits("Use larger cells (cell=, --cell) or a smaller area (area=, --area).")
    empty = np.ones(block.counts[1::-1], bool)
    empty[tuple(((samples.rows[["x", "y"]].to_numpy() - area[:2]) // cell).astype(int).T[::-1])] = (
        False
    )
    near = ndimage.distance_transform_edt(empty) * cell <= _margin(test, cell)
    return tuple(np.flatnonzero(near).tolist())


def _traced(
    city: City, sites: Sites, layer: Layer, cell: float, area: checks.Bounds, **running: Any
) -> xr.Dataset:
    """Each site's gain over `site`, `y` and `x`, with a network's coordinates and attributes."""
    shape = (len(sites), 1, *layer_block(area, cell, 1).counts[1::-1])
    networks.check_room(shape)
    maps, servers = (
        SiteMaps(shape, [0] * len(sites), False),
        [Server(layer._replace(transmitter=it)) for it in sites.values()],
    )
    for found in each_antenna(city, servers, cell, area, title="Network", **running):
        maps.add(found.server, 0, found)
    one, names = found.traced, ("path_gain_db", "path_gain_error_db")
    return xr.Dataset(
        {name: (("site", "y", "x"), maps.values[name][:, 0]) for name in names}
        | {"outdoor_fraction": (("y", "x"), maps.outdoor[0])},
        {"rx_height": one.attrs["height"], "y": one["y"].data, "x": one["x"].data}
        | networks.site_coordinates(sites, positions(city, sites, area)),
        networks.record_of("network", one, Service()),
    )


def _survey(
    city: City,
    sites: Sites,
    dataset: xr.Dataset,
    groups: Any,
    samples: Samples,
    height: float,
    test: DriveTest,
) -> tuple[inference.Survey, list[dict[str, Any]]]:
    """Also what was stated of each site that has rows."""
    found, stated, rows = [], [], samples.rows
    east, north = rows[["x", "y"]].to_numpy().T
    for number, (name, site) in enumerate(sites.items()):
        if not len(own := np.flatnonzero(rows["number"] == number)):
            continue
        x, y, above = (float(dataset[f"site_{it}"][number]) for it in ("x", "y", "height"))
        lines = laws.lines_to(city, (x, y, above), site.frequency, east[own], north[own], height)
        antenna, sent = site.antenna or Isotropic(), 0 if samples.is_gain else site.power_dbm
        found.append(inference.Site(name, antenna, own, lines, sent))
        stated.append(
            {
                "x": x,
                "y": y,
                "height": above,
                "frequency": site.frequency,
                "antenna": repr(antenna),
                "pattern": repr(upright(antenna)),
            }
        )
    streets = pd.factorize(dataset["street"].to_numpy())[0]
    return inference.Survey(
        found, rows["level"].to_numpy(), groups, streets, test.floor_dbm
    ), stated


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
        plan_bounds(samples.rows[["x", "y"]].to_numpy()), _margin(test, cell)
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
