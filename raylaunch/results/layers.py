"""What the pictures, the report and the exports all show of a result: layers, masts and labels."""

import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Bounds, Floats

# Paul Tol's bright and muted sets, which stay apart for colour-blind readers.
SITE_COLOURS = (
    *("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377"),
    *("#332288", "#44aa99", "#999933", "#882255", "#88ccee", "#ddcc77"),
)
_OF_EACH_SITE = (
    *("path_gain_db", "path_gain_error_db", "path_gain_uncertainty_db", "best_beam"),
    *("served_fraction", "rays"),
)


class Mast(NamedTuple):
    name: str
    x: float
    y: float
    height: float


def masts_of(result: xr.Dataset) -> list[Mast]:
    """Sectors that share a place are one mast, as high as the highest."""
    kind = "tx" if "tx_name" in result.coords else "site"
    if kind not in result.coords:
        if "tx_x" not in result.attrs:  # a network's variables, picked without its sites
            return []
        height = (
            result["tx_height"].max() if "tx_height" in result.dims else result.attrs["tx_height"]
        )
        return [Mast("Transmitter", result.attrs["tx_x"], result.attrs["tx_y"], float(height))]
    places: dict[tuple[float, float], list[tuple[str, float]]] = {}
    names = result["tx_name" if kind == "tx" else "site"]
    columns = (names, *(result[f"{kind}_{it}"] for it in ("x", "y", "height")))
    for name, x, y, height in zip(*(np.atleast_1d(it).tolist() for it in columns), strict=True):
        places.setdefault((x, y), []).append((name, height))
    return [
        Mast(", ".join(name for name, _ in own), x, y, max(height for _, height in own))
        for (x, y), own in places.items()
    ]


def server_names(result: xr.Dataset) -> list[str]:
    """By the numbers in `best_server`, which count all sites, also after some are selected."""
    best = result["best_server"]
    if names := best.attrs.get("site_names"):
        try:
            return list(json.loads(names))
        except (ValueError, TypeError, RecursionError):
            raise InputError("The site_names of best_server are damaged. Run it again.") from None
    if "site" not in result.dims or best.max() >= result.sizes["site"]:
        raise InputError("best_server counts sites that this result lacks. Use the whole network.")
    return list(result["site"].to_numpy())


def over_sites(result: xr.Dataset) -> xr.Dataset:
    """A network with the dimension `site`, which selecting one site takes away."""
    if result.attrs.get("solver") != "network" or "site" in result.dims:
        return result
    if "site" not in result.coords:
        raise InputError("The network has lost its sites. Select one with sel(site=...) alone.")
    own = [name for name in map(str, result.coords) if name.partition("_")[0] == "site"]
    coordinates = {name: ("site", result[name].data[None], result[name].attrs) for name in own}
    kept = result.drop_vars(own)
    layers = {name: kept[name].expand_dims("site") for name in _OF_EACH_SITE if name in kept}
    return kept.assign(layers).assign_coords(coordinates)


def flat_layers(result: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Each variable over y and x, once for each site and height, with the words that tell which."""
    for values in result.data_vars.values():
        if not {"x", "y"} <= set(values.dims):
            continue
        others = [name for name in values.dims if name not in ("x", "y")]
        for place in itertools.product(*(range(values.sizes[name]) for name in others)):
            layer = values.isel(dict(zip(others, place, strict=True))).transpose("y", "x")
            words = [
                f"{layer[name].item():g} m" if name == "rx_height" else str(layer[name].item())
                for name in others
                if values.sizes[name] > 1
            ]
            yield ", ".join(words), layer


def extent_of(result: xr.Dataset) -> Bounds:
    half, x, y = result.attrs["cell"] / 2, result["x"].to_numpy(), result["y"].to_numpy()
    return x.min() - half, y.min() - half, x.max() + half, y.max() + half


def label_of(variable: xr.DataArray) -> str:
    name = variable.attrs.get("long_name", str(variable.name))
    units = variable.attrs.get("units", "1").replace("degree", "°")
    return name[0].upper() + name[1:] + (f" ({units})" if units != "1" else "")


def error_name(name: str) -> str:
    """Of the variable that holds this one's standard error."""
    stem, _, unit = name.rpartition("_")
    return f"{name}_error" if unit in ("fraction", "pdf", "profile") else f"{stem}_error_{unit}"


def error_bars(result: xr.Dataset, name: str) -> Floats | None:
    """A variable's standard errors, with NaN for an unbounded one. Older results have none."""
    if error_name(name) not in result:
        return None
    errors = result[error_name(name)].to_numpy()
    return np.where(np.isfinite(errors), errors, np.nan)


def range_of(variable: str, values: Any) -> tuple[float, float]:
    """For a colour scale. The deepest shadows would otherwise take most of it."""
    if variable in ("aod_mean_deg", "aoa_mean_deg"):
        return 0, 360
    finite = np.asarray(values, float)[np.isfinite(values)]
    top = 99.99 if variable.endswith(("gain_db", "dbm")) else 99.5
    low, high = np.percentile(finite, [2, top]) if len(finite) else (0, 1)
    return float(low), float(high if high > low else low + 1)


def frequency_text(hertz: float) -> str:
    return f"{hertz / 1e9:g} GHz" if hertz >= 1e9 else f"{hertz / 1e6:g} MHz"


def weighting_in_words(sweep: xr.Dataset) -> str:
    return "each receiver alike" if sweep.attrs.get("weighting") == "receiver" else "by power"


def candidate_names(advice: xr.Dataset) -> list[str]:
    pairs = zip(advice["tx_height"].to_numpy(), advice["downtilt_deg"].to_numpy(), strict=True)
    return [
        ", ".join(f"{it:g}{unit}" for it, unit in zip(pair, (" m", "°"), strict=True) if it == it)
        for pair in pairs
    ]
