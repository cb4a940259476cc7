"""How the paths' power spreads over delay and angle. Paths add as powers here."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from raylaunch.channel.linkwise import for_each_transmitter, in_parts
from raylaunch.channel.selection import check_room, derived, derived_array, powers
from raylaunch.inputs import checks
from raylaunch.results.path_dataset import by_receiver, decibels, ends_of, receiver_rows
from raylaunch.results.statistics import circular_spread
from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.surfaces import Floats, Integers

_SPANS = {"aoa": (0, 360), "eaoa": (-90, 180), "aod": (0, 360), "eaod": (-90, 180)}
_SEARCHED = 20  # over the delay spread: how far a coherence bandwidth is looked for


@for_each_transmitter
@in_parts
def delay_profile(paths: xr.Dataset, bin_ns: float = 5.0, *, excess: bool = False) -> xr.DataArray:
    """The gain in each bin of delay, as a ratio. `excess` counts from each first path."""
    rows, width = receiver_rows(paths), checks.positive("bin_ns", bin_ns)
    delays = paths["delay_ns"].to_numpy()
    if excess:
        firsts = np.full(paths.sizes["rx"], np.inf)
        np.minimum.at(firsts, rows, delays)
        delays = delays - firsts[rows]
    axis = "excess_delay_ns" if excess else "delay_ns"
    count = int(delays.max(initial=0) // width) + 1
    return _profile(paths, "power_delay_profile", {axis: (delays, 0, width, count)})


@for_each_transmitter
@in_parts
def angle_profile(paths: xr.Dataset, angles: Any = "aoa", bin_deg: float = 1.0) -> xr.DataArray:
    """The gain in each bin of "aoa", "eaoa", "aod" or "eaod", or of several of them jointly."""
    receiver_rows(paths)
    width, axes = checks.number("bin_deg", bin_deg, 0.01, 90, "degrees"), {}
    if abs(180 / width - round(180 / width)) > 1e-6:
        raise InputError(f"bin_deg must divide 180 degrees evenly, and {width:g} does not.")
    for name in np.atleast_1d(angles).tolist():
        if name not in _SPANS:
            raise InputError(f"There is no angle {name!r}. {choices(str(name), _SPANS)}")
        start, span = _SPANS[name]
        axes[f"{name}_deg"] = (paths[f"{name}_deg"].to_numpy(), start, width, round(span / width))
    return _profile(paths, "power_angle_profile", axes)


def _profile(paths: xr.Dataset, name: str, axes: dict[str, Any]) -> xr.DataArray:
    """Each axis is the paths' values, the first bin's start, the bins' width, and their count."""
    shape = (paths.sizes["rx"], *(axis[3] for axis in axes.values()))
    check_room(np.prod(shape, dtype=float) / 4, "This profile", "Widen the bins.")
    bins, centres, profile = [receiver_rows(paths)], {}, np.zeros(shape)
    for key, (values, start, width, count) in axes.items():
        bins.append(np.clip((values - start) // width, 0, count - 1).astype(np.int64))
        centres[key] = start + width * (np.arange(count) + 0.5)
    np.add.at(profile, tuple(bins), powers(paths))
    return derived_array(paths, name, (("rx", *axes), profile), **centres)


@for_each_transmitter
@in_parts
def statistics(paths: xr.Dataset, *, correlation: float = 0.5) -> xr.Dataset:
    """For each receiver, the gain, the K-factor, and the power-weighted means and spreads.

    Args:
        correlation: The coherence bandwidth is where the frequency correlation first falls to this.
    """
    rows, count, power = receiver_rows(paths), paths.sizes["rx"], powers(paths)
    level, found = (
        checks.number("correlation", correlation, 0.01, 0.99),
        spreads(paths, rows, count),
    )
    mechanisms = ("reflections", "diffractions", "scatterings", "transmissions")
    direct = sum(paths[name].to_numpy() for name in mechanisms) == 0
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [np.bincount(rows, power * (direct == side), count) for side in (True, False)]
        found["k_factor_db"] = decibels(parts[0] / parts[1])
    delays = paths["delay_ns"].to_numpy()
    found["coherence_bandwidth_mhz"] = np.array(
        [1e3 * _coherence(delays[own], power[own], level) for own in by_receiver(paths)]
    )
    return derived(paths, {name: ("rx", values) for name, values in found.items()})


def spreads(paths: xr.Dataset, groups: Integers, count: int) -> dict[str, Any]:
    """The statistics of each group of paths, by their names. NaN for a group with no power."""
    power = powers(paths)
    total = np.bincount(groups, power, count).astype(float)
    total[total == 0] = np.nan

    def mean(values: Floats) -> Floats:
        return np.bincount(groups, power * values, count) / total

    def linear(name: str) -> tuple[Floats, Floats]:
        centre = mean(values := paths[name].to_numpy())
        return centre, np.sqrt(mean((values - centre[groups]) ** 2))

    found = {
        "path_count": np.bincount(groups, minlength=count),
        "path_gain_db": decibels(total),
        "received_power_dbm": decibels(total) + paths.attrs["power_dbm"],
    }
    found["mean_delay_ns"], found["delay_spread_ns"] = linear("delay_ns")
    ends = zip(("aod", "aoa"), ("departure", "arrival"), ends_of(paths), strict=True)
    for angle, end, vectors in ends:
        turn = np.radians(paths[f"{angle}_deg"].to_numpy())
        pair = circular_spread(mean(np.sin(turn)), mean(np.cos(turn)))
        found[f"{angle}_mean_deg"], found[f"{angle}_spread_deg"] = pair
        found[f"e{angle}_mean_deg"], found[f"e{angle}_spread_deg"] = linear(f"e{angle}_deg")
        resultant = np.sum([mean(part) ** 2 for part in vectors.T], axis=0)
        found[f"{end}_spread"] = np.sqrt(np.maximum(1 - resultant, 0))
    if "doppler_hz" in paths:
        found["mean_doppler_hz"], found["doppler_spread_hz"] = linear("doppler_hz")
    return found


def _coherence(delays: Floats, power: Floats, level: float) -> float:
    """Gigahertz, for delays in nanoseconds."""
    if not power.sum():
        return np.nan
    shares = power / power.sum()
    delays = delays - shares @ delays
    spread = np.sqrt(shares @ delays**2)
    if 2 * shares.max() - 1 >= level or spread < 1e-6:
        return np.inf

    def excess(offset: float) -> float:
        return abs(shares @ np.exp(-2j * np.pi * offset * delays)) - level

    # The correlation's slope is at most 2π times the spread, so no step passes over a dip.
    low = high = 0.0
    while (gap := excess(high)) > 0:
        low, high = high, high + max(gap, 0.01) / (2 * np.pi * spread)
        if low * spread > _SEARCHED:
            return np.inf
    return brentq(excess, low, high, xtol=1e-12 / spread)
