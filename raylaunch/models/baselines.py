"""The standards' statistical models, to set beside a result."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats

from raylaunch.inputs import checks
from raylaunch_maps.basics.errors import InputError, InputWarning, choices


class ZenithSpreads(NamedTuple):
    """The medians of lognormal spreads, and the standard deviations of their log₁₀."""

    departure_deg: Any
    arrival_deg: Any
    departure_log_std: float
    arrival_log_std: float


class _PathLoss(NamedTuple):
    alpha: float
    beta: float
    gamma: float
    sigma_db: float
    gigahertz: tuple[float, float]
    metres: tuple[float, float]


# ITU-R P.1411-11, Tables 4 and 8.
_P1411 = {
    "below-rooftop-los": _PathLoss(2.12, 29.2, 2.11, 5.06, (0.8, 82), (5, 660)),
    "below-rooftop-high-rise-nlos": _PathLoss(4.00, 10.2, 2.36, 7.60, (0.8, 82), (30, 715)),
    "below-rooftop-low-rise-nlos": _PathLoss(5.06, -4.68, 2.02, 9.33, (10, 73), (30, 250)),
    "below-rooftop-residential-nlos": _PathLoss(3.01, 18.8, 2.07, 3.07, (0.8, 73), (30, 170)),
    "above-rooftop-los": _PathLoss(2.29, 28.6, 1.96, 3.48, (2.2, 73), (55, 1200)),
    "above-rooftop-high-rise-nlos": _PathLoss(4.39, -6.27, 2.30, 6.89, (2.2, 66.5), (260, 1200)),
}


def _lengths(name: str, values: ArrayLike) -> Any:
    lengths = checks.array(name, np.ravel(values), (-1,)).reshape(np.shape(values))
    checks.positive(name, lengths.min())
    return lengths


def tr38901_zenith_spreads(
    distance: ArrayLike,
    frequency: float,
    tx_height: ArrayLike = 10.0,
    rx_height: ArrayLike = 1.5,
    *,
    scenario: str = "umi",
    line_of_sight: bool = True,
) -> ZenithSpreads:
    """3GPP TR 38.901 V16.1, Tables 7.5-6 to 7.5-8: "umi" (street canyon) or "uma".

    `distance` is along the ground.
    """
    kilometres, own = _lengths("distance", distance) / 1000, _lengths("rx_height", rx_height)
    rise = own - _lengths("tx_height", tx_height)
    gigahertz = checks.number("frequency", frequency, 5e8, 1e11, "Hz") / 1e9
    if scenario == "umi":
        level = np.log10(1 + max(gigahertz, 2))
        if line_of_sight:
            departure = np.maximum(-0.21, -14.8 * kilometres + 0.01 * np.abs(rise) + 0.83)
            arrival, deviations = 0.73 - 0.1 * level, (0.35, 0.34 - 0.04 * level)
        else:
            departure = np.maximum(-0.5, -3.1 * kilometres + 0.01 * np.maximum(rise, 0) + 0.2)
            arrival, deviations = 0.92 - 0.04 * level, (0.35, 0.41 - 0.07 * level)
    elif scenario == "uma":
        start = 0.75 if line_of_sight else 0.9
        departure = np.maximum(-0.5, -2.1 * kilometres - 0.01 * (own - 1.5) + start) + 0 * rise
        arrival = 0.95 if line_of_sight else 1.512 - 0.3236 * np.log10(max(gigahertz, 6))
        deviations = (0.40 if line_of_sight else 0.49, 0.16)
    else:
        known = choices(str(scenario), ("umi", "uma"))
        raise InputError(f"There is no scenario {scenario!r}. {known}")
    return ZenithSpreads(10**departure, 10**arrival + 0 * departure, *map(float, deviations))


def p1411_path_loss_db(
    distance: ArrayLike, frequency: float, environment: str = "below-rooftop-los"
) -> Any:
    """The median of the site-general model of ITU-R P.1411-11, at a distance in 3D."""
    if environment not in _P1411:
        known = choices(str(environment), _P1411)
        raise InputError(f"P.1411 has no environment {environment!r}. {known}")
    law, metres = _P1411[environment], _lengths("distance", distance)
    gigahertz = checks.positive("frequency", frequency) / 1e9
    for values, (low, high), unit in ((gigahertz, law.gigahertz, "GHz"), (metres, law.metres, "m")):
        if np.min(values) < low or np.max(values) > high:
            message = f"P.1411 gives {environment} from {low:g} to {high:g} {unit}; this is beyond."
            warnings.warn(message, InputWarning, stacklevel=2)
    return 10 * law.alpha * np.log10(metres) + law.beta + 10 * law.gamma * np.log10(gigahertz)


def checked_result(result: Any, solver: str) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or result.attrs.get("solver") != solver:
        raise InputError(f"This needs a result of raylaunch.{solver}.")
    return (
        result
        if solver != "sweep" or "tx_height" in result.dims
        else result.expand_dims("tx_height")
    )


def tr38901_baseline(sweep: xr.Dataset, scenario: str = "umi") -> pd.DataFrame:
    """For each height, the receivers' own spreads, and the standard's medians over the region."""
    record = checked_result(sweep, "sweep").attrs
    region = shapely.from_wkt(record["region_area"])
    west, south, east, north = region.bounds
    x, y = np.meshgrid(np.linspace(west, east, 202)[1:-1], np.linspace(south, north, 202)[1:-1])
    reach = np.hypot(x - record["tx_x"], y - record["tx_y"])[shapely.contains_xy(region, x, y)]
    names = ["receiver_eaod_spread_deg", "receiver_eaoa_spread_deg"]
    table = checked_result(sweep, "sweep")[names].to_dataframe()
    link = np.maximum(reach, 1)[:, None], record["frequency"], table.index.to_numpy()
    for sight, label in ((True, "los"), (False, "nlos")):
        found = tr38901_zenith_spreads(
            *link, np.mean(record["region_heights"]), scenario=scenario, line_of_sight=sight
        )
        for angle, medians in zip(("eaod", "eaoa"), found, strict=False):
            table[f"{scenario}_{label}_{angle}_spread_deg"] = np.median(medians, axis=0)
    return table


def p1411_baseline(coverage: xr.Dataset) -> pd.DataFrame:
    """For each environment, a map's loss less the model's, and the model's α and β fitted anew.

    Each takes the outdoor cells with or without line of sight that lie within its ranges.
    """
    record, rows = checked_result(coverage, "coverage").attrs, {}
    plan = (coverage["y"] - record["tx_y"]) ** 2 + (coverage["x"] - record["tx_x"]) ** 2
    metres = np.sqrt(plan.to_numpy() + (record["tx_height"] - record["height"]) ** 2)
    loss, gigahertz = -coverage["path_gain_db"].to_numpy(), record["frequency"] / 1e9
    outdoor = np.isfinite(loss) & (coverage["outdoor_fraction"].to_numpy() > 0)
    for name, law in _P1411.items():
        cells = outdoor & (coverage["line_of_sight"].to_numpy() != name.endswith("nlos"))
        cells &= (metres >= law.metres[0]) & (metres <= law.metres[1])
        rows[name] = {"cells": cells.sum(), "alpha": law.alpha, "beta": law.beta}
        if not law.gigahertz[0] <= gigahertz <= law.gigahertz[1]:
            rows[name]["cells"] = 0
        elif len(np.unique(metres[cells])) > 2:
            excess = loss[cells] - p1411_path_loss_db(metres[cells], record["frequency"], name)
            line = stats.linregress(10 * np.log10(metres[cells]), excess)
            rows[name] |= {
                "bias_db": excess.mean(),
                "rmse_db": np.sqrt(np.mean(excess**2)),
                "sigma_db": law.sigma_db,
                "fitted_alpha": law.alpha + line.slope,
                "fitted_beta": law.beta + line.intercept,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("environment")
