"""What every result has in common: the names and units of its variables, and its record."""

import warnings
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.antennas import Isotropic
from raylaunch.results.statistics import MECHANISM_NAMES
from raylaunch.scene.city import City
from raylaunch.scene.north import grid_bearing
from raylaunch.scene.settings import Tracing, Transmitter
from raylaunch_kernels.backends.backend import Device

FORMAT_VERSION = 1
STATUSES = ("converged", "not_converged", "not_reached", "indoor")

_ANGLES = {
    "eaod": "elevation of departure",
    "eaoa": "elevation of arrival",
    "aod": "azimuth of departure",
    "aoa": "azimuth of arrival",
}
_UNITS = {"db": "dB", "dbm": "dBm", "ns": "ns", "deg": "degree", "hz": "Hz", "mhz": "MHz", "m": "m"}
_UNITS_BY_NAME = {
    **dict.fromkeys(("x", "y", "tx_height", "rx_x", "rx_y", "rx_z", "rx_height"), "m"),
    **dict.fromkeys(("vertices", "site_x", "site_y", "site_height", "distance", "moved"), "m"),
    **dict.fromkeys(("tx_x", "tx_y", "tx_z", "rx_distance"), "m"),
    **dict.fromkeys(("tx_lon", "tx_lat"), "degree"),
    "tx_frequency": "Hz",
    "rx_time": "s",
    "rx_velocity": "m/s",
    "site_frequency": "Hz",
    "time": "s",
    "capacity": "bit/s/Hz",
    "frequency": "Hz",
    **{
        f"{name}{end}": unit
        for name, unit in (
            *((f"{key}_pdf", "1/degree") for key in _ANGLES),
            ("joint_pdf", "1/degree^2"),
            ("delay_profile", "1/ns"),
        )
        for end in ("", "_error", "_window_error")
    },
}
_LONG_NAMES = {
    "x": "easting",
    "y": "northing",
    "tx_height": "transmitter height",
    "delay_ns": "delay",
    "path_gain_db": "path gain",
    "path_gain_error_db": "standard error of the path gain",
    "received_power_dbm": "received power",
    "outdoor_fraction": "outdoor part of the cell",
    "line_of_sight": "at least half of the outdoor part is in line of sight",
    "line_of_sight_fraction": "share of the outdoor part that is in line of sight",
    "k_factor_db": "Rice factor: direct power over all other power",
    "status": "state of the cell",
    "mean_delay_ns": "mean delay",
    "delay_spread_ns": "rms delay spread",
    "delay_spread_error_ns": "standard error of the delay spread",
    "joint_pdf": "joint PDF of the elevations of departure and arrival",
    "delay_profile": "power delay profile, normalised",
    "reached_fraction": "share of the receivers that a path reaches",
    "converged_fraction": "share of the reached receivers that have converged",
    "rays": "rays launched from the antenna",
    "entry_loss_db": "building entry loss",
    "receiver": "number of the path's receiver",
    "gain_db": "gain between the two antennas",
    "amplitude": "complex gain between the two antennas, with the carrier's phase",
    "jones": "complex gain between isotropic antennas of each polarisation",
    "sent": "polarisation at the transmitter",
    "received": "polarisation at the receiver",
    "vertices": "the path's corners, from the transmitter to the receiver",
    "interactions": "what happens at each vertex",
    "normals": "normal of the surface at each vertex, or direction of the edge",
    "axis": "coordinate",
    "reflections": "specular reflections",
    "diffractions": "edges",
    "scatterings": "diffuse bounces",
    "transmissions": "slabs crossed",
    "rx": "number of the receiver",
    "rx_x": "easting of the receiver",
    "rx_y": "northing of the receiver",
    "rx_z": "z of the receiver",
    "rx_height": "receiver height",
    "rx_name": "name of the receiver",
    "rx_time": "time since the route's start",
    "rx_distance": "distance from the route's start",
    "rx_velocity": "velocity of the receiver",
    "rx_heading_deg": "direction of travel from grid north",
    "rx_segment": "number of the route's unbroken stretch",
    "path_id": "identity of the path, which stays from step to step",
    "transmitter": "number of the path's transmitter",
    "tx": "number of the transmitter",
    "tx_name": "name of the transmitter",
    "tx_x": "easting of the transmitter",
    "tx_y": "northing of the transmitter",
    "tx_z": "z of the transmitter",
    "tx_lon": "longitude of the transmitter",
    "tx_lat": "latitude of the transmitter",
    "tx_frequency": "frequency",
    "tx_power_dbm": "power into the antenna",
    "tx_antenna": "antenna",
    "tx_true_north_deg": "bearing of true north from grid north",
    "indoor": "the receiver is inside a building",
    "omitted_paths": "paths that were found and left out",
    "omitted_gain_db": "total gain of the omitted paths",
    "all_edge_pairs": "every pair of the edges in view was tried",
    "path_count": "paths",
    "coherence_bandwidth_mhz": "coherence bandwidth",
    "departure_spread": "spread of the unit vectors of departure",
    "arrival_spread": "spread of the unit vectors of arrival",
    "cluster": "number of the cluster",
    "cluster_of_path": "number of the path's cluster",
    "tap_power_dbm": "power of the tap",
    "tap": "complex gain of the tap",
    "first_delay_ns": "delay of the first path",
    "excess_delay_ns": "delay after the first path",
    "tx_sionna_port": "number of the sending port in Sionna's PlanarArray",
    "rx_sionna_port": "number of the receiving port in Sionna's PlanarArray",
    "tx_sionna_sign": "sign of the sending port's field in Sionna's PlanarArray",
    "rx_sionna_sign": "sign of the receiving port's field in Sionna's PlanarArray",
    "port_delay_ns": "delay between two ports, less that between the arrays' centres",
    "doppler_hz": "Doppler shift",
    "mean_doppler_hz": "mean Doppler shift",
    "doppler_spread_hz": "rms Doppler spread",
    "frequency_response": "frequency response",
    "impulse_response": "impulse response",
    "power_delay_profile": "gain in the bin of delay",
    "power_angle_profile": "gain in the bin of angle",
    "link_correlation": "correlation of two links",
    "mean_correlation": "mean correlation of the links",
    "capacity": "capacity",
    "relative_gain": "capacity over that of one link",
    "frequency": "frequency",
    "time": "time",
    "site": "name of the site",
    "site_x": "easting of the site",
    "site_y": "northing of the site",
    "site_height": "antenna height",
    "site_frequency": "frequency",
    "site_power_dbm": "power into the antenna",
    "site_bearing_deg": "bearing of the antenna from grid north",
    "site_downtilt_deg": "mechanical downtilt",
    "site_antenna": "antenna",
    "best_server": "number of the strongest site from 0, or -1 for none",
    "received_power_error_db": "standard error of the received power",
    "sinr_db": "SINR",
    "sinr_error_db": "standard error of the SINR",
    "interference_dbm": "power of the other sites in the best server's band",
    "covered_fraction": "share of the area above the power threshold",
    "covered_fraction_error": "standard error of the covered share",
    "sinr_fraction": "share of the area above the SINR threshold",
    "sinr_fraction_error": "standard error of the share above the SINR threshold",
    "unconverged_fraction": "share of the area whose SINR has not converged",
    "served_fraction": "share of the area that the site covers as the best server",
    "rank": "rank by the objective",
    "other_rank": "rank of the other candidate",
    "downtilt_deg": "downtilt",
    "mean_sinr_db": "mean SINR over the area",
    "mean_sinr_error_db": "standard error of the mean SINR",
    "mean_delay_spread_ns": "mean delay spread over the reached area",
    "mean_delay_spread_error_ns": "standard error of the mean delay spread",
    "worse_than_best": "the difference from the best exceeds the noise",
    "p_value": "chance that noise alone parts two candidates so far",
    "varied": "the site takes each candidate",
    "sample": "number of the measurement",
    "model": "how the level is predicted",
    "sample_site": "site that was measured",
    "device": "device that measured",
    "street": "street or square that is held out as a whole",
    "fold": "number of the fit that holds the measurement out",
    "distance": "distance from the site in plan",
    "moved": "distance to the outdoor cell that stands for the measurement",
    "measured_dbm": "measured level",
    "predicted_dbm": "predicted level",
    "predicted_error_db": "standard error of the traced level",
    "converged": "the measurement's cell has converged",
    "residual_db": "predicted less measured level",
    "bias_db": "mean residual",
    "rmse_db": "rms residual",
    "correlation": "correlation of predicted and measured levels",
    "group": "site and device",
    "offset_db": "measured less predicted level, fitted to all measurements",
    "uncertainty_db": "standard deviation of a measurement about the prediction",
    "path_gain_uncertainty_db": "standard deviation of a measurement about the site's gain",
    "traced_gain_db": "path gain of the rays alone",
    "interval_cover": "share of the held-out measurements within their 90% interval",
    "parameter": "what was fitted",
    "parameter_value": "fitted value",
    "parameter_low": "lower end of the 90% interval",
    "parameter_high": "upper end of the 90% interval",
    "parameter_prior": "value before the fit",
    "parameter_told": "the measurements tell the value better than the prior does",
    "rsrp_dbm": "RSRP of the best server's best beam",
    "best_beam": "number of the site's strongest beam from 0, or -1 for none",
    "serving_beam": "number of the best server's strongest beam from 0, or -1 for none",
    "variant": "map that was tried",
    "variant_rmse_db": "rms residual with offsets, fitted to all measurements",
    "variant_folds": "fits that chose this map",
    **{f"{name}_gain_db": f"path gain of the {name} paths" for name in MECHANISM_NAMES},
    **{f"{key}_deg": name for key, name in _ANGLES.items()},
    **{f"{key}_mean_deg": f"mean {name}" for key, name in _ANGLES.items()},
    **{f"{key}_spread_deg": f"rms spread of the {name}" for key, name in _ANGLES.items()},
    **{
        f"{key}_spread_error_deg": f"standard error of the spread of the {name}"
        for key, name in _ANGLES.items()
    },
    **{f"{key}_pdf": f"PDF of the {name}" for key, name in _ANGLES.items()},
    **{
        f"{key}_pdf_error": f"standard error of the PDF of the {name}"
        for key, name in _ANGLES.items()
    },
    **{
        f"{key}_pdf_window_error": f"standard error of the PDF of the {name}, averaged over 9 bins"
        for key, name in _ANGLES.items()
    },
    "joint_pdf_error": "standard error of the joint PDF",
    "delay_profile_error": "standard error of the power delay profile",
    "relative_deg": "angle from the line between the antennas",
    "subset": "part of the paths",
    "share": "share of the pool",
    "receiver_share": "share of the receivers",
    "distance_m": "mean distance of the receivers in plan",
    "rx_height_m": "mean height of the receivers",
    "subset_sight": "line of sight of the receivers",
    "subset_mechanism": "mechanism of the paths",
    "subset_ring": "number of the ring from 0, or -1 for all",
    "subset_layer": "number of the layer from 0, or -1 for all",
    "subset_near_m": "least distance in plan",
    "subset_far_m": "greatest distance in plan",
    "subset_low_m": "least receiver height",
    "subset_high_m": "greatest receiver height",
}
_QUALIFIERS = {
    "subset_": ", of a subset",
    "receiver_": ", mean over receivers",
    "relative_": ", from the line between the antennas",
}


