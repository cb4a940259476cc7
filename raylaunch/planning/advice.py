"""`advise`: antenna heights and downtilts in the order of an objective.

See docs/reference/networks.md.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.antennas import DipoleArray, Isotropic, Sector
from raylaunch.engine.receivers import layer_block
from raylaunch.inputs import checks
from raylaunch.planning import networks
from raylaunch.planning.calibrating.applying import Correction
from raylaunch.planning.calibrating.fitted import checked_calibration
from raylaunch.planning.service import (
    Interferers,
    Service,
    checked_service,
    decibels,
    milliwatts,
    of_best,
    serve,
    share,
)
from raylaunch.planning.significance import LEVEL, p_values, standard_error
from raylaunch.planning.site_maps import masts_of
from raylaunch.results import convergence, metadata, statistics
from raylaunch.results.layers import error_name
from raylaunch.scene.city import City
from raylaunch.scene.settings import DEFAULT_TOLERANCE_DB, Tracing, Transmitter
from raylaunch.solvers.coverage import Layer
from raylaunch.solvers.placement import placed
from raylaunch.solvers.shared_runs import Levels, Server, each_antenna
from raylaunch.solvers.sites import Sites, named_sites, positions
from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.surfaces import Floats

# The variable that each objective ranks, and the sign that makes more better.
OBJECTIVES = {
    "coverage": ("covered_fraction", 1),
    "sinr": ("mean_sinr_db", 1),
    "sinr_area": ("sinr_fraction", 1),
    "delay_spread": ("mean_delay_spread_ns", -1),
}
DEFAULT_RAYS = 400_000  # for each mast at each height, over all of its repeats
_NO_SERVICE_DB = -20.0  # a lower SINR counts as this


def advise(
    city: City,
    sites: Any,
    tracing: Tracing | None = None,
    heights: Any = None,
    downtilts: Any = None,
    objective: str = "coverage",
    *,
    vary: Any = None,
    electrical: bool = False,
    repeats: int = 5,
    cell: float = 5.0,
    height: float = 1.5,
    area: checks.Bounds | None = None,
    service: Service | None = None,
    progress: bool = False,
    scheduler: Any = None,
    checkpoint: Any = None,
    calibration: Any = None,
) -> xr.Dataset:
    """Try each pair of an antenna height and a downtilt, and rank them.

    Args:
        sites: One transmitter, or what `network` takes.
        heights: Of the antennas, in metres. By default each keeps its own, as with `downtilts`.
        objective: "coverage", "sinr", "sinr_area" or "delay_spread".
        vary: The names of the sites that take each candidate together. By default all.
        electrical: The downtilts are the electrical tilt, not the mechanical one.
        repeats: The rays of each map go into this many runs, whose scatter gives the noise.
        height: Of the receivers.
        calibration: A `Calibration`, or its file.

    Returns:
        A dataset over `rank`, the best first. `worse_than_best` says where the difference
        exceeds the noise, and `p_value` compares every pair. The sites are as in the best. A
        warning says if under 80% of any candidate's reached area has converged.
    """
    sites, service = named_sites(city, sites), checked_service(service)
    objective = str(objective).lower().replace("-", "_").replace(" ", "_")
    if objective not in OBJECTIVES:
        raise InputError(f"There is no objective {objective!r}. {choices(objective, OBJECTIVES)}")
    repeats, tracing = checks.whole("repeats", repeats, 3, 100), _checked_tracing(tracing)
    varied, pairs = _varied(sites, vary), _pairs(heights, downtilts)
    tilts = len({tilt for _, tilt in pairs}) > 1
    if tilts and all(isinstance(sites[it].antenna or Isotropic(), Isotropic) for it in varied):
        raise InputError(
            "A downtilt does nothing to an isotropic antenna. Name one, such as sector."
        )
    candidates = [{it: _changed(sites[it], *pair, electrical) for it in varied} for pair in pairs]
    cell, area, antennas = networks.laid_out(city, sites | candidates[0], cell, area)
    for candidate in candidates[1:]:
        positions(city, candidate, area)
    fitted = None
    if given := checked_calibration(calibration):
        city, fitted = given.on(city), Correction(given, sites, antennas, tracing, service)
        sites = {name: fitted.posed(name, site) for name, site in sites.items()}
        stated = None if downtilts is None else "electrical_tilt" if electrical else "downtilt"
        candidates = [
            {name: fitted.posed(name, site, stated) for name, site in it.items()}
            for it in candidates
        ]
    fixed = [(name, site) for name, site in sites.items() if name not in varied]
    masts = [*fixed, *(pair for candidate in candidates for pair in candidate.items())]
    at_once = len(sites) + len(varied) * (len(pairs) // len({it for it, _ in pairs}) - 1)
    networks.check_room((3 * repeats, at_once, *layer_block(area, cell, 1).counts[1::-1]))

    places = [placed(city, site, area) for _, site in masts]
    shared = masts_of(places, [site.frequency for _, site in masts])
    servers = _servers([site for _, site in masts], shared, tracing, repeats, height)
    running = {"progress": progress, "scheduler": scheduler, "checkpoint": checkpoint}
    maps = _Repeats(each_antenna(city, servers, cell, area, title="Advice", **running), repeats)

    def moments_of(number: int) -> Floats:
        (name, site), found = masts[number], maps.of(number)
        moments = np.array([_moments(it.values, site.power_dbm) for it in found])
        if fitted:
            gain = decibels(moments[:, 0].mean(axis=0)) - site.power_dbm
            made = fitted.levels(name, site.antenna or Isotropic(), city, found[0].traced, gain)
            factor = milliwatts(made["path_gain_db"] - gain)
            moments *= [factor, factor, factor, factor**2]
        return moments

    first, outdoor = maps.first, maps.first["outdoor_fraction"].to_numpy()
    if not outdoor.any():
        raise InputError("The area is wholly indoors. Choose one in the open.")
    others = [moments_of(number) for number in range(len(fixed))]
    frequencies = np.array([site.frequency for _, site in masts[: len(sites)]])
    scores, converged = [], []
    for start in range(len(fixed), len(masts), len(varied)):
        own = range(start, start + len(varied))
        moments = np.stack([*others, *map(moments_of, own)], axis=2)
        scores.append(_jackknife(moments[:, :3], frequencies, outdoor, service))
        on_masts = shared[[*range(len(fixed)), *own]]
        converged.append(_converged(moments, on_masts, frequencies, outdoor, service))
    maps.finish()

    paired = bool(fixed) or tilts
    dataset, order = _ranked(np.array(pairs, float), np.array(scores), objective, paired)
    best, dataset["converged_fraction"] = (
        sites | candidates[order[0]],
        ("rank", np.take(converged, order)),
    )
    dataset = dataset.assign_coords(networks.site_coordinates(best, antennas))
    dataset["varied"] = "site", [name in varied for name in sites]
    dataset.attrs = networks.record_of("advice", first, service) | {
        "objective": objective,
        "electrical": int(electrical),
        "repeats": repeats,
        "rays": tracing.rays,
        "seed": tracing.seed,
        "height": float(height),
        "area": np.array(area),
    }
    dataset.attrs |= fitted.record() if fitted else {}
    convergence.of_advice(dataset).warn()
    return metadata.labelled(dataset)


def _checked_tracing(tracing: Tracing | None) -> Tracing:
    tracing = tracing or Tracing()
    if tracing.tolerance_db is not None:
        raise InputError("Advice gives each candidate the same rays. Set rays, not tolerance_db.")
    if tracing.seconds is not None:
        raise InputError("Advice gives each candidate the same rays. Set rays, not seconds.")
    return replace(tracing, rays=tracing.rays or min(DEFAULT_RAYS, tracing.max_rays))


def _varied(sites: Sites, vary: Any) -> list[str]:
    names = list(sites) if vary is None else [str(it) for it in np.atleast_1d(vary)]
    for name in names or [""]:
        if name not in sites:
            raise InputError(f"There is no site {name!r} to vary. {choices(name, sites)}")
    return list(dict.fromkeys(names))


def _pairs(heights: Any, downtilts: Any) -> list[tuple[Any, Any]]:
    levels: Any = [None] if heights is None else checks.distinct("heights", heights, 0.05, unit="m")
    tilts: Any = [None] if downtilts is None else checks.distinct("downtilts", downtilts, -90, 90)
    if len(levels) * len(tilts) < 2:
        raise InputError("Advice needs at least two candidates. Give several heights or downtilts.")
    return list(itertools.product(levels, tilts))


def _changed(site: Transmitter, height: Any, tilt: Any, electrical: bool) -> Transmitter:
    antenna: Any = site.antenna
    if tilt is not None and electrical:
        if not isinstance(antenna, Sector | DipoleArray):
            raise InputError(
                f"Only a Sector or a DipoleArray has an electrical tilt to vary, not {antenna!r}."
            )
        antenna = replace(antenna, electrical_tilt=tilt)
    elif tilt is not None and antenna is not None:
        antenna = replace(antenna, downtilt=tilt)
    return replace(site, height=height or site.height, antenna=antenna)


def _servers(
    masts: list[Transmitter], shared: Any, tracing: Tracing, repeats: int, height: float
) -> list[Server]:
    """The repeats of each in turn. Those that can share a run have the same seeds."""
    rays, random = -(-int(tracing.rays or 0) // repeats), np.random.default_rng(tracing.seed)
    seeds = {it: [int(random.integers(2**62)) for _ in range(repeats)] for it in np.unique(shared)}
    return [
        Server(Layer(mast, replace(tracing, rays=rays, seed=seed), height))
        for mast, number in zip(masts, shared, strict=True)
        for seed in seeds[number]
    ]


class _Repeats:
    """Maps come run by run, and are asked for mast by mast."""

    def __init__(self, maps: Iterator[Levels], repeats: int) -> None:
        self._maps, self._repeats, one = maps, repeats, next(maps)
        self._waiting, self.first = {one.server: one}, one.traced

    def of(self, mast: int) -> list[Levels]:
        wanted = range(mast * self._repeats, (mast + 1) * self._repeats)
        while not all(it in self._waiting for it in wanted):
            one = next(self._maps)
            self._waiting[one.server] = one
        return [self._waiting.pop(it) for it in wanted]

    def finish(self) -> None:
        """So that the run ends, and clears its progress."""
        next(self._maps, None)


def _moments(one: dict[str, Floats], power_dbm: float) -> list[Floats]:
    """The power, that times the delay and times its square, and its variance."""
    power = milliwatts(one["path_gain_db"] + power_dbm)
    mean, spread = (np.nan_to_num(one[it]) for it in ("mean_delay_ns", "delay_spread_ns"))
    relative = np.where(power > 0, one["path_gain_error_db"], 0) / statistics.DB_PER_RELATIVE_ERROR
    return [power, power * mean, power * (mean**2 + spread**2), (power * relative) ** 2]


def _objectives(moments: Floats, frequencies: Floats, outdoor: Floats, service: Service) -> Floats:
    """From moments over [3, site, y, x], in the order of OBJECTIVES."""
    served = serve(moments[0], frequencies, service)
    mean, square = (of_best(it, served.best) / served.signal for it in moments[1:])
    spread, sinr = np.sqrt(np.fmax(square - mean**2, 0)), decibels(served.sinr)
    return np.array(
        [
            share(decibels(served.signal) >= service.threshold_dbm, outdoor),
            share(np.fmax(sinr, _NO_SERVICE_DB), outdoor),
            share(sinr >= service.sinr_threshold_db, outdoor),
            share(spread, outdoor * (served.signal > 0)),
        ]
    )


def _jackknife(moments: Floats, *setting: Any) -> Floats:
    """[1 + repeat, objective]: of all repeats together, and then without each in turn."""
    parts = [moments, *(np.delete(moments, n, 0) for n in range(len(moments)))]
    return np.array([_objectives(part.mean(axis=0), *setting) for part in parts])


def _converged(
    moments: Floats, masts: Any, frequencies: Floats, outdoor: Floats, service: Service
) -> float:
    """The share of the reached area whose SINR is within 1 dB, from [repeat, moment, site, y, x].

    Repeats that all miss a route agree with each other, and only their own variances tell of it.
    A repeat that misses a cell states no variance, and only the scatter tells of that.
    Sites on one of the `masts` share their rays, so their errors add up as one.
    """
    powers, variances = moments[:, 0], moments[:, 3]
    mean = powers.mean(axis=0)
    variance = np.maximum(variances.mean(axis=0), powers.var(axis=0, ddof=1)) / len(powers)
    errors = statistics.error_db(mean, variance)
    served = serve(mean, frequencies, service, errors, Interferers(mean, errors, masts))
    reached = outdoor * (served.signal > 0)
    return convergence.converged_share(served.sinr_error_db, reached, DEFAULT_TOLERANCE_DB)


def _ranked(pairs: Floats, scores: Floats, objective: str, paired: bool) -> tuple[xr.Dataset, Any]:
    """Also the candidates' order. `scores` are their jackknives."""
    chosen, ranks = list(OBJECTIVES).index(objective), np.arange(1, len(pairs) + 1)
    order = np.argsort(-OBJECTIVES[objective][1] * scores[:, 0, chosen], kind="stable")
    pairs, scores = pairs[order], scores[order].transpose(2, 0, 1)
    values, errors = scores[..., 0], standard_error(scores[..., 1:])
    chances = p_values(values[chosen], scores[chosen, :, 1:], paired)
    columns: dict[str, Any] = {"tx_height": pairs[:, 0], "downtilt_deg": pairs[:, 1]}
    for (name, _), value, error in zip(OBJECTIVES.values(), values, errors, strict=True):
        columns |= {name: value, error_name(name): error}
    columns["worse_than_best"] = chances[0] < LEVEL
    return xr.Dataset(
        {name: ("rank", it) for name, it in columns.items()}
        | {"p_value": (("rank", "other_rank"), chances)},
        {"rank": ranks, "other_rank": ranks},
    ), order
