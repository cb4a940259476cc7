"""Paths as the arrays that link-level simulators take."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.channel.responses import turning
from raylaunch.channel.selection import amplitudes, check_room
from raylaunch.results.path_dataset import by_receiver, check_paths
from raylaunch.results.transmitters import each_transmitter
from raylaunch_maps.basics.errors import InputWarning


def to_sionna(
    paths: xr.Dataset, *, times: Any = None, excess: bool = True, batch: bool = True
) -> tuple[Any, Any]:
    """The baseband coefficients and the delays in seconds, as a Sionna channel model gives them.

    The ports of `links` come in the order, and with the signs, of Sionna's `PlanarArray`.

    Args:
        times: Seconds, for paths that `channel.doppler` has set in motion.
        excess: Count delays from each link's first path.
        batch: Lead with a batch of one. Leave it out for the generator of a `CIRDataset`.

    Returns:
        complex64 [1, rx, rx_port, tx, tx_port, path, time] and float32 [1, rx, tx, path]. A link
        with fewer paths than the most is filled up with zeros.
    """
    check_paths(paths)
    parts = [(own, by_receiver(own)) for _, own in each_transmitter(paths)]
    takers, senders = paths.sizes.get("rx_port", 1), paths.sizes.get("tx_port", 1)
    most = max(1, *(len(rows) for _, groups in parts for rows in groups))
    steps = len(turning(parts[0][0], times)[0])
    shape = (paths.sizes["rx"], takers, len(parts), senders, most, steps)
    check_room(np.prod(shape, dtype=float) / 4, "These arrays", "Select the strongest paths.")
    a, tau = np.zeros(shape, np.complex64), np.zeros(shape[::2], np.float32)
    for sender, (part, groups) in enumerate(parts):
        fields, (seconds, rates) = amplitudes(_in_sionnas_ports(part)), turning(part, times)
        delays = 1e-9 * part["delay_ns"].to_numpy()
        for receiver, rows in enumerate(groups):
            own = fields[rows].reshape(len(rows), takers, senders).transpose(1, 2, 0)
            turns = np.exp(1j * rates[rows, None] * seconds)
            a[receiver, :, sender, :, : len(rows)] = own[..., None] * turns
            tau[receiver, sender, : len(rows)] = delays[rows] - excess * delays[rows].min(initial=1)
    return (a[None], tau[None]) if batch else (a, tau)


def _in_sionnas_ports(paths: xr.Dataset) -> xr.Dataset:
    ported = paths[["amplitude"]]
    for end in ("tx", "rx"):
        if f"{end}_sionna_port" in ported.coords:
            ported = ported * ported[f"{end}_sionna_sign"]
            if f"{end}_port" in ported.dims:
                ported = ported.sortby(f"{end}_sionna_port")
        elif paths.sizes.get(f"{end}_port", 1) > 1:
            warnings.warn(
                f"These links do not say how their {end} ports lie, so the ports keep their order "
                "and signs, which are not Sionna's. Pass them through mimo.links again.",
                InputWarning,
                stacklevel=3,
            )
    return ported
