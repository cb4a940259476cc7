"""Figures over the plan of a city: a coverage map, a network, and a drive test's residuals."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib import cm, colors
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from raylaunch.planning.comparison import main_model
from raylaunch.plot.page import PAGE, Figure
from raylaunch.results import layers
from raylaunch.results.metadata import STATUSES
from raylaunch.scene.city import City, credits_in
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, choices

_BUILDING, _UNREACHED, _FOLIAGE = "0.78", "white", "darkorange"
_MOST_NAMES, _LONGEST_NAME = 24, 18


def coverage(
    result: xr.Dataset, city: City | None = None, variable: str = "path_gain_db"
) -> Figure:
    """A variable of a coverage map, with the buildings of `city` and the transmitter."""
    figure = Figure((PAGE, _tallness(result, 0.75 * PAGE) + 1.3), layout="compressed")
    axes = figure.subplots()
    handles = _draw_layer(axes, result, city, variable, result.attrs["height"])
    handles[0].set_label(f"Transmitter, {result.attrs['tx_height']:g} m")
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    _name_axes(axes, result)
    frequency = layers.frequency_text(result.attrs["frequency"])
    axes.set_title(f"{frequency}, receivers at {result.attrs['height']:g} m")
    _credit(figure, result)
    return figure


def network(
    result: xr.Dataset,
    city: City | None = None,
    variables: Any = ("received_power_dbm", "best_server", "sinr_db"),
    heights: Any = None,
) -> Figure:
    """A panel for each variable, and a row for each of the receivers' `heights`: the first four."""
    variables = np.atleast_1d(variables).tolist()
    if "rx_height" not in result.dims:
        result = result.expand_dims("rx_height")
    known = result["rx_height"].to_numpy().tolist()
    heights = known[:4] if heights is None else np.atleast_1d(heights).tolist()
    if not set(heights) <= set(known):
        raise InputError(f"The network has receivers at {known} m, not at {heights}.")
    width = max(PAGE, 4.2 * len(variables))
    tall = _tallness(result, 0.7 * width / len(variables)) + 0.4
    figure = Figure((width, tall * len(heights) + 0.9), layout="compressed")
    panels = figure.subplots(len(heights), len(variables), squeeze=False, sharex=True, sharey=True)
    for height, row in zip(heights, panels, strict=True):
        for variable, axes in zip(variables, row, strict=True):
            handles = _draw_layer(axes, result, city, variable, height)
            _name_axes(axes, result)
            axes.set_title(f"Receivers at {height:g} m", fontsize=9)
            axes.label_outer()
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    _credit(figure, result)
    return figure


def residuals(result: xr.Dataset, city: City | None = None, model: str | None = None) -> Figure:
    """A comparison's residuals on the map, and its predicted against its measured levels."""
    known = result["model"].to_numpy().tolist()
    if (model := model or main_model(result)) not in known:
        raise InputError(f"The comparison has no model {model!r}. {choices(model, known)}")
    one, figure = result.sel(model=model), Figure((10.5, 5.4), layout="constrained")
    plan, levels = figure.subplots(1, 2, width_ratios=(1.5, 1))
    limit = max(float(np.percentile(np.abs(one["residual_db"]), 95)), 1)
    style: Any = {"linewidths": 0, "rasterized": one.sizes["sample"] > 2000}
    dots = plan.scatter(
        one["x"], one["y"], 9, one["residual_db"], cmap="RdYlBu_r", vmin=-limit, vmax=limit, **style
    )
    figure.colorbar(dots, label="Predicted less measured (dB)", extend="both", pad=0.02)
    _draw_masts(plan, result)
    plan.set_aspect("equal", "datalim")
    if city is not None:
        buildings = _buildings(city, result.attrs["height"], True)
        buildings.set_zorder(0)
        plan.add_collection(buildings, autolim=False)
    _name_axes(plan, result)
    levels.scatter(one["measured_dbm"], one["predicted_dbm"], 4, alpha=0.4, **style)
    levels.axline((float(one["measured_dbm"].mean()),) * 2, slope=1, color="0.2", lw=0.8)
    levels.set(xlabel="Measured (dBm)", ylabel="Predicted (dBm)")
    levels.grid(alpha=0.3)
    figure.suptitle(
        f"{model}: bias {one['bias_db']:.1f} dB, RMSE {one['rmse_db']:.1f} dB, "
        f"correlation {one['correlation']:.2f}"
    )
    _credit(figure, result)
    return figure


