"""Figures of maps and results, sized for a journal's page. None needs a display.

Each function returns a Matplotlib figure to adjust, to save, or to show in a notebook.
"""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from raylaunch.city import City
from raylaunch.output import fit_figures, path_figure, picture
from raylaunch.results import STATUSES
from raylaunch_maps import projection
from raylaunch_maps.errors import InputError, choices

_PAGE = 7.2  # inches
_BUILDING, _UNREACHED, _FOLIAGE = "0.78", "white", "darkorange"
_MOST_IN_LEGEND = 10

city = picture.city
paths = path_figure.paths
fits, laws = fit_figures.fits, fit_figures.laws


def coverage(
    result: xr.Dataset, city: City | None = None, variable: str = "path_gain_db"
) -> Figure:
    """A variable of a coverage map, with the buildings of `city` and the transmitter."""
    if variable not in result.data_vars:
        known = choices(variable, map(str, result.data_vars))
        raise InputError(f"The result has no variable {variable!r}. {known}")
    half = result.attrs["cell"] / 2
    west, east = float(result["x"].min()) - half, float(result["x"].max()) + half
    south, north = float(result["y"].min()) - half, float(result["y"].max()) + half
    tall = float(np.clip(0.75 * _PAGE * (north - south) / (east - west) + 1.3, 2.8, 9))
    figure = Figure((_PAGE, tall), layout="compressed")
    axes = figure.subplots()
    placed: dict[str, Any] = {"extent": (west, east, south, north), "origin": "lower"}
    placed["interpolation"] = "none"

    indoor = result["status"] >= STATUSES.index("indoor")
    axes.imshow(
        indoor, cmap=colors.ListedColormap([_UNREACHED, _BUILDING]), vmin=0, vmax=1, **placed
    )
    values = result[variable].to_numpy().astype(float)
    image = axes.imshow(values, **_colouring(variable, values), **placed)
    cut = "neither" if variable.startswith("ao") else "min" if "gain_db" in variable else "both"
    figure.colorbar(image, label=_label(result[variable]), extend=cut, fraction=0.05, pad=0.02)
    if city is not None:
        filled = not np.isfinite(values[indoor]).any()
        axes.add_collection(_buildings(city, result.attrs["height"], filled))

    mast = result.attrs["tx_x"], result.attrs["tx_y"]
    label = f"Transmitter, {result.attrs['tx_height']:g} m"
    handles: list[Any] = axes.plot(*mast, "^", color="red", mec="white", ms=8, label=label)
    handles.append(Patch(facecolor=_BUILDING, edgecolor="0.3", label="Building"))
    if (result["status"] == STATUSES.index("not_reached")).any():
        handles.append(Patch(facecolor=_UNREACHED, edgecolor="0.3", label="Not reached"))
    if city is not None and len(outlines := city.geometry.woods.outlines):
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(outlines)]
        axes.add_collection(PolyCollection(rings, facecolors="none", edgecolors=_FOLIAGE, lw=0.7))
        handles.append(Patch(facecolor="none", edgecolor=_FOLIAGE, label="Foliage"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    crs = projection.parse_crs(result.attrs["crs"])
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.set_xlabel(f"Easting (m), {crs.name}" if crs else "x (m)", parse_math=False)
    axes.set_ylabel("Northing (m)" if crs else "y (m)")
    axes.set_title(f"{_frequency(result)}, receivers at {result.attrs['height']:g} m")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=6)
    return figure


def pdfs(result: xr.Dataset) -> Figure:
    """A sweep's elevation PDFs and delay profile, with a curve for each height."""
    figure = Figure((_PAGE, 5.6), layout="constrained")
    panels = figure.subplot_mosaic([["eaod_pdf", "eaoa_pdf"], ["delay_profile"] * 2])
    heights = np.sort(result["tx_height"].to_numpy())
    shades = colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
    scale = ScalarMappable(colors.Normalize(heights[0], heights[-1]), shades)
    for name, axes in panels.items():
        curves = result[name].sel(tx_height=heights)
        bins = curves[curves.dims[1]]
        for height, curve in zip(heights, curves.where(curves > 0), strict=True):
            axes.plot(bins, curve, color=scale.to_rgba(height), lw=1.1, label=f"{height:g} m")
        axes.set(xlabel=_label(bins), ylabel=f"PDF ({curves.attrs['units']})")
        if (peak := float(curves.fillna(0).max())) > 0:
            axes.set(yscale="log", ylim=(peak * 1e-4, peak * 2))
            shown = bins[(curves > peak * 1e-4).any("tx_height")]
            axes.set_xlim((0, float(shown.max()) * 1.05) if name == "delay_profile" else (-90, 90))
        axes.grid(alpha=0.3)
    for name in ("eaod_pdf", "eaoa_pdf"):
        panels[name].set_xticks(range(-90, 91, 30))
    panels["delay_profile"].set_ylabel("Power delay profile (1/ns)")
    if len(heights) <= _MOST_IN_LEGEND:
        handles = panels["eaod_pdf"].lines
        figure.legend(
            handles=handles, title="Antenna\nheight", loc="outside right center", frameon=False
        )
    else:
        figure.colorbar(scale, ax=list(panels.values()), label="Antenna height (m)")
    figure.suptitle(_frequency(result))
    return figure


def spreads(result: xr.Dataset) -> Figure:
    """A sweep's angle and delay spreads and its path gain, against the antenna's height."""
    figure = Figure((_PAGE, 5.4), layout="constrained")
    *panels, gain = figure.subplots(2, 2, sharex=True).flat
    result = result.sortby("tx_height")
    heights = result["tx_height"]
    names = {
        "eaod_spread_deg": "EAoD spread (°)",
        "eaoa_spread_deg": "EAoA spread (°)",
        "delay_spread_ns": "Delay spread (ns)",
    }
    for axes, (name, label) in zip(panels, names.items(), strict=True):
        axes.plot(heights, result[name], "o-", ms=4, label="Pooled over all receivers")
        axes.plot(
            heights, result[f"receiver_{name}"], "s--", ms=4, label="Mean of each receiver's own"
        )
        axes.set(ylabel=label, ylim=(0, 1.08 * axes.get_ylim()[1]))
    gain.errorbar(
        heights, result["path_gain_db"], result["path_gain_error_db"], fmt="o-", ms=4, capsize=2
    )
    gain.set_ylabel("Mean path gain (dB)")
    for axes in (*panels, gain):
        _height_axis(axes)
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(_frequency(result))
    return figure


def _height_axis(axes: Axes) -> None:
    axes.grid(alpha=0.3)
    axes.ticklabel_format(useOffset=False)
    spec = axes.get_subplotspec()
    if spec is not None and spec.is_last_row():
        axes.set_xlabel("Antenna height (m)")


def _colouring(variable: str, values: Any) -> dict[str, Any]:
    if variable in ("aod_mean_deg", "aoa_mean_deg"):
        return {"cmap": "twilight", "vmin": 0, "vmax": 360}
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [2, 99.99]) if len(finite) else (0, 1)
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def _buildings(city: City, height: float, filled: bool) -> PolyCollection:
    """In plan, the roofs that are higher than the receivers, or the walls alone."""
    surfaces = city.geometry.surfaces
    roofs = np.asarray(surfaces.covers) & ~surfaces.is_ground
    corners = surfaces.corners[roofs if filled else ~roofs & ~surfaces.is_ground]
    _, ground = city.geometry.levels(*corners.mean(axis=1).T[:2])
    plan: Any = corners[~(corners[:, :, 2].max(axis=1) < ground + height), :, :2]
    face, edge = (_BUILDING, _BUILDING) if filled else ("none", "0.15")
    return PolyCollection(
        plan, facecolors=face, edgecolors=edge, lw=0.2, rasterized=len(plan) > 20_000
    )


def _label(variable: xr.DataArray) -> str:
    name, units = variable.attrs["long_name"], variable.attrs["units"].replace("degree", "°")
    return name[0].upper() + name[1:] + (f" ({units})" if units != "1" else "")


def _frequency(result: xr.Dataset) -> str:
    hertz = result.attrs["frequency"]
    return f"{hertz / 1e9:g} GHz" if hertz >= 1e9 else f"{hertz / 1e6:g} MHz"
