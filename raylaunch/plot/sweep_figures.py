"""A sweep's distributions, and its spreads against the antenna's height."""

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from raylaunch.plot.page import PAGE, Figure
from raylaunch.results import layers

_MOST_IN_LEGEND = 10


def pdfs(result: xr.Dataset) -> Figure:
    """A sweep's elevation PDFs and delay profile, with a curve for each height."""
    figure = Figure((PAGE, 5.6), layout="constrained")
    panels = figure.subplot_mosaic([["eaod_pdf", "eaoa_pdf"], ["delay_profile"] * 2])
    heights = np.sort(result["tx_height"].to_numpy())
    shades = colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
    scale = ScalarMappable(colors.Normalize(heights[0], heights[-1]), shades)
    for name, axes in panels.items():
        curves = result[name].sel(tx_height=heights)
        bins = curves[curves.dims[1]]
        for height, curve in zip(heights, curves.where(curves > 0), strict=True):
            axes.plot(bins, curve, color=scale.to_rgba(height), lw=1.1, label=f"{height:g} m")
        axes.set(xlabel=layers.label_of(bins), ylabel=f"PDF ({curves.attrs['units']})")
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
    figure.suptitle(layers.frequency_text(result.attrs["frequency"]))
    return figure


def spreads(result: xr.Dataset) -> Figure:
    """A sweep's angle and delay spreads and its path gain, against the antenna's height.

    Bars are one standard error of the pooled values.
    """
    figure = Figure((PAGE, 5.4), layout="constrained")
    *panels, gain = figure.subplots(2, 2, sharex=True).flat
    result = result.sortby("tx_height")
    heights = result["tx_height"]
    names = {
        "eaod_spread_deg": "EAoD spread (°)",
        "eaoa_spread_deg": "EAoA spread (°)",
        "delay_spread_ns": "Delay spread (ns)",
    }
    for axes, (name, label) in zip(panels, names.items(), strict=True):
        (pooled,) = axes.plot(heights, result[name], "o-", ms=4, label="Pooled over all receivers")
        if (errors := layers.error_bars(result, name)) is not None:
            axes.errorbar(
                heights, result[name], errors, fmt="none", c=pooled.get_color(), capsize=2
            )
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
    handles, _ = panels[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(layers.frequency_text(result.attrs["frequency"]))
    return figure


def _height_axis(axes: Axes) -> None:
    axes.grid(alpha=0.3)
    axes.ticklabel_format(useOffset=False)
    spec = axes.get_subplotspec()
    if spec is not None and spec.is_last_row():
        axes.set_xlabel("Antenna height (m)")
