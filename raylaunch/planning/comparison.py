"""`compare`: a prediction against a drive test, beside a log-distance law."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from raylaunch.antennas.base import Antenna
from raylaunch.planning import scoring
from raylaunch.planning.calibrating import laws
from raylaunch.planning.drive_tests import SWAPPED, DriveTest, Samples
from raylaunch.planning.streets import folds_of, streets_of
from raylaunch.results import convergence, metadata
from raylaunch.results.layers import extent_of, over_sites
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats

RAW, OFFSETS, BEST_MAP, BLENDED = "rays", "rays + offsets", "rays + calibration", "rays + law"
LAW, BARE_LAW = "log-distance + pattern", "log-distance"
_SLIVER = 0.25  # a cell with less of it outdoors is too noisy to stand for a measurement


class Patterns(NamedTuple):
    """What the baseline needs that a stored map does not hold."""

    antennas: list[Antenna]  # in the order of the sites
    ground: Any  # z from x and y
    # From the dataset so far, the rows, their groups and the baseline: more models, each with its
    # levels and their variances. It may add to the dataset.
    more_models: Callable[[xr.Dataset, Any, Any, scoring.Form], dict[str, Any]] | None = None


def compare(
    prediction: xr.Dataset, drive_test: Any, *, height: float | None = None, calibrate: bool = False
) -> xr.Dataset:
    """Bias, RMSE, correlation and residuals of a `coverage` or a `network` against measurements.

    Args:
        drive_test: A `DriveTest`, or what that takes as its source.
        height: Which of a network's receiver heights to take, if it has several.
        calibrate: Also fit an offset for each site and device, and a log-distance law beside it.
            Both are scored on streets that are held out from the fit.

    Returns:
        A dataset over `sample` and `model`. `converged` marks the measurements whose cells have
        converged, and a warning says if they are under 80%.
    """
    test = drive_test if isinstance(drive_test, DriveTest) else DriveTest(drive_test)
    layer = one_layer(prediction, height)
    samples = Samples(test, projection.parse_crs(layer.attrs["crs"]))
    samples.of_sites(list(layer["site"].to_numpy()))
    result = compared({"": layer}, samples, test, calibrate, None)
    convergence.of_comparison(result).warn()
    return result


def main_model(result: xr.Dataset) -> str:
    """The rays' most calibrated one, short of kriging."""
    order = (scoring.CALIBRATED, BEST_MAP, OFFSETS, RAW)
    return next(name for name in order if name in result["model"].to_numpy())


def one_layer(result: Any, height: float | None) -> xr.Dataset:
    """A coverage map or one height of a network, over `site`, `y` and `x`."""
    solver = result.attrs.get("solver") if isinstance(result, xr.Dataset) else None
    if solver not in ("coverage", "network"):
        raise InputError(f"compare takes a coverage map or a network, not {solver or result!r}.")
    if solver == "coverage":
        keys = {"x": "tx_x", "y": "tx_y", "height": "tx_height", "power_dbm": "power_dbm"}
        site = {f"site_{name}": ("site", [result.attrs[key]]) for name, key in keys.items()}
        own = [name for name in ("path_gain_db", "path_gain_error_db") if name in result]
        gains = result[own].expand_dims(
            site=np.array(["transmitter"], object), rx_height=[result.attrs["height"]]
        )
        result = result.assign(gains.data_vars).assign_coords(site)
    result = over_sites(result)
    if "rx_height" not in result.dims:
        return result
    levels = result["rx_height"].to_numpy().tolist()
    if height not in levels and (height is not None or len(levels) > 1):
        raise InputError(f"The prediction has receivers at {levels} m. Pick one with height=.")
    return result.sel(rx_height=height or levels[0])


