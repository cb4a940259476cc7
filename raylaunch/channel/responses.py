"""The coherent sum of the paths, against frequency, delay and time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.channel.linkwise import for_each_transmitter, in_parts
from raylaunch.channel.selection import (
    amplitudes,
    check_room,
    delays_ns,
    derived,
    derived_array,
    port_dimensions,
)
from raylaunch.inputs import checks
from raylaunch.results import metadata
from raylaunch.results.lazy_columns import blocks
from raylaunch.results.path_dataset import (
    by_receiver,
    check_paths,
    decibels,
    ends_of,
    has_transmitters,
    receiver_rows,
    transmitter_rows,
)
from raylaunch.scene.settings import SPEED_OF_LIGHT
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats

_AT_ONCE = 1 << 21  # phases
_SINC_TAIL = 16  # samples before the first path and after the last
_FEWER = "Select fewer receivers, or ask for fewer samples."


def doppler(paths: xr.Dataset, tx_velocity: Any = (0, 0, 0), rx_velocity: Any = None) -> xr.Dataset:
    """The paths with their `doppler_hz`, which is positive on a path that shortens.

    Velocities are (east, north, up) in m/s, and may have a row for each transmitter or receiver.
    By default, the receivers of a route keep their velocities, and any others stand still.
    """
    check_paths(paths)
    if rx_velocity is None:
        rx_velocity = paths.coords.get("rx_velocity", (0, 0, 0))
    senders = _velocities("tx_velocity", tx_velocity, paths.sizes.get("tx", 1), "transmitters")
    takers = _velocities("rx_velocity", rx_velocity, paths.sizes["rx"], "receivers")
    several, shifts = has_transmitters(paths), np.empty(paths.sizes["path"])
    carriers = np.atleast_1d(paths["tx_frequency"] if several else paths.attrs["frequency"])
    for rows in blocks(len(shifts)):
        part = paths.isel(path=rows)
        own, (departures, arrivals) = transmitter_rows(part), ends_of(part)
        closing = np.vecdot(departures, senders[own])
        closing += np.vecdot(arrivals, takers[receiver_rows(part, of_any=True)])
        shifts[rows] = closing * carriers[own] / SPEED_OF_LIGHT
    if "rx_velocity" in paths.coords:
        paths = paths.assign_coords(rx_velocity=(("rx", "axis"), takers.copy()))
    return metadata.labelled(paths.assign(doppler_hz=("path", shifts)))


def _velocities(name: str, given: Any, count: int, owners: str) -> Floats:
    velocities = checks.array(name, given, (-1, 3))
    if len(velocities) not in (1, count):
        raise InputError(f"{name} needs one row, or one for each of the {count} {owners}.")
    return np.broadcast_to(velocities, (count, 3))


def frequency_response(
    paths: xr.Dataset, frequencies: Any = None, *, times: Any = None
) -> xr.DataArray:
    """H(f, t) = Σ amplitude · exp(−2πj (f − carrier) delay + 2πj doppler t), for each receiver.

    Args:
        frequencies: Hertz, about the carrier and not offsets from it. By default the carrier.
        times: Seconds, for paths with a Doppler shift. On a route they count from each step.
    """
    if frequencies is None and has_transmitters(paths) and np.ptp(paths["tx_frequency"].data):
        raise InputError(
            "The transmitters have different carriers. Give the frequencies, or pick one with "
            "raylaunch.channel.select(paths, transmitter=...)."
        )
    return _frequency_response(paths, frequencies, times)


@for_each_transmitter
@in_parts
def _frequency_response(paths: xr.Dataset, frequencies: Any, times: Any) -> xr.DataArray:
    carrier = paths.attrs["frequency"]
    hertz = checks.array("frequencies", carrier if frequencies is None else frequencies, (-1,))
    if np.abs(hertz / carrier - 1).max() > 0.5:
        raise InputError(
            f"frequencies must lie within half of the carrier, {carrier:g} Hz, at which the paths "
            "were solved. If they are offsets, add the carrier."
        )

    def kernel(delays: Floats) -> Any:
        return np.exp(-2e-9j * np.pi * delays[..., None] * (hertz - carrier))

    return _summed(paths, delays_ns(paths), kernel, "frequency_response", "frequency", hertz, times)


@for_each_transmitter
def impulse_response(
    paths: xr.Dataset, bandwidth: float, *, excess: bool = False, times: Any = None
) -> xr.DataArray:
    """The response through an ideal filter, sampled each 1/`bandwidth`: Σ amplitude · sinc.

    Args:
        bandwidth: Hertz.
        excess: Count delays from each receiver's first path.
        times: Seconds, for paths with a Doppler shift. On a route they count from each step.
    """
    step = 1e9 / checks.positive("bandwidth", bandwidth)
    delays = excess_delays(paths)[0] if excess else _checked_delays(paths)
    first, last = (delays.min() // step, delays.max() // step) if delays.size else (0, 0)
    check_room(last - first, "This response", "Lower the bandwidth.")
    samples = step * np.arange(first - _SINC_TAIL, last + _SINC_TAIL + 2)

    def kernel(delays: Floats) -> Any:
        return np.sinc((samples - delays[..., None]) / step)

    axis = "excess_delay_ns" if excess else "delay_ns"
    return _summed(paths, delays, kernel, "impulse_response", axis, samples, times)


@for_each_transmitter
@in_parts
def taps(
    paths: xr.Dataset,
    resolution_ns: float,
    *,
    sensitivity_dbm: float | None = None,
    max_delay_ns: float | None = None,
) -> xr.Dataset:
    """What a receiver resolves: paths add as fields in bins that start at its first path.

    Args:
        sensitivity_dbm: A tap under this power is 0.
        max_delay_ns: Paths that come this long after the first are lost.
    """
    width = checks.positive("resolution_ns", resolution_ns)
    (delays, firsts), fields = excess_delays(paths), amplitudes(paths)
    heard = np.ones(delays.shape, bool)
    if max_delay_ns is not None:
        heard = delays <= checks.positive("max_delay_ns", max_delay_ns)
    count = int(delays[heard].max(initial=0) // width) + 1
    shape = (len(firsts), *fields.shape[1:], count)
    check_room(np.prod(shape, dtype=float), "These taps", _FEWER)
    values, (path, *ports) = np.zeros(shape, complex), np.nonzero(heard)
    bins = (delays[heard] // width).astype(int)
    np.add.at(values, (receiver_rows(paths)[path], *ports, bins), fields[heard])
    power = decibels(np.abs(values) ** 2) + paths.attrs["power_dbm"]
    if sensitivity_dbm is not None:
        weak = power < checks.number("sensitivity_dbm", sensitivity_dbm)
        values[weak], power[weak] = 0, -np.inf
    over = ("rx", *port_dimensions(paths), "excess_delay_ns")
    variables = {
        "tap": (over, values),
        "tap_power_dbm": (over, power),
        "first_delay_ns": ("rx", firsts),
    }
    return derived(paths, variables, excess_delay_ns=width * np.arange(count))


def _checked_delays(paths: xr.Dataset) -> Floats:
    receiver_rows(paths)
    return delays_ns(paths)


def excess_delays(paths: xr.Dataset) -> tuple[Floats, Floats]:
    """Delays after each receiver's first, and that first one: NaN if it has no path."""
    delays = _checked_delays(paths)
    firsts = np.array([delays[rows].min() if len(rows) else np.nan for rows in by_receiver(paths)])
    return (delays.T - firsts[receiver_rows(paths)]).T, firsts


