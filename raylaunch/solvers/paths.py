"""`paths`: each path to each receiver, with its complex polarimetric gain."""

import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from raylaunch.antennas import Antenna
from raylaunch.antennas.base import checked_antenna
from raylaunch.engine.solving import DRY_RUN, Checked
from raylaunch.inputs import checks
from raylaunch.pathfinding.search import Effort
from raylaunch.results import metadata
from raylaunch.results.path_dataset import decibels, path_table
from raylaunch.results.transmitters import with_transmitters
from raylaunch.scene import north
from raylaunch.scene.city import City
from raylaunch.scene.route import Route
from raylaunch.scene.settings import Tracing, Transmitter
from raylaunch.solvers import checked_range, placement
from raylaunch.solvers.path_chunks import PathJob
from raylaunch.solvers.path_runs import Gathered, gather
from raylaunch.solvers.receiver_points import Points, placed_points
from raylaunch.solvers.route_steps import placed_steps, route_of
from raylaunch.solvers.sites import Sites, blamed_on, named_sites, read_sites
from raylaunch_kernels.backends.backend import Device
from raylaunch_maps.basics.errors import InputError, InputWarning

DEFAULT_RAYS = 1_000_000
DEFAULT_REFLECTIONS = 3  # each path is kept, and their number grows with every order
_ARGUMENTS = "paths takes a map, one Transmitter or several, the receivers, and then a Tracing."


def paths(
    city: City,
    transmitter: Any,
    receivers: Any,
    tracing: Tracing | None = None,
    *,
    receiver_antenna: Antenna | None = None,
    receiver_height: float | None = None,
    receiver_crs: Any = None,
    diffuse_paths: int = 200,
    dynamic_range_db: float = 50.0,
    max_paths: int = 20_000,
    progress: bool = False,
    scheduler: Any = None,
    checkpoint: Any = None,
) -> xr.Dataset:
    """Find the paths by launching rays, and solve each exactly. See docs/reference/paths.md.

    Args:
        transmitter: A `Transmitter`; or several, in a list, by name, or in a file of sites.
        receivers: Rows of (x, y, height), a table with such columns, a CSV or GeoJSON file of
            points, or a `Route`.
        receiver_antenna: By default isotropic and vertically polarised.
        receiver_height: Metres above the ground, for receivers that state none.
        receiver_crs: Of their x and y, if not the map's. "EPSG:4326" is longitude and latitude.
        diffuse_paths: For each receiver, how many stand for all of the diffuse power.
        dynamic_range_db: Diffracted paths this far under a receiver's strongest one are left out.
        max_paths: The most for one receiver. Any more, the weakest, are left out with a warning.
        progress: Show a bar on standard error.
        scheduler: A dask client, cluster or address, whose workers share out the receivers.
        checkpoint: A folder or a `Checkpoint`, from which a stopped run goes on.

    Returns:
        A dataset over `path`, in the order of receiver and delay, and over the receivers, `rx`.
        Several transmitters are over `tx`, and their paths follow each other. Over 1 GiB of paths
        stay in a temporary file, and are read as they are needed.
    """
    if isinstance(receivers, Tracing):
        raise InputError(_ARGUMENTS)
    several = not isinstance(transmitter, Transmitter)
    sites, tracing = _named(city, transmitter), tracing_for_paths(tracing)
    checked_antenna("receiver_antenna", receiver_antenna)
    effort = Effort(
        tracing.rays or min(DEFAULT_RAYS, tracing.max_rays),
        tracing.seed,
        tracing.line_of_sight,
        checks.whole("diffuse_paths", diffuse_paths, 1),
        checks.positive("dynamic_range_db", dynamic_range_db),
        checks.whole("max_paths", max_paths, 1),
    )
    receivers = route_of(receivers) or receivers
    place: Any = placed_steps if isinstance(receivers, Route) else placed_points
    points, jobs = place(city, receivers, receiver_height, receiver_crs), []
    turning = isinstance(receivers, Route) and receivers.turn_antenna
    if turning and receiver_antenna:  # its bearing is from no north at all
        receiver_antenna = replace(receiver_antenna, north="grid")
    for name, site in sites.items():
        with blamed_on(f"Transmitter {name}") if several else nullcontext():
            position, antennas = _placed(city, site, points, receiver_antenna, tracing)
        jobs.append(PathJob(site, position, antennas, turning, tracing, effort))
    points.warn_of_indoors(tracing.transmission)
    if scheduler is DRY_RUN:
        raise Checked
    found = gather(city, jobs, points, several, progress, scheduler, checkpoint)
    _warn_of_surplus(found.receivers["surplus"], effort.max_paths)
    dataset = _dataset(found, points)
    records = [_record(city, job, points, found.device) for job in jobs]
    if several:
        return metadata.labelled(with_transmitters(dataset, list(sites), records))
    return metadata.labelled(dataset.squeeze("tx").assign_attrs(records[0]))