def compared(
    layers: dict[str, xr.Dataset],
    samples: Samples,
    test: DriveTest,
    calibrate: bool,
    patterns: Patterns | None,
) -> xr.Dataset:
    """`layers` are over the same cells, by the name of their map. The first is the map as given."""
    first = next(iter(layers.values()))
    _locate(samples, first, test)
    columns = [f"predicted {number}" for number in range(len(layers))]
    for column, layer in zip(columns, layers.values(), strict=True):
        samples.rows[column] = _levels(layer, samples)
    samples.keep(samples.rows[columns].notna().all(axis=1), "lie where no ray arrived")
    rows, account = samples.rows, samples.account()
    measured, predictions = rows["level"].to_numpy(), rows[columns].to_numpy().T
    dataset = _of_samples(rows, first)
    models, deviations = {RAW: predictions[0]}, {}
    if calibrate:
        dataset["street"] = (
            "sample",
            streets_of(rows, test, projection.parse_crs(first.attrs["crs"])),
        )
        named = dict(zip(layers, predictions, strict=True))
        (span, gains), groups = _geometry(rows, first, patterns), _groups(dataset)
        models |= _calibrated(dataset, named, (span, gains), groups, test)
        if patterns and patterns.more_models:
            more = patterns.more_models(dataset, rows, groups[0], scoring.form(gains, span))
            models |= {name: it[0] for name, it in more.items()}
            deviations = {name: np.sqrt(it[1]) for name, it in more.items()}
    if "path_gain_error_db" in first:
        errors = np.max(
            [_at_rows(it["path_gain_error_db"], rows) for it in _used(layers, dataset)], 0
        )
        dataset["predicted_error_db"] = "sample", errors
        within = convergence.converged(errors, convergence.tolerance_of(first))
        dataset["converged"] = "sample", within & convergence.has_sound_errors(first)
    levels = np.array(list(models.values()))
    dataset = dataset.assign_coords(model=np.array(list(models), object)).assign(
        predicted_dbm=(("model", "sample"), levels),
        residual_db=(("model", "sample"), levels - measured),
        bias_db=("model", (levels - measured).mean(axis=1)),
        rmse_db=("model", [scoring.rms(it - measured) for it in levels]),
        correlation=("model", [scoring.correlation(it, measured) for it in levels]),
    )
    if deviations:
        table = np.array([deviations.get(name, np.nan * measured) for name in models])
        held = np.where(
            np.isnan(table), np.nan, np.abs(levels - measured) <= scoring.NINETY * table
        )
        dataset["uncertainty_db"] = ("model", "sample"), table
        dataset["interval_cover"] = "model", held.mean(axis=1)
    own: dict[str, Any] = {"solver": "compare", "drive_test": account, "column": samples.column}
    own |= {"height": float(first["rx_height"]), "snap": test.snap}
    own |= {} if test.max_distance is None else {"max_distance": test.max_distance}
    inherited = {key: it for key, it in first.attrs.items() if key not in ("study", "warnings")}
    dataset.attrs = inherited | dataset.attrs | own
    return metadata.labelled(dataset)


def _locate(samples: Samples, layer: xr.Dataset, test: DriveTest) -> None:
    """Give each row its cell, its site's number and its distance from that site."""
    x, y, half = layer["x"].to_numpy(), layer["y"].to_numpy(), layer.attrs["cell"] / 2
    samples.keep(samples.within(extent_of(layer)), "lie outside the predicted area", SWAPPED)
    north, east = np.nonzero(layer["outdoor_fraction"].to_numpy() >= _SLIVER)
    if not len(north):
        raise InputError("The prediction has no outdoor cell. Predict an area in the open.")
    points, centres = samples.rows[["x", "y"]].to_numpy(), np.column_stack([x[east], y[north]])
    nearest = KDTree(centres).query(points)[1]
    moved = np.linalg.norm(np.maximum(np.abs(points - centres[nearest]) - half, 0), axis=1)
    rows = samples.rows.assign(north=north[nearest], east=east[nearest], moved=moved)
    powers = layer["path_gain_db"] + layer["site_power_dbm"]
    cells = {
        axis: xr.DataArray(rows[key].to_numpy()) for axis, key in (("y", "north"), ("x", "east"))
    }
    best = powers.isel(cells).fillna(-np.inf).transpose("site", ...).to_numpy().argmax(axis=0)
    stated = layer.indexes["site"].get_indexer(rows["site"])
    rows["number"] = np.where(stated < 0, best, stated)
    for axis in "xy":
        rows[f"d{axis}"] = rows[axis] - layer[f"site_{axis}"].to_numpy()[rows["number"]]
    samples.rows = rows.assign(distance=np.hypot(rows["dx"], rows["dy"]))
    if test.max_distance is not None:
        near = samples.rows["distance"] <= test.max_distance
        samples.keep(near, f"lie over {test.max_distance:g} m from their site")
    samples.keep(samples.rows["moved"] <= test.snap + 1e-6, f"lie over {test.snap:g} m indoors")


def _levels(layer: xr.Dataset, samples: Samples) -> Floats:
    rows = samples.rows
    sent = 0 if samples.is_gain else layer["site_power_dbm"].to_numpy()[rows["number"]]
    return _at_rows(layer["path_gain_db"], rows) + sent


def _at_rows(values: xr.DataArray, rows: Any) -> Floats:
    """For each row, the value of its site in its cell."""
    cells = values.transpose("site", "y", "x").to_numpy()
    return cells[rows["number"], rows["north"], rows["east"]]


