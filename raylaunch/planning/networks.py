"""`network`: many sites over one area, with the best server and the SINR of each cell."""

import json
import math
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import shapely
import xarray as xr

from raylaunch.antennas import Isotropic
from raylaunch.engine.receivers import layer_block
from raylaunch.inputs import checks
from raylaunch.planning.calibrating.applying import Correction
from raylaunch.planning.calibrating.fitted import checked_calibration
from raylaunch.planning.service import (
    NO_SERVER,
    Interferers,
    Service,
    checked_service,
    decibels,
    milliwatts,
    of_best,
    serve,
    share,
)
from raylaunch.planning.site_maps import SiteMaps, beams_of, masts_of
from raylaunch.results import convergence, metadata
from raylaunch.scene.city import City
from raylaunch.scene.settings import Tracing
from raylaunch.solvers.coverage import Layer, area_around
from raylaunch.solvers.placement import area_on_map
from raylaunch.solvers.shared_runs import Server, each_antenna
from raylaunch.solvers.sites import Sites, named_sites, positions
from raylaunch_kernels.backends.memory import available_memory
from raylaunch_maps.basics.errors import InputWarning, check_fits
from raylaunch_maps.basics.surfaces import grown

CELLS = ("rx_height", "y", "x")
_BYTES_PER_VALUE = 70  # for each site in each cell, at the peak
_BESIDE = 20.0  # metres past the map's edge
_OF_ONE_MAP = ("frequency", "power_dbm", "antenna", "height", "rays_traced")


def network(
    city: City,
    sites: Any,
    tracing: Tracing | None = None,
    cell: float = 5.0,
    heights: Any = 1.5,
    area: checks.Bounds | None = None,
    *,
    service: Service | None = None,
    indoor: str | None = None,
    indoor_probability: float = 0.5,
    progress: bool = False,
    scheduler: Any = None,
    checkpoint: Any = None,
    beams: Any = None,
    calibration: Any = None,
) -> xr.Dataset:
    """Map each site as `coverage` would, and from those the best server, its power and the SINR.

    Args:
        sites: Transmitters in a list or by name, or a CSV or GeoJSON file of sites.
        heights: Of the receivers in metres above the ground: one, or several.
        service: The bandwidth, the noise figure and the thresholds.
        beams: A `BeamGrid` for every site; or by the names of some, a grid or a list of antennas.
            A site then serves with its best beam, and interferes with their mean.
        calibration: A `Calibration`, or its file. The result then has `uncertainty_db`.

    Sites at one place and frequency share one run, which `tracing` is then for.

    The other arguments are those of `coverage`. With `indoor`, shares are of the whole area, and
    otherwise of its outdoor part.

    Returns:
        A dataset over `site`, `rx_height`, `y` and `x`. A warning says if the SINR has converged
        in under 80% of the reached area.
    """
    sites, service, tracing = (
        named_sites(city, sites),
        checked_service(service),
        tracing or Tracing(),
    )
    levels = checks.distinct("heights", heights, 0.05, unit="m")
    cell, area, antennas = laid_out(city, sites, cell, area)
    grids, fitted = beams_of(city, sites, beams), None
    if given := checked_calibration(calibration):
        city, fitted = given.on(city), Correction(given, sites, antennas, tracing, service)
        sites = {name: fitted.posed(name, site) for name, site in sites.items()}
        grids = {name: fitted.turned(name, own) for name, own in grids.items()}
    shape = (len(sites), len(levels), *layer_block(area, cell, 1).counts[1::-1])
    check_room(shape)
    names = list(sites)
    maps = SiteMaps(shape, [len(grids.get(name, ())) for name in names], bool(fitted))
    servers = [
        Server(Layer(site, tracing, height), grids.get(name, ()))
        for name, site in sites.items()
        for height in levels
    ]
    options = {"progress": progress, "scheduler": scheduler, "checkpoint": checkpoint}
    options |= {"indoor": indoor, "indoor_probability": indoor_probability, "title": "Network"}
    for found in each_antenna(city, servers, cell, area, **options):
        site, height = divmod(found.server, len(levels))
        if fitted:
            antenna, gains = (
                servers[found.server].antennas[found.beam],
                found.values["path_gain_db"],
            )
            found.values.update(fitted.levels(names[site], antenna, city, found.traced, gains))
        maps.add(site, height, found)

    one, masts = found.traced, masts_of(antennas, [it.frequency for it in sites.values()])
    coordinates = {"rx_height": levels, "y": one["y"].data, "x": one["x"].data}
    dataset = xr.Dataset(
        _variables(maps, masts, sites, service, tracing, indoor is not None),
        coordinates | site_coordinates(sites, antennas),
        record_of("network", one, service) | (fitted.record() if fitted else {}),
    )
    dataset["rays"] = ("site", "rx_height"), maps.rays
    dataset["best_server"].attrs["site_names"] = json.dumps(list(sites))  # these outlast a `sel`
    for state in convergence.of_network(dataset):
        state.warn()
    return metadata.georeferenced(metadata.labelled(dataset), city)


