"""Functions of one transmitter's paths, extended to several transmitters and to large results."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from raylaunch.channel.selection import whole_links
from raylaunch.results.path_dataset import check_paths, has_transmitters
from raylaunch.results.transmitters import each_transmitter, shared_record
from raylaunch_maps.basics.limits import check_memory

Function = TypeVar("Function", bound=Callable[..., Any])
_SILENCE = {"tap": 0, "tap_power_dbm": -np.inf}


def for_each_transmitter(function: Function) -> Function:
    """Its results for a list of transmitters are stacked along `tx`, and never added up."""

    @wraps(function)
    def stacked(paths: xr.Dataset, *arguments: Any, **options: Any) -> Any:
        if not has_transmitters(paths):
            return function(paths, *arguments, **options)
        each = (function(own, *arguments, **options) for _, own in each_transmitter(paths))
        joined = _joined(each, paths.sizes.get("tx", 1), "tx")
        joined.attrs = shared_record(joined.attrs)
        return joined.assign_coords(
            {name: it.variable for name, it in paths.coords.items() if it.dims == ("tx",)}
        )

    return cast(Function, stacked)


def in_parts(function: Function) -> Function:
    """It is given some receivers at a time, so that it needs little memory beyond its result."""

    @wraps(function)
    def joined(paths: xr.Dataset, *arguments: Any, **options: Any) -> Any:
        check_paths(paths)
        if len(slices := whole_links(paths)) == 1:
            return function(paths, *arguments, **options)
        firsts = [int(paths["receiver"][rows.start]) for rows in slices[1:]]
        owners = np.searchsorted(firsts, paths["rx"], "right")
        each = (
            function(paths.isel(path=rows, rx=owners == number), *arguments, **options)
            for number, rows in enumerate(slices)
        )
        return _joined(each, len(slices), "rx").sel(rx=paths["rx"].to_numpy())

    return cast(Function, joined)


def _joined(results: Iterator[Any], count: int, dimension: str) -> Any:
    """A result whose axis of delay is shorter than the others' is filled up with silence."""
    first = next(results)
    check_memory(3.0 * count * first.nbytes, "This result", "Select fewer receivers.")
    options: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "outer"}
    if isinstance(first, xr.Dataset):
        return xr.concat([first, *results], dimension, "all", fill_value=_SILENCE, **options)
    return xr.concat([first, *results], dimension, fill_value=0, **options)
