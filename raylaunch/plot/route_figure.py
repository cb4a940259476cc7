"""The channel along a route: gain, delay, elevation and Doppler against time."""

import numpy as np
import xarray as xr
from matplotlib import colormaps

from raylaunch.channel.route_profiles import DEPTH_DB, route_profiles
from raylaunch.plot.page import PAGE, Figure
from raylaunch.results.path_dataset import check_paths
from raylaunch.results.transmitters import each_transmitter
from raylaunch_maps.basics.errors import InputError

MOST_TRANSMITTERS = 4


def route(result: xr.Dataset) -> Figure:
    """The gain against time, and below it the share of each delay, elevation and Doppler shift.

    Up to four transmitters stand side by side.
    """
    check_paths(result)
    if (count := result.sizes.get("tx", 1)) > MOST_TRANSMITTERS:
        raise InputError(
            f"The figure has room for {MOST_TRANSMITTERS} transmitters, not for {count}. Pick some "
            "with raylaunch.channel.select(paths, transmitter=[...])."
        )
    figure = Figure((PAGE * (1 + count) / 2, 8), layout="constrained")
    panels = figure.subplots(5, count, sharex=True, squeeze=False, height_ratios=(2, 4, 3, 3, 3))
    colours = colormaps["magma_r"].with_extremes(under="white")
    for (top, *others), (name, own) in zip(panels.T, each_transmitter(result), strict=True):
        found = route_profiles(own)
        top.plot(found.times, found.gains_db, ".-", color="black", lw=0.8, ms=1.5)
        top.set_ylabel("Gain (dB)")
        top.set_title(name and f"Transmitter {name}", parse_math=False)
        top.grid(alpha=0.3)
        for axes, image in zip(others, found.images, strict=True):
            drawn = axes.imshow(
                np.maximum(image.shares_db, -2 * DEPTH_DB),
                colours,
                vmin=-DEPTH_DB,
                vmax=0,
                extent=(*found.span, *image.span),
                origin="lower",
                aspect="auto",
                interpolation="nearest",
            )
            axes.set_ylabel(image.label)
        others[-1].set_xlabel("Time (s)")
    figure.colorbar(drawn, ax=panels[1:], label="Share of the step's power (dB)", aspect=45)
    figure.align_ylabels()
    return figure
