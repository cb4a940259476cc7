"""Paths from several transmitters, whose own attributes become coordinates over `tx`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from raylaunch.results.lazy_columns import blocks, paths_at
from raylaunch.results.path_dataset import has_transmitters
from raylaunch_maps.basics.errors import InputError, choices

_COORDINATES = {
    **{f"tx_{name}": f"tx_{name}" for name in ("x", "y", "z", "height", "lon", "lat")},
    **{name: f"tx_{name}" for name in ("frequency", "power_dbm", "antenna", "true_north_deg")},
}


def with_transmitters(
    paths: xr.Dataset, names: Sequence[str], records: Sequence[dict[str, Any]]
) -> xr.Dataset:
    """`records` are the attributes that each would have alone."""
    columns: dict[str, Any] = {"tx": np.arange(len(names)), "tx_name": np.array(names, object)}
    for key, name in _COORDINATES.items():
        if any(key in record for record in records):
            values = [record.get(key, np.nan) for record in records]
            columns[name] = np.array(values, object if key == "antenna" else float)
    paths = paths.assign_coords({name: ("tx", values) for name, values in columns.items()})
    return paths.assign_attrs(shared_record(records[0]))


def shared_record(record: dict[str, Any]) -> dict[str, Any]:
    """The attributes that are not one transmitter's own."""
    return {key: value for key, value in record.items() if key not in _COORDINATES}


def numbers_in(paths: xr.Dataset, dimension: str, wanted: Any) -> list[int]:
    """Of receivers along "rx" or of transmitters along "tx", from their numbers or names."""
    kind = "receiver" if dimension == "rx" else "transmitter"
    numbers, names = paths[dimension].to_numpy(), paths[f"{dimension}_name"].to_numpy()
    known, found = set(numbers.tolist()), list[int]()
    for one in np.atleast_1d(np.array(wanted, object)).tolist():
        if isinstance(one, str):
            matches = numbers[names == one].tolist()
        else:
            matches = [int(one)] if np.isscalar(one) and one in known else []  # type: ignore[arg-type]
        if not matches:
            raise InputError(
                f"There is no {kind} {one!r}. {choices(str(one), map(str, names[:20]))}"
            )
        found += matches
    if not found:
        raise InputError(f"Select at least one {kind}.")
    return list(dict.fromkeys(found))


def are_from(paths: xr.Dataset, wanted: Any) -> NDArray[np.bool_]:
    """For each path, whether its transmitter is among these numbers or names."""
    if not (has_transmitters(paths) and "tx" in paths.dims):
        raise InputError("These paths have no dimension tx to select a transmitter from.")
    numbers, owners = numbers_in(paths, "tx", wanted), paths["transmitter"].variable
    return np.concatenate([np.isin(owners[it].to_numpy(), numbers) for it in blocks(len(owners))])


def of_transmitters(paths: xr.Dataset, wanted: Any) -> xr.Dataset:
    """Paths that are all from `wanted`, without the other transmitters.

    A list keeps the dimension `tx`. One number or name gives the result of that one alone.
    """
    numbers = numbers_in(paths, "tx", wanted)
    if np.ndim(wanted):
        return paths.sel(tx=numbers)
    kept = paths.sel(tx=numbers[0])
    own = {key: kept[name].item() for key, name in _COORDINATES.items() if name in kept.coords}
    kept = kept.drop_vars(["transmitter", "tx", "tx_name", *map(_COORDINATES.__getitem__, own)])
    kept.attrs = paths.attrs | {key: value for key, value in own.items() if not pd.isna(value)}
    if "interactions" not in kept:
        return kept
    kinds = kept["interactions"].variable  # padded to the longest path of all transmitters
    used = max(kinds[rows].to_numpy().any(axis=0).sum() for rows in blocks(len(kinds)))
    return kept.isel(vertex=slice(max(used, 2)))


def each_transmitter(paths: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each one's name and paths. A transmitter that was given alone has no name."""
    if not has_transmitters(paths):
        yield "", paths
        return
    if "tx" not in paths.dims:
        raise InputError("Select a transmitter with raylaunch.channel.select, and not with sel.")
    for number, name in zip(paths["tx"].to_numpy(), paths["tx_name"].to_numpy(), strict=True):
        own = paths_at(paths, np.flatnonzero(are_from(paths, number)))
        yield str(name), of_transmitters(own, number)