def labelled(dataset: xr.Dataset) -> xr.Dataset:
    """Give every variable its `units` and `long_name`, but for those that a user has added."""
    for key, variable in dataset.variables.items():
        name, remarks = str(key), ""
        for prefix, remark in _QUALIFIERS.items():
            if name not in _LONG_NAMES and name.startswith(prefix):
                name, remarks = name.removeprefix(prefix), remark + remarks
        if name not in _LONG_NAMES:
            continue
        variable.attrs["long_name"] = _LONG_NAMES[name] + remarks
        variable.attrs["units"] = _UNITS_BY_NAME.get(name) or _UNITS.get(
            name.rpartition("_")[2], "1"
        )
    if "status" in dataset:
        flags = np.arange(len(STATUSES), dtype=np.int8)
        dataset["status"].attrs.update(flag_values=flags, flag_meanings=" ".join(STATUSES))
    return dataset


def georeferenced(dataset: xr.Dataset, city: City) -> xr.Dataset:
    """Add the CF grid mapping, by which GDAL and QGIS place a NetCDF file."""
    if city.crs is None:
        return dataset
    with warnings.catch_warnings(action="ignore"):  # CF cannot name all CRSs, but it keeps the WKT
        mapping = city.crs.to_cf() | {"long_name": "coordinate reference system", "units": "1"}
    for variable in dataset.data_vars.values():
        if "x" in variable.dims:
            variable.attrs["grid_mapping"] = "spatial_ref"
    for axis in "xy":
        dataset[axis].attrs.update(standard_name=f"projection_{axis}_coordinate", axis=axis.upper())
    return dataset.assign_coords(spatial_ref=((), 0, mapping))


