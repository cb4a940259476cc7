"""The dataset of single paths, which `channel` and `mimo` read."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from raylaunch.antennas import Antenna
from raylaunch.antennas.directions import Complexes, angles_of, direction_of, polarisation_axes
from raylaunch.results.statistics import NS_PER_METRE
from raylaunch.scene.settings import SPEED_OF_LIGHT
from raylaunch_kernels.exact.fields import Waves
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, NOTHING, REFLECTION, SCATTERING
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats, Integers

INTERACTIONS = ("none", "antenna", "reflection", "diffraction", "crest", "scattering")
_POLARIZATIONS = ["vertical", "horizontal"]
_INNER = {  # the dimensions after `path`
    "jones": ("received", "sent"),
    "vertices": ("vertex", "axis"),
    "interactions": ("vertex",),
    "normals": ("vertex", "axis"),
}


class Courses(NamedTuple):
    """Arrays over [path, vertex]."""

    vertices: Floats  # in the map's coordinates
    kinds: Integers
    normals: Floats  # of a bounce, and the axis of an edge


def between(
    waves: Waves, sender: Antenna, receiver: Antenna, headings: Floats | None = None
) -> Complexes:
    """Each path's Jones matrix as the two antennas take it. `headings` turn the receiver."""
    sent = sender.field(waves.departures)
    if headings is None:
        taken = receiver.field(waves.arrivals)
    else:
        rays = _turned(waves.arrivals, -headings)
        vectors = _turned(receiver.own_field(rays @ receiver.axes.T) @ receiver.axes, headings)
        taken = np.einsum("pac,pc->pa", polarisation_axes(waves.arrivals), vectors)
    return np.einsum("pr,prs,ps->p", taken, waves.jones, sent)


def _turned(vectors: Any, degrees: Floats) -> Any:
    """Clockwise about the vertical."""
    (x, y, z), cosine, sine = vectors.T, np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.column_stack([cosine * x + sine * y, cosine * y - sine * x, z])


def decibels(power: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def path_columns(
    receiver: Integers,
    courses: Courses,
    waves: Waves,
    antennas: tuple[Antenna, Antenna],
    frequency: float,
    headings: Floats | None = None,
) -> dict[str, Any]:
    """`headings` are the degrees by which each path's receiving antenna is turned clockwise."""
    wavelength, kinds = SPEED_OF_LIGHT / frequency, courses.kinds
    factors = wavelength / (4 * np.pi) * np.exp(-2j * np.pi * waves.lengths / wavelength)
    waves = waves._replace(jones=waves.jones * factors[:, None, None])
    amplitude, absent = between(waves, *antennas, headings), (kinds == NOTHING)[..., None]

    def count(kind: int) -> Any:
        return (kinds == kind).sum(axis=1, dtype=np.int16)

    return {
        "receiver": receiver,
        "delay_ns": waves.lengths * NS_PER_METRE,
        "gain_db": decibels(np.abs(amplitude) ** 2),
        "amplitude": amplitude,
        **dict(zip(("aod_deg", "eaod_deg"), angles_of(waves.departures), strict=True)),
        **dict(zip(("aoa_deg", "eaoa_deg"), angles_of(waves.arrivals), strict=True)),
        "reflections": count(REFLECTION),
        "diffractions": count(DIFFRACTION) + count(CREST),
        "scatterings": count(SCATTERING),
        "transmissions": waves.transmissions,
        "jones": waves.jones,
        "vertices": np.where(absent, np.nan, courses.vertices),
        "interactions": kinds.astype(np.int8),
        "normals": courses.normals.astype(np.float32, copy=False),
    }


def path_table(columns: dict[str, Any]) -> xr.Dataset:
    table = xr.Dataset(
        {name: xr.Variable(("path", *_INNER.get(name, ())), it) for name, it in columns.items()},
        {"axis": list("xyz"), "received": _POLARIZATIONS, "sent": _POLARIZATIONS},
    )
    table["interactions"].attrs.update(
        flag_values=np.arange(len(INTERACTIONS), dtype=np.int8),
        flag_meanings=" ".join(INTERACTIONS),
    )
    return table


def has_transmitters(paths: Any) -> bool:
    """Whether they were found for a list of transmitters."""
    return isinstance(paths, xr.Dataset) and "transmitter" in paths


def check_paths(paths: Any) -> None:
    if not isinstance(paths, xr.Dataset) or not {"path", "rx"} <= set(paths.dims):
        raise InputError(
            "This needs a result of raylaunch.paths, with its dimensions path and rx. "
            "Select a part with raylaunch.channel.select."
        )


def transmitter_rows(paths: xr.Dataset) -> Integers:
    """For each path, its transmitter's place along `tx`, or 0 if that was given alone."""
    if not has_transmitters(paths):
        return np.zeros(paths.sizes["path"], np.int64)
    rows = paths.indexes["tx"].get_indexer(paths["transmitter"]) if "tx" in paths.dims else None
    if rows is None or (rows < 0).any():
        raise InputError("Some paths have no transmitter. Select with raylaunch.channel.select.")
    return rows


def receiver_rows(paths: xr.Dataset, of_any: bool = False) -> Integers:
    """For each path, its receiver's place along `rx`.

    A list of transmitters is refused, so that no sum over a receiver's paths adds them up, unless
    the caller says with `of_any` that it keeps them apart.
    """
    check_paths(paths)
    if has_transmitters(paths) and not of_any:
        raise InputError(
            "This takes the paths of one transmitter, and these are of a list. Pick one with "
            "raylaunch.channel.select(paths, transmitter=...)."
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
