"""The dataset of single paths, which `channel` and `mimo` read."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from raylaunch.antennas import Antenna
from raylaunch.antennas.directions import Complexes, angles_of, direction_of
from raylaunch.results.statistics import NS_PER_METRE
from raylaunch.scene.settings import SPEED_OF_LIGHT
from raylaunch_kernels.exact.fields import Waves
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, NOTHING, REFLECTION, SCATTERING
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats, Integers

INTERACTIONS = ("none", "antenna", "reflection", "diffraction", "crest", "scattering")
_POLARIZATIONS = ["vertical", "horizontal"]


class Courses(NamedTuple):
    """Arrays over [path, vertex]."""

    vertices: Floats  # in the map's coordinates
    kinds: Integers
    normals: Floats  # of a bounce, and the axis of an edge


def between(waves: Waves, sender: Antenna, receiver: Antenna) -> Complexes:
    """Each path's Jones matrix as the two antennas take it."""
    sent, taken = sender.field(waves.departures), receiver.field(waves.arrivals)
    return np.einsum("pr,prs,ps->p", taken, waves.jones, sent)


def decibels(power: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def path_table(
    receiver: Integers,
    courses: Courses,
    waves: Waves,
    antennas: tuple[Antenna, Antenna],
    frequency: float,
) -> xr.Dataset:
    wavelength, kinds = SPEED_OF_LIGHT / frequency, courses.kinds
    factors = wavelength / (4 * np.pi) * np.exp(-2j * np.pi * waves.lengths / wavelength)
    waves = waves._replace(jones=waves.jones * factors[:, None, None])
    amplitude, absent = between(waves, *antennas), (kinds == NOTHING)[..., None]

    def count(*wanted: int) -> Any:
        return np.isin(kinds, wanted).sum(axis=1).astype(np.int16)

    columns = {
        "receiver": receiver,
        "delay_ns": waves.lengths * NS_PER_METRE,
        "gain_db": decibels(np.abs(amplitude) ** 2),
        "amplitude": amplitude,
        **dict(zip(("aod_deg", "eaod_deg"), angles_of(waves.departures), strict=True)),
        **dict(zip(("aoa_deg", "eaoa_deg"), angles_of(waves.arrivals), strict=True)),
        "reflections": count(REFLECTION),
        "diffractions": count(DIFFRACTION, CREST),
        "scatterings": count(SCATTERING),
        "transmissions": waves.transmissions,
    }
    flags = {
        "flag_values": np.arange(len(INTERACTIONS), dtype=np.int8),
        "flag_meanings": " ".join(INTERACTIONS),
    }
    return xr.Dataset(
        {
            **{name: ("path", values) for name, values in columns.items()},
            "jones": (("path", "received", "sent"), waves.jones),
            "vertices": (("path", "vertex", "axis"), np.where(absent, np.nan, courses.vertices)),
            "interactions": (("path", "vertex"), kinds.astype(np.int8), flags),
            "normals": (("path", "vertex", "axis"), courses.normals.astype(np.float32)),
        },
        {"axis": list("xyz"), "received": _POLARIZATIONS, "sent": _POLARIZATIONS},
    )


def receiver_rows(paths: xr.Dataset) -> Integers:
    """For each path, its receiver's place along `rx`."""
    if not isinstance(paths, xr.Dataset) or not {"path", "rx"} <= set(paths.dims):
        raise InputError(
            "This needs a result of raylaunch.paths, with its dimensions path and rx. "
            "Select a part with raylaunch.channel.select."
        )
    rows = paths.indexes["rx"].get_indexer(paths["receiver"].to_numpy())
    if (rows < 0).any():
        raise InputError("Some paths have no receiver. Select with raylaunch.channel.select.")
    return rows


def by_receiver(paths: xr.Dataset) -> list[Integers]:
    """The rows of each receiver's paths."""
    rows = receiver_rows(paths)
    counts = np.bincount(rows, minlength=paths.sizes["rx"])
    return np.split(np.argsort(rows, kind="stable"), np.cumsum(counts)[:-1])


def ends_of(paths: xr.Dataset) -> tuple[Floats, Floats]:
    """The unit vectors of departure and of arrival."""
    sent, taken = (
        direction_of(paths[f"{name}_deg"].to_numpy(), paths[f"e{name}_deg"].to_numpy())
        for name in ("aod", "aoa")
    )
    return sent, taken
