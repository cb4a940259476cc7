"""The report's curves and scatter plots."""

import numpy as np
import xarray as xr
from plotly import graph_objects as go
from plotly.subplots import make_subplots

from raylaunch.planning.advice import OBJECTIVES
from raylaunch.planning.comparison import main_model
from raylaunch.plot.advice_figure import VERDICTS
from raylaunch.reports.parts import (
    BLUE,
    GREY,
    MARGIN,
    ORANGE,
    Drawn,
    as_float32,
    decimated,
    escaped,
)
from raylaunch.results import convergence, layers
from raylaunch.results.path_dataset import receiver_rows

_PDFS = ("eaod_pdf", "eaoa_pdf", "delay_profile")
_SPREADS = {
    "eaod_spread_deg": "EAoD spread (°)",
    "eaoa_spread_deg": "EAoA spread (°)",
    "delay_spread_ns": "Delay spread (ns)",
}
_LEGEND = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
_DEPTH = 4  # decades that a PDF's axis shows


def pdfs(result: xr.Dataset) -> Drawn:
    result, figure = result.sortby("tx_height"), make_subplots(1, 3, horizontal_spacing=0.08)
    heights = result["tx_height"].to_numpy()
    for column, name in enumerate(_PDFS, 1):
        curves = result[name].where(result[name] > 0)
        bins, peak = curves[curves.dims[1]], float(curves.fillna(0).max()) or 1
        for number, curve in enumerate(curves):
            line = {"mode": "lines", "line_color": BLUE, "name": "", "visible": number == 0}
            figure.add_scatter(x=as_float32(bins), y=as_float32(curve), row=1, col=column, **line)
        seen = bins.to_numpy()[(curves > peak / 10**_DEPTH).any("tx_height")]
        span = (0, 1.05 * seen.max(initial=1)) if name == "delay_profile" else (-90, 90)
        figure.update_xaxes(title=layers.label_of(bins), range=span, col=column)
        limits, title = np.log10(peak) + np.array([-_DEPTH, 0.3]), f"PDF ({curves.attrs['units']})"
        figure.update_yaxes(type="log", range=limits.tolist(), title=title, dtick=1, col=column)
    figure.update_yaxes(exponentformat="power", title_standoff=4)
    steps = [
        {
            "label": f"{it:g} m",
            "method": "restyle",
            "args": ["visible", (heights == it).tolist() * 3],
        }
        for it in heights
    ]
    slider = {"steps": steps, "currentvalue": {"prefix": "Antenna height: "}, "pad": {"t": 55}}
    figure.update_layout(sliders=[slider], height=460, margin=MARGIN | {"t": 20}, showlegend=False)
    return (
        figure,
        "Power-weighted PDFs over all paths to all receivers. The slider sets the height.",
    )


def spreads(result: xr.Dataset) -> Drawn:
    result, figure = result.sortby("tx_height"), make_subplots(1, 3, horizontal_spacing=0.08)
    kinds = (
        ("", "Pooled over all receivers", BLUE),
        ("receiver_", "Mean of each one's own", ORANGE),
    )
    for column, (name, title) in enumerate(_SPREADS.items(), 1):
        for prefix, label, colour in kinds:
            errors = layers.error_bars(result, prefix + name)
            figure.add_scatter(
                x=result["tx_height"].to_numpy(),
                y=result[prefix + name].to_numpy(),
                error_y=None if errors is None else {"array": errors},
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
    figure.update_layout(height=360, margin=MARGIN, legend=_LEGEND)
    caption = "Rms spreads against the antenna's height."
    if any(layers.error_name(name) in result for name in _SPREADS):
        caption += " Bars are one standard error."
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
    figure.update_layout(height=150 + 24 * len(candidates), margin=MARGIN, legend=_LEGEND)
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


def delays(result: xr.Dataset) -> Drawn:
    shown, remark = decimated(result, "path")
    figure = go.Figure().add_scatter(
        x=as_float32(shown["delay_ns"]),
        y=as_float32(shown["gain_db"]),
        text=[escaped(name) for name in shown["rx_name"].to_numpy()[receiver_rows(shown)]],
        mode="markers",
        marker={"size": 5, "color": np.take(layers.SITE_COLOURS, shown["receiver"], mode="wrap")},
        hovertemplate="Receiver %{text}: %{x:.1f} ns, %{y:.1f} dB<extra></extra>",
    )
    figure.update_layout(xaxis_title="Delay (ns)", yaxis_title="Gain (dB)")
    figure.update_layout(height=400, margin=MARGIN | {"t": 10})
    return figure, f"Each path, in the colour of its receiver.{remark}"
