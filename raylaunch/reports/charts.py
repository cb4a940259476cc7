"""The report's curves and scatter plots."""

import numpy as np
import xarray as xr
from plotly import graph_objects as go
from plotly.subplots import make_subplots

from raylaunch.planning.advice import OBJECTIVES
from raylaunch.planning.comparison import main_model
from raylaunch.plot.advice_figure import VERDICTS
from raylaunch.plot.styles import DATA_COLOUR, distribution_label, distribution_span
from raylaunch.reports.choices import Trace, band_traces, packed
from raylaunch.reports.parts import (
    BLUE,
    DEPTH,
    GREY,
    LEGEND,
    MARGIN,
    ORANGE,
    Drawn,
    as_float32,
    decimated,
)
from raylaunch.results import convergence, layers

_PDFS = ("eaod_pdf", "eaoa_pdf", "delay_profile")
_SPREADS = {
    "eaod_spread_deg": "EAoD spread (°)",
    "eaoa_spread_deg": "EAoA spread (°)",
    "delay_spread_ns": "Delay spread (ns)",
}


def pdfs(result: xr.Dataset) -> Drawn:
    result, figure = result.sortby("tx_height"), make_subplots(1, 3, horizontal_spacing=0.08)
    heights = result["tx_height"].to_numpy()
    traces: list[Trace] = []
    owners: list[int] = []
    for column, name in enumerate(_PDFS, 1):
        curves, errors = result[name].fillna(0).to_numpy(), layers.error_bars(result, name)
        bins, peak = result[result[name].dims[1]].to_numpy(), curves.max() or 1
        floor = peak / 10**DEPTH
        span = distribution_span(name, bins[(curves > floor).any(axis=0)])
        part = bins <= span[1]
        along = {"x": packed(bins[part]), "xaxis": f"x{column}", "yaxis": f"y{column}"}
        for number, curve in enumerate(curves[:, part]):
            shared = along | {"visible": number == 0}
            own = band_traces(
                curve,
                None if errors is None else errors[number, part],
                DATA_COLOUR,
                floor / 2,
                **shared,
            )
            line = {"mode": "lines", "line": {"color": DATA_COLOUR, "width": 1.2}, "name": ""}
            own.append(shared | line | {"y": packed(np.where(curve > 0, curve, np.nan))})
            traces, owners = traces + own, owners + [number] * len(own)
        figure.update_xaxes(title=distribution_label(name), range=span, col=column)
        limits, title = np.log10([floor, 2 * peak]), f"PDF ({result[name].attrs['units']})"
        figure.update_yaxes(type="log", range=limits.tolist(), title=title, dtick=1, col=column)
    figure.add_traces(traces).update_yaxes(exponentformat="power", title_standoff=4)
    steps = [
        {
            "label": f"{it:g} m",
            "method": "restyle",
            "args": ["visible", [n == number for n in owners]],
        }
        for number, it in enumerate(heights)
    ]
    slider = {"steps": steps, "currentvalue": {"prefix": "Antenna height: "}, "pad": {"t": 55}}
    figure.update_layout(sliders=[slider], height=460, margin=MARGIN | {"t": 20}, showlegend=False)
    paths = result.attrs.get("subset", "all paths to all receivers")
    caption = (
        f"The PDFs of {paths}, {layers.weighting_in_words(result)}. The slider sets the height."
    )
    return figure, caption + " Bands are one standard error." * ("eaod_pdf_error" in result)


def spreads(result: xr.Dataset) -> Drawn:
    result, figure = result.sortby("tx_height"), make_subplots(1, 3, horizontal_spacing=0.08)
    kinds = (
        ("", "Pooled over the receivers", BLUE),
        ("receiver_", "Mean of each one's own", ORANGE),
    )
    for column, (name, title) in enumerate(_SPREADS.items(), 1):
        for prefix, label, colour in kinds:
            if prefix + name not in result:  # a subset has only the pooled spreads
                continue
            errors = layers.error_bars(result, prefix + name)
            place = {"x": packed(result["tx_height"]), "xaxis": f"x{column}", "yaxis": f"y{column}"}
            figure.add_traces(
                band_traces(result[prefix + name], errors, colour, 0, legendgroup=label, **place)
            )
            figure.add_scatter(
                x=result["tx_height"].to_numpy(),
                y=result[prefix + name].to_numpy(),
                error_y=None if errors is None else {"array": errors, "width": 0, "thickness": 1},
                mode="lines+markers",
                line_color=colour,
                name=label,
                legendgroup=label,
                showlegend=column == 1,
                row=1,
                col=column,
            )
        figure.update_yaxes(title=title, rangemode="tozero", title_standoff=4, col=column)
    figure.update_xaxes(title="Antenna height (m)")
    figure.update_layout(height=360, margin=MARGIN, legend=LEGEND)
    caption = "Rms spreads against the antenna's height."
    if any(layers.error_name(name) in result for name in _SPREADS):
        caption += " Bands and bars are one standard error."
    if (state := convergence.of_sweep(result)).unsure:
        caption += f" {state.sentence} The mean of their own spreads is therefore unsure."
    return figure, caption


def advice(result: xr.Dataset) -> Drawn:
    name, figure = OBJECTIVES[result.attrs["objective"]][0], go.Figure()
    candidates = np.array(layers.candidate_names(result))
    for worse, (label, colour) in VERDICTS.items():
        chosen = result["worse_than_best"].to_numpy() == worse
        figure.add_scatter(
            x=result[name].to_numpy()[chosen],
            y=candidates[chosen].tolist(),
            error_x={"array": result[layers.error_name(name)].to_numpy()[chosen]},
            mode="markers",
            marker={"color": colour, "size": 8},
            name=label,
        )
    share = ".1%" if name.endswith("fraction") else ""
    figure.update_xaxes(title=layers.label_of(result[name]), tickformat=share)
    figure.update_yaxes(type="category", categoryarray=candidates[::-1].tolist(), dtick=1)
    figure.update_layout(height=150 + 24 * len(candidates), margin=MARGIN, legend=LEGEND)
    return figure, "Bars are one standard error of the sampling. They hold no error of the model."


def levels(result: xr.Dataset) -> Drawn:
    shown, remark = decimated(result.sel(model=(model := main_model(result))), "sample")
    measured, figure = as_float32(shown["measured_dbm"]), go.Figure()
    dots = {"mode": "markers", "marker": {"size": 4, "color": BLUE, "opacity": 0.4}, "name": ""}
    figure.add_scatter(x=measured, y=as_float32(shown["predicted_dbm"]), **dots)
    ends = [float(measured.min()), float(measured.max())]
    figure.add_scatter(x=ends, y=ends, mode="lines", line_color=GREY, hoverinfo="skip")
    figure.update_layout(xaxis_title="Measured (dBm)", yaxis_title="Predicted (dBm)")
    figure.update_layout(height=400, margin=MARGIN | {"t": 10}, showlegend=False)
    return figure, f"The levels by “{model}”.{remark}"
