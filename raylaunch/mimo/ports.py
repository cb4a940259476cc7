"""Each path's gain from every port of one array to every port of another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from raylaunch.antennas import Antenna, Array
from raylaunch.antennas.base import checked_antenna
from raylaunch.antennas.directions import Complexes, polarisation_axes
from raylaunch.channel.selection import PORTS, check_room, powers
from raylaunch.mimo import wavefronts
from raylaunch.mimo.sionna_ports import port_coordinates
from raylaunch.results import metadata
from raylaunch.results.path_dataset import (
    decibels,
    ends_of,
    has_transmitters,
    receiver_rows,
    transmitter_rows,
)
from raylaunch.results.statistics import NS_PER_METRE
from raylaunch.results.transmitters import each_transmitter, shared_record
from raylaunch.scene import north
from raylaunch.scene.settings import SPEED_OF_LIGHT
from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.projection import parse_crs
from raylaunch_maps.basics.surfaces import Floats, Integers

_WAVEFRONTS = {"plane": wavefronts.plane, "spherical": wavefronts.spherical}
_FEWER = "Keep fewer with raylaunch.channel.select(paths, receivers, strongest=...)."
_AT_ONCE = 1 << 18  # pairs of ports


def links(
    paths: xr.Dataset,
    tx_array: Antenna | Sequence[Antenna] | None = None,
    rx_array: Antenna | None = None,
    *,
    wavefront: str = "plane",
    steered: bool = False,
) -> xr.Dataset:
    """The paths between these antennas, which take the place of those that they were found with.

    Args:
        tx_array: An `Array`, or any antenna as one port. By default isotropic and vertical.
            Several transmitters share it, or take one each from a list of arrays with like ports.
        wavefront: "plane" gives all elements the centre's direction. With "spherical", each pair
            has its own length, directions and spreading.
        steered: Weight each port by its array's feed, so that the sum over ports is the beam.

    Returns:
        The dataset with `amplitude` and `port_delay_ns` over `path`, `rx_port` and `tx_port`.
        `gain_db` is the mean over the ports.
    """
    if has_transmitters(paths):
        link = partial(links, rx_array=rx_array, wavefront=wavefront, steered=steered)
        return _from_each(paths, tx_array, link)
    count = len(receiver_rows(paths))
    if wavefront not in _WAVEFRONTS:
        known = choices(str(wavefront), _WAVEFRONTS)
        raise InputError(f"There is no wavefront {wavefront!r}. {known}")
    checked_antenna("tx_array", tx_array)
    checked_antenna("rx_array", rx_array)
    sender, taker = _on_grid(paths, cast(Antenna | None, tx_array), rx_array)
    feeds = np.outer(_feeds(taker), _feeds(sender))
    check_room(count * feeds.size, "These paths between all ports", _FEWER)
    amplitude, delay = np.empty((count, *feeds.shape), complex), np.empty((count, *feeds.shape))
    step = max(_AT_ONCE // feeds.size, 1)
    for rows, turned in _facing(paths, taker):
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            own = paths.isel(path=part)
            amplitude[part], delay[part] = _between(own, sender, turned, wavefront)
    if steered:
        amplitude *= feeds
    linked = paths.drop_dims(PORTS, errors="ignore").assign(
        amplitude=(("path", *PORTS), amplitude), port_delay_ns=(("path", *PORTS), delay)
    )
    for end, antenna in (("tx", sender), ("rx", taker)):
        linked = linked.assign_coords(port_coordinates(end, antenna, steered))
    linked["gain_db"] = ("path", decibels(powers(linked)))
    linked.attrs = paths.attrs | {
        "antenna": repr(sender),
        "receiver_antenna": repr(taker),
        "wavefront": wavefront,
    }
    return metadata.labelled(linked)


def _from_each(paths: xr.Dataset, arrays: Any, link: Callable[..., xr.Dataset]) -> xr.Dataset:
    owners, count = transmitter_rows(paths), paths.sizes["tx"]
    arrays = arrays if isinstance(arrays, list | tuple) else [arrays] * count
    if len(arrays) != count:
        raise InputError(f"tx_array needs one array, or one for each of the {count} transmitters.")
    values, antennas, ports = dict[str, Any](), list[str](), xr.Dataset()
    for number, (name, own) in enumerate(each_transmitter(paths)):
        one = link(own, arrays[number])
        found = one.drop_dims(set(one.dims) - set(PORTS))
        if number and not found.equals(ports):
            raise InputError(
                f"The array of transmitter {name} has other ports than the first one's. Link it "
                "on its own, after raylaunch.channel.select(paths, transmitter=...)."
            )
        ports, antennas = found, [*antennas, one.attrs["antenna"]]
        for key in ("amplitude", "port_delay_ns"):
            if not number:
                shape = (len(owners), *one[key].shape[1:])
                check_room(np.prod(shape, dtype=float), "These paths between all ports", _FEWER)
                values[key] = np.empty(shape, one[key].dtype)
            values[key][owners == number] = one[key].data
    linked = paths.drop_dims(PORTS, errors="ignore").assign(
        {key: (("path", *PORTS), it) for key, it in values.items()}
    )
    linked = linked.assign_coords(
        dict(ports.coords) | {"tx_antenna": ("tx", np.array(antennas, object))}
    )
    linked["gain_db"] = ("path", decibels(powers(linked)))
    return metadata.labelled(linked.assign_attrs(shared_record(one.attrs)))


def _facing(paths: xr.Dataset, taker: Antenna) -> Iterator[tuple[Integers, Antenna]]:
    """Rows of paths, and their receiving antenna, which on a route may turn with its heading."""
    if not paths.attrs.get("turn_antenna"):
        yield np.arange(paths.sizes["path"]), taker
        return
    headings = pd.Series(paths["rx_heading_deg"].to_numpy()[receiver_rows(paths)])
    for heading, rows in headings.groupby(headings).indices.items():
        yield rows, replace(taker, bearing=(taker.bearing + heading) % 360)


def _on_grid(
    paths: xr.Dataset, sender: Antenna | None, taker: Antenna | None
) -> tuple[Antenna, Antenna]:
    """The paths of a closed-form model have no place on Earth."""
    if taker and paths.attrs.get("turn_antenna"):  # its bearing is from no north at all
        taker = replace(taker, north="grid")
    if (crs := parse_crs(paths.attrs.get("crs"))) is None:
        return north.link_on_grid(sender, taker, None, (0, 0), (0, 0))
    mast = [paths.attrs[f"tx_{axis}"] for axis in "xy"]
    middle = [float(paths[f"rx_{axis}"].mean()) for axis in "xy"]
    return north.link_on_grid(sender, taker, crs, mast, middle)


def _feeds(antenna: Antenna) -> Complexes:
    return antenna.feeds if isinstance(antenna, Array) else np.ones(1, complex)


def _between(
    paths: xr.Dataset, sender: Antenna, taker: Antenna, wavefront: str
) -> tuple[Complexes, Floats]:
    wavelength = SPEED_OF_LIGHT / paths.attrs["frequency"]
    offsets = [
        wavelength * it.places @ it.axes if isinstance(it, Array) else np.zeros((1, 3))
        for it in (sender, taker)
    ]
    shifted, (departures, arrivals) = _WAVEFRONTS[wavefront](paths, *offsets), ends_of(paths)
    sent = _fields(sender, shifted.departures, departures)
    taken = _fields(taker, shifted.arrivals, arrivals)
    phases = shifted.scale * np.exp(-2j * np.pi * shifted.extra_length / wavelength)
    jones = paths["jones"].to_numpy()[:, None, None]
    gains = [[phases * np.einsum("...i,...ij,...j", r, jones, s) for s in sent] for r in taken]
    return np.block(gains), np.tile(NS_PER_METRE * shifted.extra_length, (len(taken), len(sent)))


def _fields(antenna: Antenna, directions: Floats, centres: Floats) -> list[Complexes]:
    """For each polarisation, an element's field along its own ray, on the central ray's axes."""
    axes, centres = polarisation_axes(centres)[:, None, None], centres[:, None, None]
    halfway = (directions + centres) / (1 + np.vecdot(directions, centres))[..., None]
    # The least rotation that takes the central ray to this one carries the axes with it.
    axes = axes - np.vecdot(axes, directions[..., None, :])[..., None] * halfway[..., None, :]
    own = directions @ antenna.axes.T
    if isinstance(antenna, Array):
        vectors = [it.own_field(own @ it.axes.T) @ it.axes for it in antenna.polarized_elements]
    else:
        vectors = [antenna.own_field(own)]
    return [np.einsum("...pc,...c", axes, vector @ antenna.axes) for vector in vectors]
