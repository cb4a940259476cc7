"""Parts of a dataset of paths, and the frame that is put around what is made from one."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.inputs import checks
from raylaunch.results import metadata
from raylaunch.results.lazy_columns import blocks, paths_at
from raylaunch.results.path_dataset import check_paths, has_transmitters
from raylaunch.results.transmitters import are_from, numbers_in, of_transmitters
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.limits import check_memory
from raylaunch_maps.basics.surfaces import Floats, Integers

PORTS = ("rx_port", "tx_port")


def select(
    paths: xr.Dataset,
    receivers: Any = None,
    *,
    transmitter: Any = None,
    where: Any = None,
    strongest: int | None = None,
) -> xr.Dataset:
    """Some of the paths, as a dataset that every function here takes.

    Args:
        receivers: A receiver's number or name, or a list of them.
        transmitter: A number or a name, which gives what `paths` would for that one alone; or a
            list of them, which keeps the dimension `tx`.
        where: True for each path to keep, such as `paths.diffractions == 0`.
        strongest: The most to keep for each receiver and transmitter.
    """
    check_paths(paths)
    count = paths.sizes["path"]
    if where is not None and (np.shape(where) != (count,) or np.asarray(where).dtype != bool):
        raise InputError(f"where must be True or False for each of the {count:,} paths.")
    most = None if strongest is None else checks.whole("strongest", strongest, 1)
    kept = np.ones(count, bool) if where is None else np.array(where)
    if receivers is not None:
        paths = paths.sel(rx=numbers_in(paths, "rx", receivers))
    for rows in blocks(count):
        there = np.isin(paths["receiver"].variable[rows].to_numpy(), paths["rx"])
        if receivers is None and not there.all():
            raise InputError("Some paths have no receiver. Select with raylaunch.channel.select.")
        kept[rows] &= there
    if transmitter is not None:
        kept &= are_from(paths, transmitter)
    if most is not None:
        for rows in whole_links(paths):
            if len(own := np.flatnonzero(kept[rows])):
                part = paths.isel(path=rows)
                kept[rows][own] = _ranks(link_numbers(part)[own], powers(part)[own]) < most
    paths = paths_at(paths, np.flatnonzero(kept))
    return paths if transmitter is None else of_transmitters(paths, transmitter)


def sample_of(paths: xr.Dataset, count: int, strongest: int) -> xr.Dataset:
    """About `count` paths to draw: each link's strongest, of every nth receiver among many."""
    links = paths.sizes["rx"] * paths.sizes.get("tx", 1)
    receivers = paths["rx"].to_numpy()[:: -(-links // count)]
    kept = select(paths, receivers, strongest=min(strongest, max(count // links, 1)))
    return select(kept, where=np.isfinite(kept["gain_db"]))


def _ranks(links: Integers, power: Floats) -> Integers:
    """Of each path in its link, from 0 for the strongest."""
    order, ranks = np.lexsort((-power, links)), np.empty(len(links), np.int64)
    ranks[order] = np.arange(len(links)) - np.searchsorted(links[order], links[order])
    return ranks


def link_numbers(paths: xr.Dataset) -> Integers:
    """For each path, a number that rises with its transmitter's and then with its receiver's."""
    receivers = paths["receiver"].to_numpy().astype(np.int64)
    if not has_transmitters(paths):
        return receivers
    return receivers + (paths["transmitter"].to_numpy().astype(np.int64) << 32)


def whole_links(paths: xr.Dataset) -> list[slice]:
    """Slices of about a block of paths that part no link. Paths in another order get one slice."""
    count, cuts, last = paths.sizes["path"], [0], -1
    for rows in blocks(count):
        links = link_numbers(paths.isel(path=rows))
        steps = np.diff(links, prepend=last)
        if (steps < 0).any():
            return [slice(0, count)]
        if rows.start and steps.any():
            cuts.append(rows.start + int((steps > 0).argmax()))
        last = links.max(initial=last)
    return [slice(start, stop) for start, stop in pairwise([*cuts, count])]


def amplitudes(paths: xr.Dataset) -> Any:
    """[path], or [path, rx_port, tx_port] between arrays."""
    return paths["amplitude"].transpose("path", ...).to_numpy()


def delays_ns(paths: xr.Dataset) -> Floats:
    """In the shape of `amplitudes`."""
    delays = paths["delay_ns"] + paths.get("port_delay_ns", 0)
    return delays.transpose("path", ...).to_numpy()


def powers(paths: xr.Dataset) -> Floats:
    """Of each path, as the mean over the ports."""
    power = np.abs(amplitudes(paths)) ** 2
    return power.mean(axis=tuple(range(1, power.ndim)))


def port_dimensions(paths: xr.Dataset) -> tuple[str, ...]:
    return tuple(str(name) for name in paths["amplitude"].dims if name != "path")


def check_room(values: float, what: str, remedy: str) -> None:
    """For that many complex numbers, and the work of making them."""
    check_memory(48.0 * values, what, remedy)


def derived(paths: xr.Dataset, variables: dict[str, Any], **coordinates: Any) -> xr.Dataset:
    """With the receivers' places and the record of the run."""
    kept = {name: item for name, item in paths.coords.items() if item.dims == ("rx",)}
    attributes = paths.attrs | {"solver": "channel"}
    return metadata.labelled(xr.Dataset(variables, kept | coordinates, attributes))


def derived_array(paths: xr.Dataset, name: str, variable: Any, **coordinates: Any) -> xr.DataArray:
    dataset = derived(paths, {name: variable}, **coordinates)
    return dataset[name].assign_attrs(dataset.attrs)