def site_scale(result: xr.Dataset) -> cm.ScalarMappable:
    count = len(layers.server_names(result))
    shades = colors.ListedColormap(np.resize(layers.SITE_COLOURS, count).tolist())
    return cm.ScalarMappable(colors.Normalize(-0.5, count - 0.5), shades)


def name_sites(bar: Any, result: xr.Dataset) -> None:
    if len(names := layers.server_names(result)) <= _MOST_NAMES:
        short = [name[:_LONGEST_NAME] for name in names]
        bar.set_ticks(range(len(names)), labels=short, fontsize=7, parse_math=False)


def _tallness(result: xr.Dataset, width: float) -> float:
    west, south, east, north = layers.extent_of(result)
    return float(np.clip(width * (north - south) / (east - west), 1.5, 7.7))


def _draw_layer(
    axes: Any, result: xr.Dataset, city: City | None, variable: str, height: float
) -> list[Any]:
    """Returns the legend's handles, the masts' first. All heights share one scale."""
    whole, result = result, result.sel(rx_height=height) if "rx_height" in result.dims else result
    known = [str(name) for name, values in result.items() if values.dims == ("y", "x")]
    if variable not in known:
        raise InputError(f"The result has no variable {variable!r}. {choices(variable, known)}")
    west, south, east, north = layers.extent_of(result)
    placed = {"extent": (west, east, south, north), "origin": "lower", "interpolation": "none"}
    indoor = result["status"] >= STATUSES.index("indoor")
    backdrop = colors.ListedColormap([_UNREACHED, _BUILDING])
    axes.imshow(indoor, cmap=backdrop, vmin=0, vmax=1, **placed)
    values, narrow = result[variable].to_numpy().astype(float), {"fraction": 0.05, "pad": 0.02}
    if variable == "best_server":
        scale, values = site_scale(result), np.where(values < 0, np.nan, values)
        image = axes.imshow(values, scale.cmap, scale.norm, **placed)
        name_sites(axes.figure.colorbar(image, label="Best server", **narrow), result)
    else:
        limits, round_ = (
            colors.Normalize(*layers.range_of(variable, whole[variable].data)),
            variable[:2] == "ao",
        )
        shades = "twilight" if round_ and "mean" in variable else "viridis"
        image = axes.imshow(values, shades, limits, **placed)
        cut = "neither" if round_ else "min" if variable.endswith(("gain_db", "dbm")) else "both"
        axes.figure.colorbar(image, label=layers.label_of(result[variable]), extend=cut, **narrow)
    if city is not None:
        axes.add_collection(_buildings(city, height, not np.isfinite(values[indoor]).any()))

    handles = [_draw_masts(axes, result)]
    handles.append(Patch(facecolor=_BUILDING, edgecolor="0.3", label="Building"))
    if (result["status"] == STATUSES.index("not_reached")).any():
        handles.append(Patch(facecolor=_UNREACHED, edgecolor="0.3", label="Not reached"))
    if city is not None and len(outlines := city.geometry.woods.outlines):
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(outlines)]
        axes.add_collection(PolyCollection(rings, facecolors="none", edgecolors=_FOLIAGE, lw=0.7))
        handles.append(Patch(facecolor="none", edgecolor=_FOLIAGE, label="Foliage"))
    axes.set(xlim=(west, east), ylim=(south, north))
    return handles


def _draw_masts(axes: Any, result: xr.Dataset) -> Any:
    _, x, y, _ = zip(*layers.masts_of(result), strict=True)
    return axes.plot(x, y, "^", color="red", mec="white", ms=8, label="Site")[0]


def _name_axes(axes: Any, result: xr.Dataset) -> None:
    crs = projection.parse_crs(result.attrs["crs"])
    axes.set_xlabel(f"Easting (m), {crs.name}" if crs else "x (m)", parse_math=False)
    axes.set_ylabel("Northing (m)" if crs else "y (m)")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)


def _credit(figure: Figure, result: xr.Dataset) -> None:
    if text := "; ".join(credits_in(result.attrs.get("map", ""))):
        figure.text(0.995, 0.003, text, fontsize=6, ha="right", va="bottom", parse_math=False)
        layout: Any = figure.get_layout_engine()
        layout.set(rect=(0, 0.015, 1, 0.985))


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
