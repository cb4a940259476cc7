"""Maps to zoom and hover over."""

import math
from typing import Any

import numpy as np
import xarray as xr
from plotly import graph_objects as go

from raylaunch.planning.comparison import main_model
from raylaunch.reports.parts import MARGIN, Drawn, as_float32, decimated, escaped, menu
from raylaunch.results import layers
from raylaunch.results.metadata import STATUSES
from raylaunch_maps.basics import projection

_TITLES = {
    "received_power_dbm": "Received power",
    "best_server": "Best server",
    "sinr_db": "SINR",
    "interference_dbm": "Interference",
    "delay_spread_ns": "Delay spread",
    "eaod_mean_deg": "Mean elevation of departure",
    "eaoa_mean_deg": "Mean elevation of arrival",
    "eaoa_spread_deg": "Elevation spread of arrival",
    "aoa_spread_deg": "Azimuth spread of arrival",
    "k_factor_db": "K-factor",
    "line_of_sight_fraction": "Line of sight",
    "received_power_error_db": "Standard error",
    "path_gain_db": "Path gain",
    "path_gain_error_db": "Standard error",
    "sinr_error_db": "Standard error of the SINR",
    "delay_spread_error_ns": "Standard error of the delay spread",
    "eaoa_spread_error_deg": "Standard error of the elevation spread",
    "aoa_spread_error_deg": "Standard error of the azimuth spread",
}
_MOST_VALUES, _MOST_SITES, _MOST_NAMES = 3_000_000, 12, 30


def layered(result: xr.Dataset) -> Drawn:
    names = [name for name in _TITLES if name in result]
    if "site" in result.dims:
        left_out = ["path_gain_error_db"] + ["path_gain_db"] * (result.sizes["site"] > _MOST_SITES)
        names = [name for name in names if name not in left_out]
    step = math.ceil(math.sqrt(sum(result[name].size for name in names) / _MOST_VALUES))
    shown = result.isel(x=slice(None, None, step), y=slice(None, None, step))
    size = step * result.attrs["cell"]
    placed = {"x0": float(shown["x"][0]), "y0": float(shown["y"][0]), "dx": size, "dy": size}

    found = list(layers.flat_layers(shown[names]))
    status = shown["status"]
    if "rx_height" in status.dims:  # higher layers cover the roofs that they pass over
        status = status.isel(rx_height=int(np.argmin(shown["rx_height"].to_numpy())))
    indoor = (status == STATUSES.index("indoor")).to_numpy().astype(np.uint8)
    grey = {"colorscale": ["white", "#c7c7c7"], "zmin": 0, "zmax": 1, "showscale": False}
    figure = go.Figure(go.Heatmap(z=indoor, hoverinfo="skip", **grey, **placed))
    for number, (_, layer) in enumerate(found):
        style = (
            _of_servers(layer, result) if layer.name == "best_server" else _of_values(layer, shown)
        )
        figure.add_heatmap(visible=number == 0, hoverongaps=False, **style, **placed)
    _add_masts(figure, result)
    labels = [", ".join(filter(None, [_TITLES[str(it.name)], words])) for words, it in found]
    figure.update_layout(updatemenus=menu(labels, [None, *range(len(found)), None]))
    west, south, east, north = layers.extent_of(result)
    figure.update_layout(xaxis_range=(west, east), yaxis_range=(south, north))
    _frame(figure, result, (north - south) / (east - west))
    caption = "Pick a layer, drag to zoom, and double-click to go back. Buildings are grey."
    return figure, caption + f" One cell in {step} is drawn each way; the files hold all." * (
        step > 1
    )