def tracing_for_paths(tracing: Tracing | None) -> Tracing:
    """With a limit on reflections, and with no stop that only maps and sweeps have."""
    tracing = tracing or Tracing()
    if tracing.tolerance_db is not None:
        raise InputError("paths has no tolerance_db, as each path is exact. Give rays instead.")
    if tracing.seconds is not None:
        raise InputError(
            "paths has no budget in seconds, as it must finish every receiver. Give rays instead."
        )
    if tracing.reflections is None:
        return replace(tracing, reflections=DEFAULT_REFLECTIONS)
    return tracing


def _named(city: City, given: Any) -> Sites:
    """Those of a list are named by their numbers, as receivers are."""
    if isinstance(given, str | PathLike | pd.DataFrame):
        return read_sites(given, city, needs_power=False)
    if not isinstance(given, Mapping):
        listed = given if np.iterable(given) else [given]
        given = {str(number): site for number, site in enumerate(listed)}
    if not given or not all(isinstance(site, Transmitter) for site in given.values()):
        raise InputError(_ARGUMENTS)
    return named_sites(city, given)


def _placed(
    city: City, transmitter: Transmitter, points: Points, taker: Antenna | None, tracing: Tracing
) -> tuple[tuple[float, float, float], tuple[Antenna, Antenna]]:
    """The place of its antenna, and both antennas with bearings from the grid's north."""
    place = placement.placed(city, transmitter, points.bounds)
    points.check_apart(np.array(place), transmitter.wavelength)
    middle = points.places[:, :2].mean(axis=0)
    antennas = north.link_on_grid(transmitter.antenna, taker, city.crs, place[:2], middle)
    distance = float(np.hypot(*(points.places - place)[:, :2].T).max())
    lowest = (transmitter.height or 0, float(points.heights.min()))
    checked_range.warn_outside(city, transmitter, tracing, distance, lowest)
    return place, antennas


def _dataset(found: Gathered, points: Points) -> xr.Dataset:
    own, links = found.receivers, ("tx", "rx")
    return (
        path_table(found.paths)
        .assign_coords(points.coordinates())
        .assign(
            indoor=("rx", points.indoor),
            omitted_paths=(links, own["weak"] + own["surplus"]),
            omitted_gain_db=(links, decibels(own["omitted_power"])),
            all_edge_pairs=(links, own["exhaustive"]),
        )
    )


def _record(city: City, job: PathJob, points: Points, device: Device) -> dict[str, Any]:
    record = metadata.record("paths", city, job.transmitter, job.place[:2], job.tracing, device)
    unused = ("tolerance_db", "converged_share", "denoise")
    return {name: value for name, value in record.items() if name not in unused} | {
        "tx_height": job.transmitter.height,
        "tx_z": job.place[2],
        "receiver_antenna": repr(job.antennas[1]),
        **{name: getattr(job.effort, name) for name in ("rays", *Effort._fields[3:])},
        **(points.motion.record if points.motion else {}),
    }


def _warn_of_surplus(surplus: Any, most: int) -> None:
    if surplus.any():
        warnings.warn(
            f"{surplus.any(axis=0).sum():,} receivers have more than max_paths = {most:,} paths. "
            f"Their weakest {surplus.sum():,} were left out; omitted_gain_db holds their power.",
            InputWarning,
            stacklevel=3,
        )
