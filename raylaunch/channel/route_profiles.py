"""How the power along a route spreads over delay, elevation and Doppler, as images to draw."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from raylaunch.channel.selection import powers
from raylaunch.results.lazy_columns import blocks
from raylaunch.results.path_dataset import decibels, receiver_rows
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats, Integers

DEPTH_DB = 40  # under a step's whole power, where the images end
_MOST_COLUMNS, _ROWS = 500, 90
_LABELS = {
    "delay_ns": "Delay (ns)",
    "eaod_deg": "EAoD (°)",
    "eaoa_deg": "EAoA (°)",
    "doppler_hz": "Doppler (Hz)",
}


class Image(NamedTuple):
    label: str
    span: tuple[float, float]  # from the foot of the first row to the top of the last
    shares_db: Floats  # [row, column]: of the step's power, and −inf for none


class RouteProfiles(NamedTuple):
    span: tuple[float, float]  # seconds, from the start of the first column to the end of the last
    gains_db: Floats  # per column, and NaN where nothing is received
    images: list[Image]

    @property
    def times(self) -> Floats:
        return centres_in(self.span, len(self.gains_db))


def centres_in(span: tuple[float, float], count: int) -> Floats:
    return span[0] + (span[1] - span[0]) * (np.arange(count) + 0.5) / count


def is_route(paths: xr.Dataset) -> bool:
    return "rx_time" in paths.coords


def route_profiles(paths: xr.Dataset) -> RouteProfiles:
    """Their size does not grow with the steps or the paths. A column is the mean of its steps."""
    if not is_route(paths):
        raise InputError("These paths are not of a route. Give paths a Route as its receivers.")
    totals = np.zeros(paths.sizes["rx"])
    for _, steps, power in _parts(paths):
        totals += np.bincount(steps, power, len(totals))
    ends = {name: list[float]() for name in _LABELS}
    for part, steps, power in _parts(paths):
        if (shown := power > totals[steps] * 10 ** (-DEPTH_DB / 10)).any():
            for name, found in ends.items():
                values = part[name].to_numpy()[shown]
                found += [values.min(), values.max()]
    spans = {name: _widened(found or [0]) for name, found in ends.items()}
    span, columns, sources = _columns(paths["rx_time"].to_numpy(), paths["rx_segment"].to_numpy())
    width = len(sources) + 1  # the last column stays empty, for the gaps
    sums = {name: np.zeros(_ROWS * width) for name in _LABELS}
    for part, steps, power in _parts(paths):
        shares = power / np.where(totals > 0, totals, 1)[steps]
        for name, (low, high) in spans.items():
            rows = ((part[name].to_numpy() - low) / (high - low) * _ROWS // 1).astype(np.int64)
            inside = (rows >= 0) & (rows < _ROWS)
            cells = (rows * width + columns[steps])[inside]
            sums[name] += np.bincount(cells, shares[inside], _ROWS * width)
    counts = np.bincount(columns, minlength=width).clip(1)
    gains = decibels(np.bincount(columns, totals, width) / counts)[sources]
    images = [
        Image(label, spans[name], decibels(sums[name].reshape(_ROWS, -1) / counts)[:, sources])
        for name, label in _LABELS.items()
    ]
    return RouteProfiles(span, np.where(np.isfinite(gains), gains, np.nan), images)


def _parts(paths: xr.Dataset) -> Iterator[tuple[xr.Dataset, Integers, Floats]]:
    for rows in blocks(paths.sizes["path"]):
        part = paths.isel(path=rows)
        yield part, receiver_rows(part), powers(part)


def _widened(values: list[float]) -> tuple[float, float]:
    margin = max(0.03 * (max(values) - min(values)), 0.5)
    return min(values) - margin, max(values) + margin


def _columns(times: Floats, segments: Integers) -> tuple[tuple[float, float], Integers, Integers]:
    """Even columns of time: their span, each step's column, and the column that each one shows.

    A column with no step of its own shows that of the nearest, and in a gap of the route −1.
    """
    order = np.argsort(times)
    rising, duration = times[order], float(np.ptp(times))
    count = min(round(duration / np.diff(rising).min()) + 1, _MOST_COLUMNS) if duration else 1
    width = duration / (count - 1) if duration else 1.0
    columns = ((times - rising[0]) / width).round().astype(np.int64)
    places = np.interp(rising[0] + width * np.arange(count), rising, np.arange(len(times)))
    before, after, nearest = (order[it(places).astype(int)] for it in (np.floor, np.ceil, np.round))
    sources = np.where(segments[before] == segments[after], columns[nearest], -1)
    sources[columns] = columns
    return (rising[0] - width / 2, rising[-1] + width / 2), columns, sources