def residuals(result: xr.Dataset) -> Drawn:
    (shown, remark), figure = decimated(result, "sample"), go.Figure()
    models = sorted(result["model"].to_numpy(), key=lambda name: name != main_model(result))
    sure = shown["converged"].to_numpy() if "converged" in shown else np.True_
    symbols = "circle" if sure.all() else np.where(sure, "circle", "x").tolist()
    remark = " A cross lies in a cell that has not converged." * (not sure.all()) + remark
    for number, model in enumerate(models):
        one = shown.sel(model=model)
        limit = max(float(np.percentile(np.abs(one["residual_db"]), 95)), 1)
        scale = {"colorscale": "RdYlBu_r", "cmin": -limit, "cmax": limit, "colorbar_title": "dB"}
        figure.add_scatter(
            x=one["x"].to_numpy(),
            y=one["y"].to_numpy(),
            mode="markers",
            marker=go.scatter.Marker(
                color=as_float32(one["residual_db"]), size=6, symbol=symbols, **scale
            ),
            customdata=as_float32(np.column_stack([one["predicted_dbm"], one["measured_dbm"]])),
            text=[escaped(name) for name in one["sample_site"].to_numpy()],
            hovertemplate="%{text}: predicted %{customdata[0]:.1f}, measured %{customdata[1]:.1f} "
            "dBm<extra></extra>",
            visible=number == 0,
        )
    _add_masts(figure, result)
    figure.update_layout(updatemenus=menu(models, [*range(len(models)), None]))
    _frame(figure, result, 0.8)
    return figure, f"Predicted less measured level. Red is too strong.{remark}"


def _of_values(layer: xr.DataArray, whole: xr.Dataset) -> dict[str, Any]:
    """One scale for a variable at all sites and heights."""
    low, high = layers.range_of(str(layer.name), whole[layer.name].to_numpy())
    units = {"1": "", "degree": "°"}.get(layer.attrs["units"], layer.attrs["units"])
    return {
        "z": as_float32(layer),
        "zmin": low,
        "zmax": high,
        "colorscale": "Viridis",
        "colorbar": {"title": units, "thickness": 16},
        "hovertemplate": f"%{{z:.1f}} {units}<br>x %{{x:.0f}}, y %{{y:.0f}}<extra></extra>",
    }


def _of_servers(layer: xr.DataArray, result: xr.Dataset) -> dict[str, Any]:
    names = [f"{number}: {escaped(it)}" for number, it in enumerate(layers.server_names(result))]
    count, shades = len(names), np.resize(layers.SITE_COLOURS, len(names))
    ticks = {"tickvals": list(range(count)), "ticktext": names} if count <= _MOST_NAMES else {}
    return {
        "z": as_float32(layer.where(layer >= 0)),
        "zmin": -0.5,
        "zmax": count - 0.5,
        "colorscale": [((n + end) / count, it) for n, it in enumerate(shades) for end in (0, 1)],
        "colorbar": {"thickness": 16, **ticks},
        "hovertemplate": "Site %{z}<br>x %{x:.0f}, y %{y:.0f}<extra></extra>",
    }


def _add_masts(figure: Any, result: xr.Dataset) -> None:
    masts = layers.masts_of(result)
    figure.add_scatter(
        x=[mast.x for mast in masts],
        y=[mast.y for mast in masts],
        mode="markers",
        marker={
            "symbol": "triangle-up",
            "size": 13,
            "color": "red",
            "line_color": "white",
            "line_width": 1,
        },
        hovertext=[escaped(f"{mast.name}: {mast.height:g} m") for mast in masts],
        hoverinfo="text",
    )


def _frame(figure: Any, result: xr.Dataset, aspect: float) -> None:
    crs = projection.parse_crs(result.attrs["crs"])
    axis = {"tickformat": "d", "showgrid": False, "zeroline": False}
    figure.update_xaxes(title=escaped(f"Easting (m), {crs.name}") if crs else "x (m)", **axis)
    figure.update_yaxes(title="Northing (m)" if crs else "y (m)", scaleanchor="x", **axis)
    height = int(np.clip(850 * aspect + 100, 380, 760))
    figure.update_layout(height=height, margin=MARGIN, showlegend=False)
