"""The paths over the city: from above, from the side, and against their delay."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from raylaunch import channel
from raylaunch.channel.selection import link_numbers, sample_of
from raylaunch.plot.page import Figure
from raylaunch.results.layers import masts_of
from raylaunch.results.path_dataset import check_paths, has_transmitters
from raylaunch.scene.city import City
from raylaunch_maps.basics import projection

_COLOURS = {
    "Direct": "#000000",
    "Reflected": "#0072b2",
    "Diffracted": "#d55e00",
    "Scattered": "#009e73",
    "Transmitted": "#cc79a7",
}
_MOST_PATHS, _MOST_NAMES, _MANY = 1000, 12, 100
_RANGE_DB = 40  # under a receiver's strongest path, where a line is faintest


def paths(
    result: xr.Dataset, city: City | None = None, receivers: Any = None, strongest: int = 20
) -> Figure:
    """The strongest paths of each receiver, by mechanism. A weaker one is fainter.

    Args:
        receivers: Numbers or names. By default all, and then fewer paths for each if they are many.
            Of more than 1,000, every nth is drawn.
    """
    check_paths(result)
    result = result if receivers is None else channel.select(result, receivers)
    shown = sample_of(result, _MOST_PATHS, strongest)
    figure = Figure((7.2, 8), layout="constrained")
    panels = figure.subplot_mosaic([["plan", "plan"], ["side", "delay"]], height_ratios=(2.6, 1))
    plan, side, delay = panels["plan"], panels["side"], panels["delay"]
    vertices, (kinds, shades, widths) = shown["vertices"].to_numpy(), _styles(shown)
    own = result.coords if has_transmitters(result) else result.attrs
    masts = np.column_stack([own[f"tx_{axis}"] for axis in "xyz"])
    places, indoor = (
        np.column_stack([shown[f"rx_{it}"] for it in "xyz"]),
        shown["indoor"].to_numpy(),
    )

    def from_side(points: Any, mast: Any) -> Any:
        return np.stack([np.linalg.norm((points - mast)[..., :2], axis=-1), points[..., 2]], -1)

    def from_above(points: Any, _mast: Any) -> Any:
        return points[..., :2]

    for axes, view in ((plan, from_above), (side, from_side)):
        lines = [view(line[np.isfinite(line[:, 0])], line[0]) for line in vertices]
        axes.add_collection(LineCollection(lines, colors=shades, linewidths=widths, zorder=2))
        style: Any = {"color": "red", "mec": "white", "ms": 9, "label": "Transmitter"}
        marks = axes.plot(*view(masts, masts).T, "^", **style)
        for chosen, sign, label in ((~indoor, "o", "Receiver"), (indoor, "X", "Indoors")):
            if chosen.any():
                size = 5 if len(places) <= _MANY else 2
                style = {"color": "gold", "mec": "0.2", "mew": size**2 / 40, "ms": size}
                seen = np.vstack([view(places[chosen], mast) for mast in masts])
                marks += axes.plot(*np.unique(seen, axis=0).T, sign, label=label, **style)
    if has_transmitters(result) and len(masts) <= _MOST_NAMES:
        for mast in masts_of(result):
            plan.annotate(
                mast.name, mast[1:3], (6, 6), textcoords="offset points", parse_math=False
            )
    if len(places) <= _MOST_NAMES:
        for name, place in zip(shown["rx_name"].to_numpy(), places, strict=True):
            plan.annotate(name, place[:2], (4, 4), textcoords="offset points", parse_math=False)
    _frame(plan, result, city)
    side.set(xlabel="Distance from the mast (m)", ylabel="z (m)")
    delay.scatter(shown["delay_ns"], shown["gain_db"], 9, shades[:, :3], linewidths=0)
    delay.set(xlabel="Delay (ns)", ylabel="Gain (dB)")
    delay.grid(alpha=0.3)
    used = [item for number, item in enumerate(_COLOURS.items()) if number in kinds]
    handles = [Line2D([], [], color=colour, label=name) for name, colour in used] + marks
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    plan.set_title(f"The strongest {len(vertices):,} of {result.sizes['path']:,} paths")
    return figure


def _styles(shown: xr.Dataset) -> tuple[Any, Any, Any]:
    kinds = np.zeros(shown.sizes["path"], int)
    for number, name in enumerate(("reflections", "diffractions", "scatterings", "transmissions")):
        kinds[shown[name].to_numpy() > 0] = number + 1
    gains = shown["gain_db"].to_series()
    under = gains.groupby(link_numbers(shown)).transform("max") - gains
    strength = np.clip(1 - under.to_numpy() / _RANGE_DB, 0, 1)
    shades = colors.to_rgba_array(list(_COLOURS.values()))[kinds]
    shades[:, 3] = 0.2 + 0.7 * strength
    return kinds, shades, 0.3 + 0.8 * strength**2


def _frame(plan: Axes, result: xr.Dataset, city: City | None) -> None:
    plan.margins(0.08)
    plan.set_aspect("equal", "datalim")
    plan.autoscale_view()
    if city is not None:
        surfaces = city.geometry.surfaces
        outlines: Any = surfaces.corners[~surfaces.is_ground, :, :2]
        drawn = PolyCollection(outlines, color="0.8", lw=0.3, rasterized=len(outlines) > 20_000)
        plan.add_collection(drawn, autolim=False)
    crs = projection.parse_crs(result.attrs["crs"])
    plan.set_xlabel(f"Easting (m), {crs.name}" if crs else "x (m)", parse_math=False)
    plan.set_ylabel("Northing (m)" if crs else "y (m)")
    plan.ticklabel_format(style="plain", useOffset=False)
    plan.locator_params(nbins=6)
