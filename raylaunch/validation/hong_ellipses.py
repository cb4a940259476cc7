"""Hong (2018), chapter 4: the closed forms against Monte Carlo, and what he says of them."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import integrate, stats

from raylaunch.models import Ellipse, Ellipsoid
from raylaunch.plot import validation_figures as figures
from raylaunch.validation.report import CLOSE, Effort, Report

_BASE = Ellipse(a=30, b=10, distance=100, height=20)
_SERIES: dict[str, list[dict[str, float]]] = {
    "distance": [{"distance": it} for it in (50, 100, 150, 200)],
    "height": [{"height": it} for it in (10, 20, 30)],
    "vertical axis": [{"b": it} for it in (5, 10, 20)],
    "horizontal axis": [{"a": it, "b": 30} for it in (5, 10, 20)],
}
_SPACINGS = np.linspace(0, 10, 101)  # wavelengths
_PDF_LABELS = {"xlabel": "EAoD from the line (°)", "ylabel": "PDF (1/°)"}


def study(effort: Effort) -> Report:
    report = Report(
        "Hong, chapter 4: ellipse and ellipsoid",
        [
            "The values of his Table 4.2 are not in the text at hand. The ellipsoid has those of "
            "Table 4.1, and 40 m across the link.",
            "His curves have no printed values, so his statements are tested. An influence is "
            "great if the range of angles changes by more than a fifth.",
            "Spatial correlation is between vertically spaced antennas, without his linearisation.",
        ],
    )
    _monte_carlo(report)
    models = {name: [replace(_BASE, **it) for it in changes] for name, changes in _SERIES.items()}
    _effects(report, models)
    _correlation(report, models)
    return report


def _monte_carlo(report: Report) -> None:
    samples = []
    for model in (Ellipse(30, 10, 200, 20), Ellipsoid(40, 30, 10, 200, 20)):
        name, drawn = type(model).__name__, model.rvs(10_000, random_state=0)
        total = integrate.quad(model.pdf, *model.support())[0]
        report.compare(name, "integral of the PDF", 1, total, 1e-6)
        test = stats.kstest(drawn, model.cdf)
        ours = f"KS distance {test.statistic:.4f}, p = {test.pvalue:.2f}"
        report.claim(name, "10,000 scatterers", "match closely", ours, test.pvalue > 0.01)
        angles = np.linspace(*model.support(), 300)
        samples.append(figures.Sample(name, drawn, angles, model.pdf(angles)))
    report.figures["monte_carlo"] = figures.monte_carlo(samples, **_PDF_LABELS)


def _curves(models: dict[str, list[Ellipse]], curve: Any) -> dict[str, dict[str, Any]]:
    """For each series, each model's curve, labelled by the size that the series varies."""
    return {
        name.capitalize(): {
            f"{next(iter(changes.values()))} m": curve(model)
            for model, changes in zip(series, _SERIES[name], strict=True)
        }
        for name, series in models.items()
    }


def _effects(report: Report, models: dict[str, list[Ellipse]]) -> None:
    def curve(model: Ellipse) -> tuple[Any, Any]:
        angles = np.linspace(*model.support(), 300)
        return angles, model.pdf(angles)

    report.figures["effects"] = figures.curve_families(_curves(models, curve), **_PDF_LABELS)
    for (name, series), great in zip(models.items(), (True, False, True, False), strict=True):
        first, last = (np.ptp(series[end].support()) for end in (0, -1))
        ours, printed = f"{first:.2f}° to {last:.2f}°", "great" if great else "little"
        holds = (abs(last / first - 1) > CLOSE) == great
        report.claim(f"Rising {name}", "range of angles", f"{printed} influence", ours, holds)
    low, high = (models["height"][end] for end in (0, -1))
    peaks = [curve(model)[1].max() for model in (low, high)]
    ours = f"{peaks[0]:.4f} to {peaks[1]:.4f} per degree"
    report.claim("Rising height", "peak of the PDF", "rises", ours, peaks[1] > peaks[0])
    places = [angles[pdf.argmax()] for angles, pdf in map(curve, (low, high))]
    ours = f"{places[0]:.1f}° to {places[1]:.1f}°"
    report.claim("Rising height", "angle of the peak", "rises", ours, places[1] > places[0])
    near = models["distance"][0]
    below, above = near.support()
    ours = f"{-below:.1f}° below, {above:.1f}° above"
    report.claim("At 50 m", "range about the line", "wider below", ours, -below > above)
    ours = f"{near.cdf(0):.1%} below"
    report.claim("At 50 m", "scatterers about the line", "more below", ours, near.cdf(0) > 0.501)


def _correlation(report: Report, models: dict[str, list[Ellipse]]) -> None:
    def sizes(model: Any, spacings: Any) -> Any:
        return np.abs(model.spatial_correlation(spacings, broadside=-model.line_elevation))

    labels = {"xlabel": "Spacing (wavelengths)", "ylabel": "Size of the correlation"}
    curves = _curves(models, lambda it: (_SPACINGS, sizes(it, _SPACINGS)))
    report.figures["correlation"] = figures.curve_families(curves, **labels)
    solid = {
        f"{name}, ellipsoid": [Ellipsoid(40, it.a, it.b, it.distance, it.height) for it in series]
        for name, series in list(models.items())[:2]
    }
    trends = ("rises", "falls", "falls", "stays", "rises", "falls")
    every: dict[str, Any] = models | solid
    for (name, series), trend in zip(every.items(), trends, strict=True):
        first, last = (sizes(series[end], 1.0) for end in (0, -1))
        holds = {"rises": last > first, "falls": last < first, "stays": abs(last - first) < 0.05}
        ours = f"{first:.3f} to {last:.3f}"
        report.claim(f"Rising {name}", "correlation at one wavelength", trend, ours, holds[trend])
