"""Correlation and capacity of channel matrices."""

from typing import Any

import numpy as np
import xarray as xr

from raylaunch.channel.selection import PORTS, check_room
from raylaunch.inputs import checks
from raylaunch.results import metadata
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats

_DELAYS = ("delay_ns", "excess_delay_ns")


def correlation(response: Any) -> xr.Dataset:
    """|Σ h₁ h₂*| / √(Σ|h₁|² Σ|h₂|²) for each pair of links, and its mean over all pairs.

    Args:
        response: Taps, or an impulse or a frequency response. The sums run over its delays or
            frequencies, and its times. Link number `rx_port` · (sending ports) + `tx_port`.
    """
    matrices = _matrices(response["tap"] if isinstance(response, xr.Dataset) else response)
    samples = [name for name in (*_DELAYS, "frequency", "time") if name in matrices.dims]
    if np.prod([matrices.sizes[name] for name in samples]) < 2:
        raise InputError("A correlation needs several taps, frequencies or times.")
    kept = [name for name in matrices.dims if name not in (*samples, *PORTS)]
    values = matrices.transpose(*kept, *PORTS, *samples).to_numpy()
    count = matrices.sizes["rx_port"] * matrices.sizes["tx_port"]
    values = values.reshape(*values.shape[: len(kept)], count, -1)
    check_room(values[..., 0].size * count, "These correlations", "Select fewer receivers.")
    with np.errstate(invalid="ignore"):
        values = values / np.linalg.norm(values, axis=-1, keepdims=True)
    pairs = np.abs(values @ values.conj().swapaxes(-1, -2))
    variables = {
        "link_correlation": ((*kept, "link", "other_link"), pairs),
        "mean_correlation": (kept, pairs.mean(axis=(-1, -2))),
    }
    return _framed(matrices, kept, variables)


def capacity(
    response: Any, snr_db: float, *, water_filling: bool = False, normalized: bool = True
) -> xr.DataArray:
    """log₂ det(I + SNR/Nₜ · H Hᴴ) in bit/s/Hz, as the mean over the frequencies.

    Args:
        response: A frequency response, or matrices [..., receiving port, sending port].
        snr_db: The mean at a receiving port. If not `normalized`, the power sent over the noise.
        water_filling: Share the power best among the modes and the frequencies, not equally.
        normalized: Scale H, for each receiver and time, to a mean power of 1 on a link.
    """
    matrices, snr = _matrices(response), 10 ** (checks.number("snr_db", snr_db, -300, 300) / 10)
    if set(_DELAYS) & set(matrices.dims):
        raise InputError("A capacity needs a frequency response, not one over delay.")
    matrices = matrices if "frequency" in matrices.dims else matrices.expand_dims("frequency")
    kept = [name for name in matrices.dims if name not in ("frequency", *PORTS)]
    values = matrices.transpose(*kept, "frequency", *PORTS).to_numpy()
    bands, _, senders = values.shape[-3:]
    gains = (np.linalg.svd(values, compute_uv=False) ** 2).reshape(*values.shape[:-3], -1)
    if normalized:
        mean = (np.abs(values) ** 2).mean(axis=(-1, -2, -3))[..., None]
        gains = gains / np.where(mean > 0, mean, 1)
    shares = _water_filling(gains, snr * bands) if water_filling else snr / senders
    bits = np.log1p(gains * shares).sum(axis=-1) / (bands * np.log(2))
    dataset = _framed(matrices, kept, {"capacity": (kept, bits)})
    return dataset["capacity"].assign_attrs(dataset.attrs)


def relative_gain(response: Any, snr_db: float, *, water_filling: bool = False) -> xr.DataArray:
    """The capacity over that of one link at the same SNR, log₂(1 + SNR)."""
    bits = capacity(response, snr_db, water_filling=water_filling)
    gain = bits.copy(data=bits.to_numpy() * np.log(2) / np.log1p(10 ** (snr_db / 10)))
    return metadata.labelled(gain.to_dataset(name="relative_gain"))["relative_gain"]


def _water_filling(gains: Floats, total: float) -> Floats:
    """Each eigenmode's power, by filling all to the one level that spends `total`."""
    floors = 1 / np.maximum(gains, 1e-200)
    levels = (total + np.sort(floors).cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)
    return np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0)


def _matrices(response: Any) -> xr.DataArray:
    if isinstance(response, xr.Dataset) or "path" in getattr(response, "dims", ()):
        raise InputError("This needs a response. Make one with channel.frequency_response.")
    if not isinstance(response, xr.DataArray):
        shape = (-1,) * max(np.ndim(response), 2)
        values = checks.array("response", response, shape, complex)
        return xr.DataArray(values, dims=[*(f"dim_{n}" for n in range(values.ndim - 2)), *PORTS])
    return response.expand_dims([name for name in PORTS if name not in response.dims])


def _framed(matrices: xr.DataArray, kept: list[Any], variables: dict[str, Any]) -> xr.Dataset:
    coordinates = {
        name: item for name, item in matrices.coords.items() if item.dims and item.dims[0] in kept
    }
    record = {key: it for key, it in matrices.attrs.items() if key not in ("units", "long_name")}
    dataset = metadata.labelled(xr.Dataset(variables, attrs=record))
    return dataset.assign_coords(coordinates)
