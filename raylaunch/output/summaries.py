"""A result in a few lines and a small table, for the terminal and for the report."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from raylaunch.channel.route_profiles import is_route
from raylaunch.planning.advice import OBJECTIVES
from raylaunch.results import convergence
from raylaunch.results.layers import candidate_names, error_name, server_names
from raylaunch.results.lazy_columns import blocks
from raylaunch.results.metadata import STATUSES
from raylaunch.results.path_dataset import has_transmitters, receiver_rows, transmitter_rows

_OF_SWEEP = {
    "tx_height": "height m",
    "path_gain_db": "gain dB",
    "eaod_spread_deg": "EAoD spread deg",
    "eaoa_spread_deg": "EAoA spread deg",
    "delay_spread_ns": "delay spread ns",
}
_OF_ADVICE = {
    "covered_fraction": ("covered %", 100),
    "mean_sinr_db": ("mean SINR dB", 1),
    "sinr_fraction": ("SINR met %", 100),
    "mean_delay_spread_ns": ("delay spread ns", 1),
}


class Summary(NamedTuple):
    lines: list[str]
    table: Any = None  # a data frame

    def __str__(self) -> str:
        shown = [] if self.table is None else [self.cells().to_string(index=False)]
        return "\n".join([*shown, *self.lines])

    def cells(self) -> Any:
        return self.table.map(lambda it: f"{it:.2f}" if isinstance(it, float) else str(it))


def summary(result: xr.Dataset) -> Summary:
    return _BY_SOLVER[result.attrs["solver"]](result)


def _of_cells(result: xr.Dataset, with_converged: bool = True) -> str:
    found = np.bincount(result["status"].to_numpy().ravel(), minlength=len(STATUSES))
    converged, noisy, unreached, _ = found
    if not (outdoor := converged + noisy + unreached):
        return "Every cell is indoors"
    reached = f"{outdoor:,} outdoor cells: {1 - unreached / outdoor:.1%} reached"
    return f"{reached}, {converged / outdoor:.1%} converged" if with_converged else reached


def _with_errors(result: xr.Dataset, name: str, scale: float = 1) -> list[str]:
    pairs = zip(result[name].data * scale, result[error_name(name)].data * scale, strict=True)
    return [f"{value:.2f} ± {error:.2f}" for value, error in pairs]


def _coverage(result: xr.Dataset) -> Summary:
    counts = f"{_of_cells(result)}, from {result.attrs['rays']:,} rays."
    state = convergence.of_map(result)  # the counts already tell of a small share
    return Summary([counts, *(state.lines() if state.unsure else []), *_of_calibration(result)])


def _of_calibration(result: xr.Dataset) -> list[str]:
    if "uncertainty_db" not in result or result["uncertainty_db"].isnull().all():
        return []
    return [
        f"The levels are calibrated. In the median cell, a measurement is likely to scatter about "
        f"them by {result['uncertainty_db'].median():.1f} dB."
    ]


def _sweep(result: xr.Dataset) -> Summary:
    table = result[list(_OF_SWEEP)[1:]].reset_coords(drop=True).to_dataframe().reset_index()
    for name in list(_OF_SWEEP)[1:]:
        if error_name(name) in result:
            table[name] = _with_errors(result, name)
    lines = convergence.of_pooled(result).lines()
    if result.attrs.get("weighting") == "receiver":
        lines = ["In the PDFs and the spreads, each receiver counts alike.", *lines]
    if "subset" in result.attrs:
        lines = [f"This is of {result.attrs['subset']}.", *lines]
    return Summary(lines, table.rename(columns=_OF_SWEEP))


def _paths(result: xr.Dataset) -> Summary:
    counts = np.zeros((result.sizes.get("tx", 1), result.sizes["rx"]), np.int64)
    for rows in blocks(result.sizes["path"]):
        part = result.isel(path=rows)
        np.add.at(counts, (transmitter_rows(part), receiver_rows(part, of_any=True)), 1)
    what = "steps" if is_route(result) else "receivers"
    reached = f"{counts.any(axis=0).sum():,} of {result.sizes['rx']:,} {what}"
    lines = [f"{counts.sum():,} paths reach {reached}. Indoors: {int(result['indoor'].sum()):,}."]
    if is_route(result):
        length, time = (np.ptp(result[name].data) for name in ("rx_distance", "rx_time"))
        fastest = np.linalg.norm(result["rx_velocity"].data, axis=1).max()
        lines.append(
            f"The route takes {time:,.6g} s for {length:,.1f} m, at up to {fastest:.3g} m/s."
        )
    if not has_transmitters(result):
        return Summary(lines)
    columns = {
        "transmitter": result["tx_name"].to_numpy(),
        "height m": result["tx_height"].to_numpy(),
        "MHz": result["tx_frequency"].to_numpy() / 1e6,
        "paths": counts.sum(axis=1),
        f"{what} reached": (counts > 0).sum(axis=1),
    }
    return Summary(lines, pd.DataFrame(columns))


def _network(result: xr.Dataset) -> Summary:
    columns, lines = {"site": result["site"].to_numpy()}, []
    for name, unit in (("height", "m"), ("bearing_deg", "deg"), ("downtilt_deg", "deg")):
        columns[f"{name.removesuffix('_deg')} {unit}"] = result[f"site_{name}"].to_numpy()
    columns["power dBm"], columns["MHz"] = (
        result["site_power_dbm"].data,
        result["site_frequency"].data / 1e6,
    )
    states = convergence.of_network(result)
    for height, state in zip(np.atleast_1d(result["rx_height"]), states, strict=True):
        one = result.sel(rx_height=height) if "rx_height" in result.dims else result
        columns[f"serves % at {height:g} m"] = 100 * one["served_fraction"].to_numpy()
        cells = _of_cells(one, with_converged=False)  # an older `status` ignores the interferers
        lines.append(
            f"At {height:g} m, {one['covered_fraction']:.1%} of the area gets "
            f"{result.attrs['threshold_dbm']:g} dBm or more, and {one['sinr_fraction']:.1%} an "
            f"SINR of {result.attrs['sinr_threshold_db']:g} dB or more. {cells}."
        )
        lines += state.lines()
    if "best_server" in result and (count := len(server_names(result))) > result.sizes["site"]:
        lines.append(
            f"The best server, its power, the SINR and the shares are of all {count} sites."
        )
    return Summary(lines + _of_calibration(result), pd.DataFrame(columns))


def _advice(result: xr.Dataset) -> Summary:
    names, worse = candidate_names(result), result["worse_than_best"].to_numpy()
    columns: dict[str, Any] = {"rank": result["rank"].to_numpy(), "candidate": names}
    for name, (heading, scale) in _OF_ADVICE.items():
        columns[heading] = _with_errors(result, name, scale)
    columns["against the best"] = ["", *np.where(worse, "worse", "within noise")[1:]]
    ties = [name for name, beaten in zip(names[1:], worse[1:], strict=True) if not beaten]
    goal = result[OBJECTIVES[result.attrs["objective"]][0]].attrs["long_name"]
    verdict = f"Within the noise of it: {'; '.join(ties)}." if ties else "It beats all the others."
    lines = [f"Best by the {goal}: {names[0]}. {verdict}"]
    lines += convergence.of_advice(result).lines()
    return Summary(lines, pd.DataFrame(columns))


def _compare(result: xr.Dataset) -> Summary:
    headings = {
        "model": "model",
        "bias_db": "bias dB",
        "rmse_db": "RMSE dB",
        "correlation": "correlation",
    }
    table = pd.DataFrame({heading: result[name].to_numpy() for name, heading in headings.items()})
    if "interval_cover" in result:
        covers = result["interval_cover"].to_numpy()
        table["within 90% interval"] = ["" if np.isnan(it) else f"{it:.0%}" for it in covers]
    lines = [result.attrs["drive_test"], *convergence.of_comparison(result).lines()]
    if "fold" in result:
        lines.append(
            f"All but the first are fitted, and are scored on {len(np.unique(result['street'])):,} "
            f"streets or squares, held out in {result.attrs['folds']} folds. The law's exponent "
            f"is {result.attrs['path_loss_exponent']:.2f}."
        )
    if "best_variant" in result.attrs:
        lines.append(f"The map that fits best: {result.attrs['best_variant']}.")
    return Summary(lines + _of_parameters(result), table)


def _of_parameters(result: xr.Dataset) -> list[str]:
    if "parameter" not in result.dims:
        return []
    columns = (
        result[f"parameter{it}"].data for it in ("", "_value", "_low", "_high", "_prior", "_told")
    )
    owners: dict[str, list[str]] = {}
    untold = []
    for name, value, low, high, prior, told in zip(*columns, strict=True):
        site, _, own = name.rpartition(": ")
        if told:
            text = f"{own} {value:.3g} ({low:.3g} to {high:.3g}; was {prior:.3g})"
            owners.setdefault(f"Site {site}" if site else "All sites", []).append(text)
        else:
            untold.append(name)
    lines = [f"{owner}, with 90% intervals: {'; '.join(it)}." for owner, it in owners.items()]
    if any("bearing" in line for line in lines):
        lines.append("Bearings are from the north of the map's grid.")
    if untold:
        lines.append(f"The measurements cannot tell {'; '.join(untold)}.")
    if "floor_dbm" in result.attrs:
        lines.append(
            f"Levels count as {result.attrs['floor']} at {result.attrs['floor_dbm']:g} dBm."
        )
    return lines


_BY_SOLVER = {
    "coverage": _coverage,
    "sweep": _sweep,
    "paths": _paths,
    "network": _network,
    "advice": _advice,
    "compare": _compare,
}
