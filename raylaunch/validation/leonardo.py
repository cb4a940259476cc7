"""Leonardo (2008): Tables 4.2, 4.3, 5.2, 5.6 and 5.8, from the single-bounce model."""

from typing import Any

import numpy as np
import xarray as xr

from raylaunch import channel, mimo
from raylaunch.antennas import Array, HalfWaveDipole
from raylaunch.models import SingleBounce, single_bounce_paths
from raylaunch.plot import validation_figures as figures
from raylaunch.results.statistics import NS_PER_METRE
from raylaunch.validation import leonardo_tables as printed
from raylaunch.validation.report import Effort, Report

_SNR_DB, _BANDS, _MOST = 10.0, 8, 16


def study(effort: Effort) -> Report:
    report = Report(
        "Leonardo: the single-bounce model",
        [
            "Table 4.2 does not give the antennas' places. (15, 10, 10) and (40, 35, 40) fit it. "
            "His angles are zeniths, and azimuths anticlockwise from x; those of arrival point "
            "along the ray, by his (3.5) and (3.6).",
            "Table 5.1 gives no sizes. Each region has the volume that its clusters and their "
            "density imply, and in 2D the same outline. Assumed: clusters of 1 m; a ceiling "
            "0.1 m above the antenna; and level antennas in the large room and the street.",
            "The angle spread is taken as his (2.16) at the receiver, since (2.11) cannot pass "
            "57.3°. The power decay is the exponent n in P = (λ/4π)² / dⁿ.",
            "Table 5.8 states no SNR or layout. Assumed: 10 dB; level arrays across the link, one "
            "wavelength apart; the first size at the transmitter; and the mean capacity over the "
            "band that the resolution gives. His reference room is not defined, and is left out.",
        ],
    )
    _two_scatterers(report)
    _channels(report, 20 if effort.quick else 200)
    _gains(report, 2 if effort.quick else 50)
    return report


def _two_scatterers(report: Report) -> None:
    ends: Any = {"antenna": HalfWaveDipole(), "receiver_antenna": HalfWaveDipole()}
    places = [(25, 10, 20), (35, 20, 30)]
    paths = single_bounce_paths((15, 10, 10), (40, 35, 40), places, -0.5, **ends)
    amplitude = paths["amplitude"].to_numpy()
    ours = {
        "length (m)": paths["delay_ns"] / NS_PER_METRE,
        "azimuth of departure (°)": 90 - paths["aod_deg"],
        "zenith of departure (°)": 90 - paths["eaod_deg"],
        "azimuth of arrival (°)": 270 - paths["aoa_deg"],
        "zenith of arrival (°)": 90 + paths["eaoa_deg"],
        "excess delay (ns)": paths["delay_ns"] - paths["delay_ns"][0],
        "amplitude over the direct one": np.abs(amplitude / amplitude[0]),
        "phase lag (°)": -np.angle(amplitude, deg=True) % 360,
    }
    table = np.array(printed.TWO_SCATTERERS)
    table[:, 6], table[:, 7] = table[:, 6] / table[0, 6], table[:, 7] % 360
    for (quantity, values), column in zip(ours.items(), table.T, strict=True):
        for number, pair in enumerate(zip(column, values, strict=True), 1):
            report.compare(f"Tables 4.2 and 4.3, path {number}", quantity, *pair, limit=0.01)


def _parameters(paths: xr.Dataset) -> list[Any]:
    """Over the runs, which have as many paths each."""
    found, runs = channel.statistics(paths), paths.sizes["rx"]
    delays, azimuths, power = (
        it.to_numpy().reshape(runs, -1)
        for it in (paths["delay_ns"], paths["aoa_deg"], abs(paths["amplitude"]) ** 2)
    )
    turns = (azimuths - found["aoa_mean_deg"].to_numpy()[:, None] + 180) % 360 - 180
    spread = np.sqrt(np.average(turns**2, 1, power) + found["eaoa_spread_deg"] ** 2)
    total, distance = power.sum(axis=1), delays[:, 0] / NS_PER_METRE
    return [
        np.ptp(delays, axis=1),
        found["delay_spread_ns"],
        spread,
        1e3 * np.radians(spread) / found["delay_spread_ns"],
        100 * (1 - power[:, 0] / total),
        2 - np.log(total / power[:, 0]) / np.log(distance),
    ]


def _channels(report: Report, runs: int) -> None:
    cases = {}
    for (name, dimensions, count), means in printed.CHANNELS.items():
        antenna, more = (HalfWaveDipole(), {"scatterers": count}) if count else (None, {})
        model = SingleBounce.scenario(name, dimensions=dimensions, **more)
        ours = _parameters(model.paths(runs, antenna=antenna, receiver_antenna=antenna))
        label = f"{name}, {dimensions}D" + f", dipoles, {count} each" * bool(count)
        case = f"Table {'5.6' if name == 'street' else '5.2'}, {label}"
        cases[label] = [figures.Mean(*pair) for pair in zip(means, ours, strict=True)]
        for quantity, (mean, values) in zip(printed.PARAMETERS, cases[label], strict=True):
            report.compare(case, quantity, mean, values.mean())
    report.figures["channels"] = figures.channel_parameters(printed.PARAMETERS, cases)


def _matrices(model: SingleBounce, runs: int) -> dict[float, Any]:
    """For each resolution, the taps' frequency response between the largest arrays."""
    line = np.subtract(model.receiver, model.transmitter)
    array = Array(columns=_MOST, spacing=1, bearing=np.degrees(np.arctan2(*line[:2])))
    paths, found = model.paths(runs), {it: list[Any]() for it in printed.RESOLUTIONS_NS}
    for run in range(runs):
        links = mimo.links(channel.select(paths, run), array, array, wavefront="spherical")
        for resolution, responses in found.items():
            taps = channel.taps(links, resolution)["tap"].to_numpy()[0]
            turns = np.outer(np.arange(taps.shape[-1]), np.arange(_BANDS) / _BANDS)
            responses.append(taps @ np.exp(-2j * np.pi * turns))
    over = ("rx", "rx_port", "tx_port", "frequency")
    return {key: xr.DataArray(np.array(it), dims=over) for key, it in found.items()}


def _gains(report: Report, runs: int) -> None:
    panels: dict[int, dict[str, list[Any]]] = {}
    for dimensions, names in printed.MIMO_SCENARIOS.items():
        panels[dimensions] = {name: [] for name in names}
        for number, name in enumerate(names):
            found = _matrices(SingleBounce.scenario(name, dimensions=dimensions), runs)
            for column, (resolution, matrices) in enumerate(found.items(), 2 * number):
                points = []
                for sizes, row in printed.RELATIVE_GAINS[dimensions].items():
                    middle = [slice((_MOST - it) // 2, (_MOST + it) // 2) for it in sizes]
                    gain = mimo.relative_gain(matrices[:, middle[1], middle[0]], _SNR_DB).mean()
                    case = f"Table 5.8, {name}, {dimensions}D, {resolution:g} ns"
                    report.compare(case, "relative gain, {}×{}".format(*sizes), row[column], gain)
                    points.append((row[column], float(gain)))
                panels[dimensions][name].append(points)
    report.figures["relative_gain"] = figures.relative_gains(panels, printed.MIMO_SCENARIOS[3])