def turning(paths: xr.Dataset, times: Any) -> tuple[Floats, Floats]:
    """The times, and each path's radians a second."""
    if times is None:
        return np.zeros(1), np.zeros(paths.sizes["path"])
    if "doppler_hz" not in paths:
        raise InputError("times need moving ends. Pass the paths through channel.doppler first.")
    return checks.array("times", times, (-1,)), 2 * np.pi * paths["doppler_hz"].to_numpy()


def _summed(
    paths: xr.Dataset,
    delays: Floats,
    kernel: Callable[[Floats], Any],
    name: str,
    axis: str,
    samples: Floats,
    times: Any,
) -> xr.DataArray:
    fields, (seconds, rates) = amplitudes(paths), turning(paths, times)
    shape = (paths.sizes["rx"], *fields.shape[1:], len(seconds), len(samples))
    check_room(np.prod(shape, dtype=float), "This response", _FEWER)
    values = np.zeros(shape, complex)
    at_once = max(_AT_ONCE // int(np.prod(shape[1:-2]) * max(shape[-2:])), 1)
    for total, rows in zip(values, by_receiver(paths), strict=True):
        for start in range(0, len(rows), at_once):
            part = rows[start : start + at_once]
            turns = np.exp(1j * seconds[:, None] * rates[part])
            moving = np.moveaxis(fields[part], 0, -1)[..., None, :] * turns
            total += moving @ kernel(np.moveaxis(delays[part], 0, -1))
    over = ("rx", *port_dimensions(paths), "time", axis)
    response = derived_array(paths, name, (over, values), time=seconds, **{axis: samples})
    return response.squeeze("time", drop=True) if times is None else response
