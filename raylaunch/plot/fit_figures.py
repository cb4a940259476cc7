"""Fitted models over the PDFs, and fitted laws over their points."""

from typing import TYPE_CHECKING

import numpy as np

from raylaunch.plot.page import Figure

if TYPE_CHECKING:
    from raylaunch.models import Fits, Law

_MOST_PANELS = 9
_ANGLES = {"eaod": "EAoD", "eaoa": "EAoA"}
_QUANTITIES = {
    "spread_deg": "spread (°)",
    "spread_ns": "spread (ns)",
    "rate_above": "rate above (1/°)",
    "rate_below": "rate below (1/°)",
}


def fits(found: "Fits", log: bool = True) -> Figure:
    """The models over the data, at up to nine of the heights."""
    total = len(found.histograms)
    shown = np.unique(np.linspace(0, total - 1, min(total, _MOST_PANELS)).round().astype(int))
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure = Figure((7.2, 1.6 + 2.1 * rows), layout="constrained")
    order = list(found.ranking().index)
    for place, number in enumerate(shown):
        axes, data = figure.add_subplot(rows, columns, place + 1), found.histograms[number]
        density = data.shares / data.width
        axes.stairs(density, data.edges, fill=True, color="0.82", label="Data")
        for fit in sorted(found.ranked[number], key=lambda it: order.index(it.model)):
            axes.plot(data.centres, fit.pdf, lw=1.1, label=fit.model.replace("$", r"\$"))
        seen = data.centres[density > 1e-3 * density.max()]
        margin = 0.05 * np.ptp(seen) + data.width
        axes.set_xlim(max(seen[0] - margin, -90), min(seen[-1] + margin, 90))
        if log:
            axes.set(yscale="log", ylim=(1e-3 * density.max(), 2 * density.max()))
        if np.isfinite(data.height):
            axes.set_title(f"{data.height:g} m", fontsize=10)
        if place + columns >= len(shown):
            axes.set_xlabel(f"{_ANGLES[found.angle]} (°)")
        if place % columns == 0:
            axes.set_ylabel("PDF (1/°)")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def laws(found: "dict[str, Law]") -> Figure:
    """Each law over its points. A band is the confidence interval of a break."""
    columns = min(len(found), 2)
    rows = -(-len(found) // columns)
    figure = Figure((7.2, 0.6 + 1.9 * rows), layout="constrained")
    for place, (name, law) in enumerate(found.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        corners = np.array([law.heights[0], *law.breaks, law.heights[-1]])
        axes.plot(corners, law(corners), color="C1")
        axes.plot(law.heights, law.values, "o", ms=4, color="C0")
        for key, interval in law.intervals.items():
            if key.startswith("break"):
                axes.axvspan(*interval, color="C1", alpha=0.15, lw=0)
        subject, _, quantity = name.partition("_")
        known = f"{_ANGLES.get(subject, subject.title())} {_QUANTITIES.get(quantity)}"
        axes.set_ylabel(known if quantity in _QUANTITIES else name, parse_math=False)
        axes.grid(alpha=0.3)
        if place + columns >= len(found):
            axes.set_xlabel("Antenna height (m)")
    return figure