def record(
    solver: str,
    city: City,
    transmitter: Transmitter,
    position: tuple[float, float],
    tracing: Tracing,
    backend: Device,
) -> dict[str, Any]:
    """A result's attributes, in types that NetCDF keeps."""
    settings = {
        name: int(value) if isinstance(value, bool) else value
        for name, value in asdict(tracing).items()
    }
    attributes = {
        "format_version": FORMAT_VERSION,
        "version": version("raylaunch"),
        "solver": solver,
        **settings,
        "reflections": tracing.most_reflections,
        "interference": int(tracing.interferes),
        "tolerance_db": tracing.converged_db if tracing.stops_at_tolerance else None,
        "converged_share": tracing.converged_share if tracing.stops_at_tolerance else None,
        "atmosphere": tracing.atmosphere and repr(tracing.atmosphere),
        "clutter": (clutter := city.clutter_in(tracing)) and repr(clutter),
        "device": backend.name,
        "device_description": backend.description,
        "frequency": transmitter.frequency,
        "power_dbm": transmitter.power_dbm,
        "antenna": repr(transmitter.antenna or Isotropic()),
        "tx_x": position[0],
        "tx_y": position[1],
        "tx_lon": transmitter.lon,
        "tx_lat": transmitter.lat,
        "true_north_deg": city.crs and round(grid_bearing(city.crs, position), 4),
        "crs": city.crs.to_wkt() if city.crs else "local",
        "map": city.describe(),
    }
    return {name: value for name, value in attributes.items() if value is not None}
