"""What both exports take from a result: for each transmitter, its paths between single ports."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from raylaunch.channel.selection import amplitudes
from raylaunch.inputs import checks
from raylaunch.results.path_dataset import check_paths, receiver_rows
from raylaunch.results.transmitters import each_transmitter
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats, Integers

_NEAR = 5000.0  # metres from 0 within which places keep their coordinates


class Links(NamedTuple):
    """From one transmitter. The paths are sorted by receiver, and then from the strongest down."""

    name: str
    place: Floats
    paths: xr.Dataset  # all that were found, which may be on disk
    rows: Integers  # of those, the ones to export
    receivers: Integers  # per path, its receiver's row
    fields: Any  # per path, its complex gain with the carrier's phase

    def column(self, name: str) -> Any:
        order, stored = np.argsort(self.rows), self.paths[name].variable
        values = np.empty((len(order), *stored.shape[1:]), stored.dtype)
        values[order] = stored[self.rows[order]].to_numpy()
        return values

    def angles(self, end: str) -> tuple[Floats, Floats]:
        """Degrees from the zenith, and anticlockwise from x, at the `end` "aod" or "aoa"."""
        bearing, elevation = (self.column(f"{it}{end}_deg") for it in ("", "e"))
        return 90 - elevation, (90 - bearing) % 360


def links_of(paths: xr.Dataset, keep_antennas: bool | None, max_paths: int | None) -> list[Links]:
    check_paths(paths)
    if keep_antennas is not None:
        checks.switch("keep_antennas", keep_antennas)
    most = None if max_paths is None else checks.whole("max_paths", max_paths, 1)
    parts = [(name or "transmitter", own) for name, own in each_transmitter(paths)]
    check_carriers(it.attrs["frequency"] for _, it in parts)
    if keep_antennas is None and any(_has_antennas(it) for _, it in parts):
        warn(
            "The export leaves out the antennas of these paths, because the simulator adds its "
            "own. It is between isotropic, vertical ones. keep_antennas=True (--keep-antennas) "
            "puts their gains in, and False silences this."
        )
    links = [_ordered(name, it, bool(keep_antennas)) for name, it in parts]
    if most is None:
        return links
    if loss := beyond(links, most):
        warn(f"The export leaves out the paths past max_paths = {most:,}: {loss}.")
    return [taken(it, np.flatnonzero(ranks(it.receivers) < most)) for it in links]


def check_carriers(frequencies: Iterable[float]) -> None:
    if len(carriers := sorted(set(frequencies))) > 1:
        raise InputError(
            f"A scenario has one carrier, and these transmitters have {len(carriers)}, from "
            f"{carriers[0] / 1e9:g} to {carriers[-1] / 1e9:g} GHz. Export the stored paths of each "
            "carrier apart, with `raylaunch export --transmitter NAME`, or in Python with "
            "channel.select(paths, transmitter=...)."
        )


def _isotropic(paths: xr.Dataset) -> Any:
    return paths["jones"].sel(received="vertical", sent="vertical").to_numpy()


def _has_antennas(paths: xr.Dataset) -> bool:
    own, plain = amplitudes(paths), _isotropic(paths)
    limit = 1e-6 * np.abs(plain).max(initial=0)
    return own.size != plain.size or not np.allclose(own.ravel(), plain, 1e-6, limit)


def _ordered(name: str, paths: xr.Dataset, keep_antennas: bool) -> Links:
    """Without the paths that carry nothing, which have no level in decibels."""
    if keep_antennas and paths.sizes.get("tx_port", 1) * paths.sizes.get("rx_port", 1) > 1:
        raise InputError(
            "The export has one port at each end, and these links have more. Pick a pair with "
            "isel(tx_port=..., rx_port=...), or leave the arrays to the simulator."
        )
    fields = amplitudes(paths).ravel() if keep_antennas else _isotropic(paths)
    place = np.array([paths.attrs[f"tx_{axis}"] for axis in "xyz"], float)
    links = Links(name, place, paths, np.arange(len(fields)), receiver_rows(paths), fields)
    order = np.lexsort((-np.abs(fields), links.receivers))
    return taken(links, order[fields[order] != 0])


def taken(links: Links, rows: Integers) -> Links:
    return links._replace(
        rows=links.rows[rows], receivers=links.receivers[rows], fields=links.fields[rows]
    )


def ranks(receivers: Integers) -> Integers:
    """Each path's place among those of its receiver."""
    return np.arange(len(receivers)) - np.searchsorted(receivers, receivers)


def beyond(links: list[Links], most: int) -> str:
    """In words, what lies past the first `most` paths of each link. Empty if nothing does."""
    count, worst = 0, 0.0
    for one in links:
        late, power = ranks(one.receivers) >= most, np.abs(one.fields) ** 2
        lost, whole = (np.bincount(one.receivers, it) for it in (power * late, power))
        count += int(late.sum())
        worst = max(worst, (lost[whole > 0] / whole[whole > 0]).max(initial=0))
    return f"{count:,} paths, with up to {100 * worst:.3g}% of a link's power" if count else ""


def origin_of(links: list[Links]) -> Floats:
    """What is taken from all places, as simulators hold some of them in float32."""
    x, y, _ = links[0].place.round()
    return np.array([x, y, 0]) * (max(abs(x), abs(y)) > _NEAR)


def receiver_places(paths: xr.Dataset) -> Floats:
    return np.column_stack([paths[f"rx_{axis}"] for axis in "xyz"]).astype(float)


def warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=4)