def _used(layers: dict[str, xr.Dataset], dataset: xr.Dataset) -> list[xr.Dataset]:
    """The map as given, and those that the calibration chose for a fold or for all rows."""
    names = [next(iter(layers))]
    if "variant_folds" in dataset:
        names += [
            *dataset["variant"].data[dataset["variant_folds"].data > 0],
            dataset.attrs["best_variant"],
        ]
    return [layers[name] for name in dict.fromkeys(names)]


def _of_samples(rows: Any, layer: xr.Dataset) -> xr.Dataset:
    sites = {key: layer[key].variable for key in ("site", "site_x", "site_y", "site_height")}
    columns = {
        "x": rows["x"].to_numpy(),
        "y": rows["y"].to_numpy(),
        "sample_site": layer["site"].to_numpy()[rows["number"]].astype(object),
        "device": rows["device"].to_numpy(object),
        **{name: rows[name].to_numpy() for name in ("distance", "moved")},
        "measured_dbm": rows["level"].to_numpy(),
    }
    variables = {name: ("sample", values) for name, values in columns.items()}
    return xr.Dataset(variables, {"sample": rows.index.to_numpy(), **sites})


def _geometry(rows: Any, layer: xr.Dataset, patterns: Patterns | None) -> tuple[Floats, Any]:
    """The distance in space in decibels, and the antenna's gain along it if that is known."""
    numbers, (x, y) = rows["number"].to_numpy(), rows[["x", "y"]].to_numpy().T
    masts = [layer[f"site_{name}"].to_numpy()[numbers] for name in ("x", "y", "height")]
    ground = patterns.ground if patterns else lambda *_: 0.0
    lines = laws.lines_over(ground, masts, x, y, float(layer["rx_height"]))
    if patterns is None:
        return lines.spans, None
    gains = np.empty(len(rows))
    for number, antenna in enumerate(patterns.antennas):
        gains[numbers == number] = laws.gains_dbi(antenna, lines.directions[numbers == number])
    return lines.spans, gains


def _groups(dataset: xr.Dataset) -> tuple[Any, Any]:
    """Each row's number among the pairs of a site and a device, and those pairs."""
    pairs = pd.MultiIndex.from_arrays([dataset[it].to_numpy() for it in ("sample_site", "device")])
    return pairs.factorize(sort=True)


def _calibrated(
    dataset: xr.Dataset, predictions: dict[str, Floats], geometry: Any, pairs: Any, test: DriveTest
) -> dict[str, Floats]:
    """The held-out levels of each model. The fits to all measurements go into `dataset`."""
    measured, (span, gains) = dataset["measured_dbm"].to_numpy(), geometry
    folds = folds_of(dataset["street"].to_numpy(), test.folds)
    if not folds.any():
        raise InputError(
            "All measurements lie on one street or in one square, so none can be held out. "
            "Name their streets in a column, or make block= (--block) smaller."
        )
    groups, names = pairs
    if lone := sum(np.ptp(folds[groups == group]) == 0 for group in range(len(names))):
        warnings.warn(
            f"{lone} pairs of a site and a device were measured in one fold only. When that is "
            "held out, they take the mean offset of the others.",
            InputWarning,
            stacklevel=4,
        )
    rays, nothing = [scoring.form(levels) for levels in predictions.values()], np.zeros(len(span))
    pattern = [] if gains is None else [gains]
    forms = {OFFSETS: rays[:1]} | ({BEST_MAP: rays} if len(rays) > 1 else {})
    forms[BLENDED] = [scoring.form(nothing, it.known, span, *pattern) for it in rays]
    forms |= {LAW: [scoring.form(gains, span)]} if pattern else {}
    forms[BARE_LAW] = [scoring.form(nothing, span)]
    scored = {name: scoring.held_out(it, measured, groups, folds) for name, it in forms.items()}

    everywhere = np.ones(len(span), bool)
    fits = [scoring.fitted(shape, measured, groups, everywhere) for shape in rays]
    best = int(np.argmin([fit.rmse for fit in fits]))
    law = scoring.fitted(forms.get(LAW, forms[BARE_LAW])[0], measured, groups, everywhere)
    dataset["fold"], dataset["offset_db"] = ("sample", folds), ("group", fits[best].offsets)
    dataset.coords["group"] = np.array([", ".join(filter(None, it)) for it in names], object)
    dataset.attrs.update(folds=int(folds.max()) + 1, path_loss_exponent=-float(law.slopes[0]))
    if len(rays) > 1:
        dataset.coords["variant"] = np.array(list(predictions), object)
        dataset["variant_rmse_db"] = "variant", [fit.rmse for fit in fits]
        dataset["variant_folds"] = "variant", scored[BEST_MAP][1]
        dataset.attrs["best_variant"] = list(predictions)[best]
    return {name: levels for name, (levels, _) in scored.items()}