def laid_out(
    city: City, sites: Sites, cell: float, area: checks.Bounds | None
) -> tuple[float, checks.Bounds, list[tuple[float, float, float]]]:
    """The checked cell, the area, and the antennas' places."""
    cell, area = checks.positive("cell", cell), area_on_map(city, area)
    antennas = positions(city, sites, area)
    near = shapely.box(*grown(city.bounds, _BESIDE))
    off = [
        name
        for name, it in zip(sites, antennas, strict=True)
        if not near.intersects(shapely.Point(it))
    ]
    if off and area is None:
        warnings.warn(
            f"The area reaches past the map to take in {', '.join(map(repr, off))}, so its shares "
            "count that empty ground too. area= (--area) sets another.",
            InputWarning,
            stacklevel=3,
        )
    return cell, area or area_around(city, antennas, cell), antennas


def check_room(shape: tuple[int, ...]) -> None:
    check_fits(
        _BYTES_PER_VALUE * math.prod(shape),
        available_memory(),
        f"{math.prod(shape[:-2]):,} maps of {shape[-1]:,} × {shape[-2]:,} cells",
        "Use larger cells, a smaller area, or fewer sites.",
    )


def site_coordinates(sites: Sites, antennas: list[tuple[float, float, float]]) -> dict[str, Any]:
    masts = list(sites.values())
    kinds = [mast.antenna or Isotropic() for mast in masts]
    columns = {
        "site": np.array(list(sites), object),
        "site_x": [antenna[0] for antenna in antennas],
        "site_y": [antenna[1] for antenna in antennas],
        **{
            f"site_{name}": [getattr(mast, name) for mast in masts]
            for name in ("height", "frequency", "power_dbm")
        },
        "site_bearing_deg": [kind.bearing for kind in kinds],
        "site_downtilt_deg": [kind.downtilt for kind in kinds],
        "site_antenna": np.array([repr(kind) for kind in kinds], object),
    }
    return {name: ("site", values) for name, values in columns.items()}


def record_of(solver: str, one: xr.Dataset, service: Service) -> dict[str, Any]:
    """The attributes that all maps of a run share."""
    shared = {
        name: value
        for name, value in one.attrs.items()
        if name not in _OF_ONE_MAP and not name.startswith("tx_")
    }
    if "tolerance_db" in shared or "seconds" in shared:  # then each map has a count of its own
        del shared["rays"]
    return shared | asdict(service) | {"solver": solver, "noise_dbm": service.noise_dbm}


def _variables(
    maps: SiteMaps,
    masts: Any,
    sites: Sites,
    service: Service,
    tracing: Tracing,
    indoors: bool,
) -> dict[str, Any]:
    sent = np.array([site.power_dbm for site in sites.values()])[:, None, None, None]
    frequencies = np.array([site.frequency for site in sites.values()])
    own, outdoor, (mean, of_mean) = maps.values, maps.outdoor, maps.mean_over_beams()
    errors, others = own["path_gain_error_db"], Interferers(mean * milliwatts(sent), of_mean, masts)
    served = serve(milliwatts(own["path_gain_db"] + sent), frequencies, service, errors, others)
    best, power, sinr = served.best, decibels(served.signal), decibels(served.sinr)
    noisy = (best != NO_SERVER) & ~convergence.converged(served.sinr_error_db, tracing.converged_db)
    status = np.select([outdoor == 0, best == NO_SERVER, noisy], [3, 2, 1], 0).astype(np.int8)
    weights, covered = np.ones_like(outdoor) if indoors else outdoor, power >= service.threshold_dbm
    cells = {
        "received_power_dbm": power,
        "received_power_error_db": of_best(errors, best),
        "best_server": best.astype(np.int32),
        "sinr_db": sinr,
        "sinr_error_db": served.sinr_error_db,
        "interference_dbm": decibels(served.interference),
        **{name: of_best(own[name], best) for name in own if name.startswith("delay_spread")},
        "status": status,
        "outdoor_fraction": outdoor,
        "rsrp_dbm": power - decibels(service.subcarriers),
    }
    of_sites = {name: own[name] for name in ("path_gain_db", "path_gain_error_db")}
    if maps.best_beam.size:
        of_sites["best_beam"] = maps.best_beam
        cells["serving_beam"] = np.nan_to_num(of_best(maps.best_beam, best), nan=NO_SERVER).astype(
            np.int16
        )
    if "uncertainty_db" in own:
        of_sites["path_gain_uncertainty_db"] = own["uncertainty_db"]
        cells["uncertainty_db"] = of_best(own["uncertainty_db"], best)
    return {
        **{name: (CELLS, values) for name, values in cells.items()},
        **{name: (("site", *CELLS), values) for name, values in of_sites.items()},
        "covered_fraction": ("rx_height", share(covered, weights)),
        "sinr_fraction": ("rx_height", share(sinr >= service.sinr_threshold_db, weights)),
        "unconverged_fraction": ("rx_height", share(noisy, weights)),
        "served_fraction": (
            ("site", "rx_height"),
            [share(covered & (best == site), weights) for site in range(len(sites))],
        ),
    }
