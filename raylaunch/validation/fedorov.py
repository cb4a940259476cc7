"""Fedorov, Zhang and Chen, §V: large arrays between leaning towers, over an LTE band."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

import raylaunch as rl
from raylaunch.antennas import Array, ShortDipole
from raylaunch.plot import validation_figures as figures
from raylaunch.results.path_dataset import decibels
from raylaunch.scene.settings import SPEED_OF_LIGHT
from raylaunch.validation.report import Effort, Report

_CARRIER = 2.6e9
_BAND = _CARRIER + 15e3 * (np.arange(0, 1200, 4) - 599.5)  # of 100 resource blocks
_OFFSETS_MHZ = (_BAND - _CARRIER) / 1e6
_SIDES, _WAVEFRONTS = (2, 4, 10), ("spherical", "plane")
_STATION, _HANDSET = (1.0, -180.0, 30.0), (-2.0, 200.0, 1.9)
_MATERIALS = {
    "ground": rl.Material(5.31, 0.0707),
    "all": rl.Material(7.0, 0.25, roughness=0.08),
}


def study(effort: Effort) -> Report:
    report = Report(
        "Fedorov, §V: leaning towers",
        [
            "His settings: 2.6 GHz, 100 resource blocks, towers 114 m high of rough glass, a "
            "concrete floor, antennas at 30 m and 1.9 m, single reflections, a body 0.6 m thick "
            "before the direct and the floor's path, and elements half a wavelength apart that "
            "are summed.",
            "Assumed: towers 35 m square and 100 m apart at their feet; the ends 180 m before and "
            "200 m behind them, near the avenue's axis, so that both walls reflect at every lean; "
            "square arrays of short dipoles that face along the avenue; and no noise.",
            "His differences are read from curves. One agrees if it is within a fifth, or meets "
            "the bound that he states.",
        ],
    )
    tracing = rl.Tracing(reflections=1, diffractions=0, scattering=False, device=effort.device)
    paths = {lean: _paths(lean, tracing) for lean in (15, 1, 0)}
    for lean, own in paths.items():
        report.compare(f"Lean of {lean}°", "reflections from the walls", 2, own["wall"].sum(), 0)
    _floor(report, paths[0])
    _towers(report, paths)
    return report


def _body() -> complex:
    """His (5) at normal incidence, with the thickness in δ."""
    gigahertz, phase = _CARRIER / 1e9, 2 * np.pi * 0.6 * _CARRIER / SPEED_OF_LIGHT
    index = np.sqrt(2.97 - 17.98j * 0.0116 * gigahertz**0.7076 / gigahertz)
    gamma = (1 - index) / (1 + index)
    passed = (1 - gamma**2) * np.exp(-1j * phase * (index - 1))
    return complex(passed / (1 - gamma**2 * np.exp(-2j * phase * index)))


def _paths(lean: float, tracing: rl.Tracing) -> xr.Dataset:
    city = rl.load_map(f"example:leaning-towers?lean={lean}", material=_MATERIALS)
    x, y, height = _HANDSET
    handset = rl.Transmitter(x=x, y=y, height=height, frequency=_CARRIER)
    paths = rl.paths(city, handset, [_STATION], tracing)
    by_wall = (abs(paths["normals"][:, :, 0]) > 0.5).any("vertex")
    return paths.assign(jones=paths["jones"].where(by_wall, _body() * paths["jones"]), wall=by_wall)


def _level_db(paths: xr.Dataset, side: int, wavefront: str, polarization: str = "+45") -> Any:
    ends = ShortDipole(polarization), Array(ShortDipole(), side, side)
    response = rl.channel.frequency_response(
        rl.mimo.links(paths, *ends, wavefront=wavefront), _BAND
    )
    return decibels(np.abs(response.sum(["rx", "rx_port", "tx_port"]).to_numpy()) ** 2)


def _floor(report: Report, paths: xr.Dataset) -> None:
    paths = rl.channel.select(paths, where=~paths["wall"])
    drawn = {}
    for side in _SIDES:
        curves = {
            name: [_level_db(paths, side, wavefront, name) for wavefront in _WAVEFRONTS]
            for name in ("vertical", "+45", "horizontal")
        }
        case, levels = f"Floor alone, {side**2} elements", [it[0].mean() for it in curves.values()]
        ours = ", ".join(f"{level:.1f}" for level in levels) + " dB"
        holds = levels[0] > levels[1] > levels[2]
        report.claim(case, "vertical, 45° and horizontal", "falling", f"at {ours}", holds)
        drawn[side**2] = {name: it for name, it in curves.items() if name != "horizontal"}
    report.figures["floor"] = figures.wavefronts(_OFFSETS_MHZ, drawn)
    gap = np.abs(np.subtract(*curves["vertical"])).mean()
    report.compare(case, "plane against spherical, mean (dB)", 1, gap)


def _towers(report: Report, paths: dict[int, xr.Dataset]) -> None:
    fronts, leans, drawn = {}, {}, {}
    for side in _SIDES:
        curves = {
            lean: [_level_db(own, side, wavefront) for wavefront in _WAVEFRONTS]
            for lean, own in paths.items()
        }
        drawn[side**2] = {f"{lean}°": pair for lean, pair in curves.items()}
        fronts[side**2] = {lean: np.abs(np.subtract(*it)).max() for lean, it in curves.items()}
        leans[side**2] = {
            pair: np.abs(curves[pair[0]][0] - curves[pair[1]][0]).max()
            for pair in combinations(curves, 2)
        }
    report.figures["towers"] = figures.wavefronts(_OFFSETS_MHZ, drawn)
    for count, quantity, bound, ours in (
        (4, "plane against spherical", 0.3, max(fronts[4].values())),
        (4, "any two leans", 1.4, max(leans[4].values())),
        (16, "1° against upright", 2, leans[16][1, 0]),
        (16, "plane against spherical at 15°", 1, fronts[16][15]),
    ):
        texts = f"{quantity}, largest (dB)", f"under {bound:g}", f"{ours:.3f}"
        report.claim(f"Towers, {count} elements", *texts, ours < bound)
    for count, quantity, printed, ours in (
        (16, "15° against upright", 8, leans[16][15, 0]),
        (16, "plane against spherical at 0° and 1°", 6, max(fronts[16][0], fronts[16][1])),
        (100, "1° against upright", 3, leans[100][1, 0]),
    ):
        report.compare(f"Towers, {count} elements", f"{quantity}, largest (dB)", printed, ours)
