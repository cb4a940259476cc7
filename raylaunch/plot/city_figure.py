"""A map from above, to check what was made of its sources."""

import numpy as np
import shapely
from matplotlib import colors
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path

from raylaunch.plot.page import PAGE, Figure
from raylaunch.scene.city import City, credits_in
from raylaunch_maps.basics.surfaces import grown

_PIXELS = 1400  # along the longer side
_GREEN = "#3c9a46"


def city(city: City) -> Figure:
    """The buildings by their height, the foliage, and the terrain's shading and contours."""
    west, south, east, north = city.bounds
    if not city.geometry.surfaces.extent:
        west, south, east, north = grown(city.bounds, 0.03 * max(east - west, north - south))
    step = max(east - west, north - south) / _PIXELS
    x = np.arange(west + step / 2, east + step, step)
    y = np.arange(south + step / 2, north + step, step)
    top, ground = city.geometry.levels(x, y[:, None])
    tall = float(np.clip(0.75 * PAGE * len(y) / len(x) + 1.3, 2.8, 9))
    figure = Figure((PAGE, tall), layout="compressed")
    axes = figure.subplots()
    extent = (west, west + len(x) * step, south, south + len(y) * step)

    handles = []
    if city.geometry.level_ground is None and np.isfinite(ground).any():
        east_slope = np.gradient(ground, step, axis=1) - np.gradient(ground, step, axis=0)
        shade = 0.9 + 0.3 * np.tanh(east_slope)
        axes.imshow(shade, "gray", vmin=0, vmax=1, extent=extent, origin="lower")
        if np.nanmax(ground) - np.nanmin(ground) > 3:
            lines = axes.contour(x, y, ground, 8, colors="0.45", linewidths=0.4, zorder=1)
            axes.clabel(lines, fontsize=6, fmt="%g m")
    if len(outlines := shapely.orient_polygons(city.geometry.woods.outlines)):
        paths = [
            Path.make_compound_path(*(Path(np.array(r.coords), closed=True) for r in rings))
            for rings in map(shapely.get_rings, outlines)
        ]
        axes.add_collection(PathCollection(paths, color=_GREEN, lw=0, alpha=0.6, zorder=2))
        handles.append(Patch(color=_GREEN, alpha=0.6, label="Foliage"))
        figure.legend(handles=handles, loc="outside lower center", frameon=False)
    heights = np.where(top - ground > 0.05, top - ground, np.nan)
    highest = np.nanpercentile(heights, 99.5) if np.isfinite(heights).any() else 10
    scale = colors.Normalize(0, 1.1 * float(highest))
    image = axes.imshow(heights, "plasma", scale, extent=extent, origin="lower", zorder=3)
    figure.colorbar(image, label="Height above the ground (m)", fraction=0.05, pad=0.02)
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.set_xlabel(f"Easting (m), {city.crs.name}" if city.crs else "x (m)", parse_math=False)
    axes.set_ylabel("Northing (m)" if city.crs else "y (m)")
    credits = credits_in("\n".join(city.summary))
    axes.set_title("; ".join(credits), fontsize=7, loc="right", parse_math=False)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=6)
    return figure
