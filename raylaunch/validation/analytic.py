"""The solvers against closed forms that owe nothing to them."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import constants, special

import raylaunch as rl
from raylaunch.plot import validation_figures as figures
from raylaunch.results.path_dataset import decibels
from raylaunch.validation.report import Effort, Report

_FREQUENCY = 2.4e9
_WAVENUMBER = 2 * np.pi * _FREQUENCY / constants.c
_AIR, _METAL, _CONCRETE = rl.Material(1, 0), rl.Material(1, 1e7), rl.Material(5.24, 0.0916)
_STREET = "example:straight-street?length=2000"


def study(effort: Effort) -> Report:
    report = Report("Analytic checks", ["The column of printed values holds the exact ones."])
    tracing = rl.Tracing(
        reflections=0, diffractions=0, scattering=False, rays=200_000, device=effort.device
    )
    checks = [check(report, tracing) for check in (_two_rays, _wedge, _canyon)]
    report.figures["curves"] = figures.closed_forms(checks)
    return report


def _mast(x: float, y: float, height: float) -> rl.Transmitter:
    return rl.Transmitter(x=x, y=y, height=height, frequency=_FREQUENCY)


def _wave(distance: Any) -> Any:
    return np.exp(-1j * _WAVENUMBER * distance) / (2 * _WAVENUMBER * distance)


def _two_rays(report: Report, tracing: rl.Tracing) -> figures.Check:
    city = rl.load_map(_STREET, material={"ground": _CONCRETE, "all": _AIR})
    distances, mast = np.geomspace(5, 900, 600), _mast(0, 0, 10)
    points = [(distance, 0, 1.5) for distance in distances]
    paths = rl.paths(city, mast, points, replace(tracing, reflections=1))
    direct, bounced = np.hypot(distances, 8.5), np.hypot(distances, 11.5)
    eta = 5.24 - 0.0916j / (2 * np.pi * _FREQUENCY * constants.epsilon_0)
    root = np.sqrt(eta - (distances / bounced) ** 2)
    gamma = (eta * 11.5 / bounced - root) / (eta * 11.5 / bounced + root)
    exact = decibels(np.abs(_wave(direct) + gamma * _wave(bounced)) ** 2)
    ours = decibels(np.abs(rl.channel.frequency_response(paths).to_numpy()[:, 0]) ** 2)
    report.compare("Two rays, paths", "largest error (dB)", 0, np.abs(ours - exact).max(), 0.01)
    cell = rl.coverage(city, mast, tracing, 1.0, 1.5, (99.5, -0.5, 100.5, 0.5))["path_gain_db"]
    friis = decibels(abs(_wave(np.hypot(100, 8.5))) ** 2)
    report.compare("Free space, coverage", "gain at 100 m (dB)", friis, cell.item(), 0.01)
    labels = {"xscale": "log", "xlabel": "Distance (m)", "ylabel": "Gain (dB)"}
    return figures.Check(distances, exact, ours, {"title": "Two rays over concrete", **labels})


def _wedge(report: Report, tracing: rl.Tracing) -> figures.Check:
    """A near-plane wave on an upright corner, with angles from its lit wall."""
    sizes = "length=4000&side_length=4000&height=800&width=3000&side_width=3000"
    city = rl.load_map(f"example:crossroad?{sizes}", material={"ground": _AIR, "all": _METAL})
    angles, radius, source, incidence = np.linspace(0.1, 1.5 * np.pi - 0.1, 400), 0.6, 900, 0.7

    def place(reach: float, angle: float) -> tuple[float, float, float]:
        return 1500 + reach * np.cos(angle), -1500 + reach * np.sin(angle), 400

    mechanisms = replace(tracing, reflections=1, diffractions=1, rays=20_000)
    paths = rl.paths(
        city, _mast(*place(source, incidence)), [place(radius, it) for it in angles], mechanisms
    )
    paths = rl.channel.select(paths, where=paths["delay_ns"] < 1e9 * (source + 2) / constants.c)
    ours = rl.channel.frequency_response(paths).to_numpy()[:, 0] / _wave(source)
    order = np.arange(1, 300)[:, None] / 1.5
    waves = 1j**order * special.jv(order, _WAVENUMBER * radius)
    exact = (4 / 1.5 * waves * np.sin(order * angles) * np.sin(order * incidence)).sum(axis=0)
    error = np.abs(ours - exact).max()
    report.compare("Metal wedge, paths", "largest error over the incident field", 0, error, 0.02)
    exact_db, ours_db = (decibels(np.abs(it) ** 2) for it in (exact, ours))
    labels = {"xlabel": "Angle from the lit face (°)", "ylabel": "Field (dB)"}
    return figures.Check(np.degrees(angles), exact_db, ours_db, {"title": "Metal wedge", **labels})


def _canyon(report: Report, tracing: rl.Tracing) -> figures.Check:
    """Between two mirrors 20 m apart, the antenna has an image each 20 m."""
    city = rl.load_map(_STREET, material={"ground": _AIR, "all": _METAL})
    mast, tracing = _mast(0, 0, 10), replace(tracing, reflections=3)
    found = rl.coverage(city, mast, tracing, 4.0, 1.5, (20, 2, 200, 6))["path_gain_db"][0]
    x, offsets = found["x"].to_numpy(), np.linspace(-1.75, 1.75, 8)
    across = (4 + offsets[:, None] - 20 * np.arange(-3, 4)).ravel()
    along = (x[:, None] + offsets)[..., None]
    powers = np.abs(_wave(np.sqrt(along**2 + across**2 + 8.5**2))) ** 2
    exact = decibels(7 * powers.mean(axis=(1, 2)))
    error = np.abs(found - exact).max()
    report.compare("Metal canyon, coverage", "largest error (dB)", 0, error, 0.1)

    region = rl.Region((20, 2, 200, 6), (1.4, 1.6), 500)
    swept = rl.sweep(city, mast, tracing, region=region)
    rise = np.degrees(np.arctan2(8.5, np.hypot(along, across)))
    mean = np.average(rise, weights=powers)
    spread = np.sqrt(np.average((rise - mean) ** 2, weights=powers))
    for name, value in (("mean", mean), ("spread", spread)):
        ours = swept[f"eaoa_{name}_deg"].item()
        report.compare("Metal canyon, sweep", f"EAoA {name} (°)", value, ours, 0.05)
    labels = {"xlabel": "Distance (m)", "ylabel": "Mean gain (dB)"}
    return figures.Check(x, exact, found, {"title": "Images in a canyon", **labels})
