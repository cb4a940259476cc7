"""The report's charts of paths: against their delay, or along a route against time."""

import numpy as np
import xarray as xr
from plotly import colors
from plotly import graph_objects as go
from plotly.subplots import make_subplots

from raylaunch.channel.route_profiles import DEPTH_DB, centres_in, is_route, route_profiles
from raylaunch.reports.parts import MARGIN, Drawn, as_float32, decimated, escaped
from raylaunch.results import layers
from raylaunch.results.path_dataset import receiver_rows
from raylaunch.results.transmitters import each_transmitter

_MOST_TRANSMITTERS = 12


def of_each_transmitter(result: xr.Dataset) -> list[Drawn]:
    charts: list[Drawn] = []
    for name, own in each_transmitter(result):
        figure, caption = (_along_route if is_route(own) else _delays)(own)
        charts.append((figure, f"Transmitter {name}. " * bool(name) + caption))
        if len(charts) == _MOST_TRANSMITTERS and len(charts) < result.sizes["tx"]:
            rest = f" Only the first {len(charts)} transmitters are drawn."
            return [*charts[:-1], (figure, charts[-1][1] + rest)]
    return charts


def _along_route(result: xr.Dataset) -> Drawn:
    found = route_profiles(result)
    figure = make_subplots(5, 1, True, vertical_spacing=0.02, row_heights=[2, 4, 3, 3, 3])
    times = {"x0": found.times[0], "dx": np.ptp(found.span) / len(found.times)}
    figure.add_scatter(
        y=as_float32(found.gains_db),
        mode="lines+markers",
        line={"color": "black", "width": 1},
        marker_size=2,
        hovertemplate="%{x:.4~g} s: %{y:.1f} dB<extra></extra>",
        **times,
    )
    figure.update_yaxes(title="Gain (dB)", row=1)
    floor = -DEPTH_DB - 1  # which is drawn white
    for row, image in enumerate(found.images, 2):
        rows = centres_in(image.span, len(image.shares_db))
        figure.add_heatmap(
            z=image.shares_db.clip(floor, 0).round().astype(np.int8),
            y0=rows[0],
            dy=rows[1] - rows[0],
            coloraxis="coloraxis",
            hovertemplate=f"%{{x:.4~g}} s, {image.label} %{{y:.1f}}: %{{z}} dB<extra></extra>",
            row=row,
            col=1,
            **times,
        )
        figure.update_yaxes(title=image.label, row=row)
    shades = colors.sequential.Magma[::-1]
    scale = [(0, "white"), *zip(np.linspace(-1 / floor, 1, len(shades)), shades, strict=True)]
    bar = {"title": "dB", "thickness": 16, "len": 0.8, "y": 0, "yanchor": "bottom"}
    figure.update_xaxes(range=found.span, showline=True, linecolor="#ccc")
    figure.update_xaxes(title="Time (s)", row=5)
    figure.update_layout(
        coloraxis={"colorscale": scale, "cmin": floor, "cmax": 0, "colorbar": bar},
        height=820,
        margin=MARGIN | {"t": 10},
        showlegend=False,
    )
    return figure, (
        "The paths' summed power along the route. Below it is the share of that power at each "
        f"delay, elevation of departure and of arrival, and Doppler shift, down to −{DEPTH_DB} dB."
    )


def _delays(result: xr.Dataset) -> Drawn:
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
