"""Hong (2018), chapter 3: elevation PDFs and spreads against height in three streets."""

import warnings
from typing import Any

import numpy as np
import shapely
import xarray as xr

import raylaunch as rl
from raylaunch import models, plot
from raylaunch.models.hong import BUILDING_HEIGHTS
from raylaunch.models.laws import SPREADS
from raylaunch.plot import validation_figures as figures
from raylaunch.validation.report import Effort, Report

_HEIGHTS = np.arange(4.0, 19, 2)
_LABELS = dict(
    zip(SPREADS, ("EAoD spread (°)", "EAoA spread (°)", "Delay spread (ns)"), strict=True)
)
_HIS_FORM = "double-exponential?centre=0"
_NEAR_HALF = 2.0  # metres; one step of the heights


def study(effort: Effort) -> Report:
    report = Report(
        "Hong, chapter 3: three streets",
        [
            "His settings: 2.4 GHz, 3 reflections, 7 diffractions, 700,000 rays, 100,000 "
            "receivers, and no direct path. Printed values are those of his fitted laws.",
            "Assumed: smooth concrete half-spaces; one isotropic, vertical antenna in the middle "
            "of the street or the junction; receivers that fill the streets up to the roofs; "
            "blocks 15 m deep; a fork at 60°; and nothing beyond the streets' ends.",
            "Spreads are pooled over all paths. Slopes come from a double-sided exponential about "
            "the horizon, fitted in decibels within 30 dB of the peak.",
            "A maximum or a minimum is at half the building height if it is within 2 m of it.",
        ],
    )
    spreads = {}
    for street in BUILDING_HEIGHTS:
        sweep = report.results[street] = _sweep(street, effort)
        spreads[street] = _spreads(report, street, sweep)
        for angle in ("eaod", "eaoa"):
            _pdfs(report, street, sweep, angle)
    overview = figures.street_spreads(_HEIGHTS, spreads, BUILDING_HEIGHTS)
    report.figures = {"spreads": overview, **report.figures}
    return report


def _streets(city: rl.City) -> Any:
    """The open space between the blocks."""
    surfaces = city.geometry.surfaces
    blocks = shapely.union_all(
        shapely.polygons(surfaces.corners[np.asarray(surfaces.covers), :, :2])
    )
    closed = blocks.buffer(10.5, join_style="mitre").buffer(-10.5, join_style="mitre")
    filled = shapely.union_all([shapely.Polygon(it.exterior) for it in shapely.get_parts(closed)])
    parts = shapely.get_parts(
        shapely.set_precision(filled, 1e-3) - shapely.set_precision(blocks, 1e-3)
    )
    return max(parts, key=shapely.area)


def _sweep(street: str, effort: Effort) -> xr.Dataset:
    city = rl.load_map(f"example:{street}", material=rl.Material.itu("concrete"))
    rays, receivers = (5000, 1000) if effort.quick else (700_000, 100_000)
    tracing = rl.Tracing(
        reflections=3, scattering=False, line_of_sight=False, rays=rays, device=effort.device
    )
    region = rl.Region(_streets(city), (0, BUILDING_HEIGHTS[street]), receivers)
    mast = rl.Transmitter(x=0, y=0, frequency=2.4e9)
    return rl.sweep(city, mast, tracing, _HEIGHTS, region, progress=effort.progress)


def _spreads(report: Report, street: str, sweep: xr.Dataset) -> list[figures.Spread]:
    half, spreads = BUILDING_HEIGHTS[street] / 2, []
    for name, label in _LABELS.items():
        with warnings.catch_warnings(action="ignore", category=rl.InputWarning):
            printed = [getattr(models.HongStreet(street), name)(it) for it in _HEIGHTS]
        ours = sweep[name].to_numpy()
        for height, theirs, own in zip(_HEIGHTS, printed, ours, strict=True):
            report.compare(f"{street}, {height:g} m", label, theirs, own)
        if np.ptp(printed):  # he claims no peak for the crossroad's EAoD
            word, pick = ("least", np.argmin) if "delay" in name else ("greatest", np.argmax)
            place = _HEIGHTS[pick(ours)]
            texts = f"{word} at {half:g} m", f"{word} at {place:g} m"
            report.claim(f"{street}, half height", label, *texts, abs(place - half) <= _NEAR_HALF)
        spreads.append(figures.Spread(label, sweep[name], sweep[f"receiver_{name}"], printed))
    return spreads


def _pdfs(report: Report, street: str, sweep: xr.Dataset, angle: str) -> None:
    hong, label = models.HongStreet(street), {"eaod": "EAoD", "eaoa": "EAoA"}[angle]
    slopes = models.fit(sweep, _HIS_FORM, angle, method="log")
    for height in _HEIGHTS:
        pair = getattr(hong, angle)(height), slopes.best(height).distribution
        for side, *values in zip(
            ("below", "above"), *(it.slopes_db_per_radian for it in pair), strict=True
        ):
            report.compare(f"{street}, {height:g} m", f"{label} slope {side} (dB/rad)", *values)
    fits = models.fit(
        sweep,
        {
            "double-exponential": _HIS_FORM,
            "laplace": "laplace",
            "gaussian": "gaussian",
            "printed law": hong,
        },
        angle,
    )
    ranking = fits.ranking()
    ours = f"{ranking.index[0]}, KS distance {ranking['kolmogorov_smirnov'].iloc[0]:.3f}"
    holds = ranking.index[0] == "double-exponential"
    report.claim(street, f"best model of the {label}", "double-exponential", ours, holds)
    report.figures[f"{street}_{angle}"] = plot.fits(fits)
