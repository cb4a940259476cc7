"""Figures of maps and results, sized for a journal's page. None needs a display.

Each function returns a Matplotlib figure to adjust, to save, or to show in a notebook.
Every figure that Matplotlib draws belongs in this package.
"""

from raylaunch.plot.advice_figure import advice
from raylaunch.plot.city_figure import city
from raylaunch.plot.fit_figures import fits, laws
from raylaunch.plot.large_scale_figure import large_scale
from raylaunch.plot.map_figures import coverage, network, residuals
from raylaunch.plot.path_figure import paths
from raylaunch.plot.route_figure import route
from raylaunch.plot.sweep_figures import pdfs, spreads

__all__ = [
    "advice",
    "city",
    "coverage",
    "fits",
    "large_scale",
    "laws",
    "network",
    "paths",
    "pdfs",
    "residuals",
    "route",
    "spreads",
]
