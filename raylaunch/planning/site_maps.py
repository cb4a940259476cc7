"""The maps of a network's sites, each by its best beam."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from raylaunch.antennas import Antenna, BeamGrid
from raylaunch.planning.service import NO_SERVER, milliwatts
from raylaunch.scene import north
from raylaunch.scene.city import City
from raylaunch.solvers.shared_runs import Levels
from raylaunch.solvers.sites import Sites, blamed_on
from raylaunch_maps.basics.errors import InputError, choices

_KEPT = {
    "path_gain_db": np.float64,
    "path_gain_error_db": np.float32,
    "delay_spread_ns": np.float32,
    "delay_spread_error_ns": np.float32,
}


def beams_of(city: City, sites: Sites, beams: Any) -> dict[str, tuple[Antenna, ...]]:
    """By the name of each site that has any. Their bearings are the grid's."""
    given = beams if isinstance(beams, Mapping) else dict.fromkeys(sites if beams else (), beams)
    found = {}
    for key, own in given.items():
        if (name := str(key)) not in sites:
            raise InputError(f"There is no site {name!r} to give beams to. {choices(name, sites)}")
        with blamed_on(f"Site {name}"):
            if isinstance(own, BeamGrid):
                own = own.beams(sites[name].antenna)
            listed = list(own) if isinstance(own, Iterable) else []
            if not listed or not all(isinstance(it, Antenna) for it in listed):
                raise InputError(
                    f"Its beams must be a BeamGrid or a list of antennas, not {own!r}."
                )
            turned = (north.on_grid(replace(sites[name], antenna=it), city.crs) for it in listed)
            found[name] = tuple(it.antenna for it in turned if it.antenna)
    return found


def masts_of(places: Sequence[Any], frequencies: Sequence[float]) -> Any:
    """For each site, a number that it has in common with those at its place and frequency."""
    keys = list(zip(places, frequencies, strict=True))
    return np.array([keys.index(key) for key in keys])


class SiteMaps:
    """Tables over [site, height, y, x], filled from one antenna's map at a time."""

    def __init__(self, shape: tuple[int, ...], beams: Sequence[int], calibrated: bool) -> None:
        """`beams` has each site's number of them, or 0."""
        kinds = _KEPT | ({"uncertainty_db": np.float32} if calibrated else {})
        self.values = {name: np.full(shape, np.nan, kind) for name, kind in kinds.items()}
        self.outdoor, self.rays = np.empty(shape[1:]), np.empty(shape[:2], np.int64)
        self._counts, with_beams = np.maximum(beams, 1), shape if any(beams) else (0,)
        self.best_beam = np.full(with_beams, NO_SERVER, np.int16)
        self._means = np.zeros((2, *with_beams))  # over the beams: of the gain, and of its error

    def add(self, site: int, height: int, levels: Levels) -> None:
        place, gains = (site, height), levels.values["path_gain_db"]
        better = gains > np.nan_to_num(self.values["path_gain_db"][place], nan=-np.inf)
        for name, table in self.values.items():
            np.copyto(table[place], levels.values[name], "same_kind", better)
        self.outdoor[height] = levels.traced["outdoor_fraction"].data
        self.rays[place] = levels.traced.attrs["rays"]
        if self.best_beam.size:
            self.best_beam[place][better] = levels.beam
            share = milliwatts(gains) / self._counts[site]
            self._means[0][place] += share
            self._means[1][place] += share * np.nan_to_num(levels.values["path_gain_error_db"])

    def mean_over_beams(self) -> tuple[Any, Any]:
        """The gain as a ratio, and its error in dB. The beams' noise is taken to go together."""
        if not self.best_beam.size:
            return milliwatts(self.values["path_gain_db"]), self.values["path_gain_error_db"]
        gains, errors = self._means
        return gains, errors / np.where(gains > 0, gains, np.nan)
