"""A map's layer and its legend as bare pictures, for a viewer such as Google Earth to place."""

import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cm, colors, image

from raylaunch.plot.map_figures import name_sites, site_scale
from raylaunch.plot.page import Figure
from raylaunch.results import layers


def title_of(layer: xr.DataArray) -> str:
    return "Best server" if layer.name == "best_server" else layers.label_of(layer)


def overlay_and_legend(
    layer: xr.DataArray, result: xr.Dataset, rows: Any, columns: Any, inside: Any
) -> tuple[bytes, bytes]:
    """Two PNGs. Each pixel shows the cell in `rows` and `columns`, or is clear if not `inside`."""
    scale, values = _scale(layer, result)
    pixels = scale.to_rgba(np.ma.masked_invalid(np.where(inside, values[rows, columns], np.nan)))
    overlay = io.BytesIO()
    image.imsave(overlay, pixels, format="png")
    return overlay.getvalue(), _legend(scale, layer, result)


def _scale(layer: xr.DataArray, result: xr.Dataset) -> tuple[Any, Any]:
    values = layer.to_numpy().astype(float)
    if layer.name != "best_server":
        limits = colors.Normalize(*layers.range_of(str(layer.name), values))
        return cm.ScalarMappable(limits, "viridis"), values
    return site_scale(result), np.where(values < 0, np.nan, values)


def _legend(scale: Any, layer: xr.DataArray, result: xr.Dataset) -> bytes:
    figure = Figure((1.6, 3), layout="constrained")
    axes = figure.subplots()
    axes.set_box_aspect(15)
    bar = figure.colorbar(scale, axes, label=title_of(layer))
    if layer.name == "best_server":
        name_sites(bar, result)
    return figure._repr_png_()
