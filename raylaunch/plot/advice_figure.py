"""The candidates of a piece of advice, in the order of its objective."""

import xarray as xr

from raylaunch.planning.advice import OBJECTIVES
from raylaunch.plot.page import PAGE, Figure
from raylaunch.results import layers

VERDICTS = {False: ("Best, or within the noise of it", "#0072b2"), True: ("Worse", "#999999")}


def advice(result: xr.Dataset) -> Figure:
    """Each candidate's objective with its standard error, the best at the top."""
    name, count = OBJECTIVES[result.attrs["objective"]][0], result.sizes["rank"]
    figure = Figure((PAGE, min(1.4 + 0.22 * count, 40)), layout="constrained")
    axes = figure.subplots()
    for worse, (label, colour) in VERDICTS.items():
        part = result.isel(rank=result["worse_than_best"].to_numpy() == worse)
        errors = part[layers.error_name(name)].to_numpy()
        axes.errorbar(part[name], part["rank"], xerr=errors, fmt="o", c=colour, ms=4, label=label)
    axes.set_yticks(result["rank"], layers.candidate_names(result))
    axes.set(ylim=(count + 0.7, 0.3), xlabel=layers.label_of(result[name]))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
