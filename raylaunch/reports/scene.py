"""The city in 3D, with the map of power on its ground and some rays."""

from typing import Any

import numpy as np
import xarray as xr
from plotly import graph_objects as go

from raylaunch.antennas.directions import direction_of
from raylaunch.channel.selection import sample_of
from raylaunch.reports.parts import BLUE, ORANGE, Drawn, as_float32, escaped
from raylaunch.results import layers
from raylaunch.scene.city import City
from raylaunch_maps.basics.surfaces import Bounds, Floats, grown, plan_bounds

_MOST_FACETS, _GROUND_POINTS, _RAYS, _MOST_PATHS = 60_000, 220, 120, 300
_BOUNCES = 3


def city_with_rays(city: City, results: list[xr.Dataset]) -> Drawn:
    by_solver, figure = {result.attrs["solver"]: result for result in results[::-1]}, go.Figure()
    shown = by_solver.get("network", by_solver.get("coverage", results[0]))
    masts = layers.masts_of(shown)
    feet = np.array([(mast.x, mast.y, city.ground_height(mast.x, mast.y)) for mast in masts])
    tops = feet + np.outer([mast.height for mast in masts], [0, 0, 1])
    corners, area, whole = _nearest_facets(city, tops)
    origin = np.array([*tops[0, :2], feet[0, 2]])  # WebGL works in float32

    _add_ground(figure, city, shown, area, origin)
    if len(corners):
        first = 4 * np.arange(len(corners), dtype=np.int32)
        i, j, k = np.concatenate(
            [first + np.array(it, np.int32)[:, None] for it in ((0, 1, 2), (0, 2, 3))], 1
        )
        light = {"ambient": 0.62, "diffuse": 0.5, "specular": 0, "facenormalsepsilon": 0}
        style = {"color": "#d9d6d0", "flatshading": True, "lighting": light, "hoverinfo": "skip"}
        points = _points(corners.reshape(-1, 3), origin)
        figure.add_mesh3d(**points, i=i, j=j, k=k, name="Buildings", showlegend=True, **style)
    _add_lines(figure, np.stack([feet, tops], 1), origin, "Masts", "red", 6)
    names = [escaped(f"{mast.name}: {mast.height:g} m") for mast in masts]
    mark = {"mode": "markers", "marker": {"size": 4, "color": "red"}, "showlegend": False}
    figure.add_scatter3d(**_points(tops, origin), hovertext=names, hoverinfo="text", **mark)
    bounces = min(int(shown.attrs.get("reflections", _BOUNCES)), _BOUNCES)
    _add_lines(figure, _mirrored(city, tops, area, bounces), origin, "Launched rays", ORANGE, 2)
    caption = "Drag to turn it. The launched rays are a sample, drawn with their specular bounces."
    if "paths" in by_solver:
        strongest = sample_of(by_solver["paths"], _MOST_PATHS, 20)
        _add_lines(figure, strongest["vertices"].to_numpy(), origin, "Paths", BLUE, 3)
        caption += " The paths are the strongest to each receiver"
        caption += (
            "." if strongest.sizes["rx"] == by_solver["paths"].sizes["rx"] else " of a sample."
        )
    _frame(figure)
    return figure, caption + " Only the part of the map near the masts is drawn." * (not whole)


def _nearest_facets(city: City, tops: Floats) -> tuple[Floats, Bounds, bool]:
    surfaces = city.geometry.surfaces
    corners = surfaces.corners[~surfaces.is_ground]
    if not (whole := len(corners) <= _MOST_FACETS):
        apart = np.abs(corners[:, :, :2].mean(axis=1) - tops[:, :2].mean(axis=0)).max(axis=1)
        corners = corners[np.argsort(apart)[:_MOST_FACETS]]
    return corners, grown(plan_bounds(np.vstack([corners.reshape(-1, 3), tops])), 20), whole


def _add_ground(figure: Any, city: City, result: xr.Dataset, area: Bounds, origin: Floats) -> None:
    x, y = (np.linspace(area[axis], area[axis + 2], _GROUND_POINTS) for axis in (0, 1))
    style: dict[str, Any] = {"colorscale": ["#eceae4"] * 2, "showscale": False, "hoverinfo": "skip"}
    if "received_power_dbm" in result and "x" in result.dims:
        _, power = next(layers.flat_layers(result[["received_power_dbm"]]))
        low, high = layers.range_of("received_power_dbm", power.to_numpy())
        near = power.reindex(x=x, y=y, method="nearest", tolerance=result.attrs["cell"] / 2)
        # The foot of the scale is the bare ground, where the map has no value.
        shades = go.Surface(colorscale="Viridis").colorscale
        style = {
            "surfacecolor": as_float32(near.clip(low, high).fillna(low - 0.02 * (high - low))),
            "cmin": low - 0.02 * (high - low),
            "cmax": high,
            "colorscale": [(0, "#eceae4"), *((0.02 + 0.98 * at, it) for at, it in shades)],
            "colorbar": {"title": "dBm", "thickness": 16, "len": 0.7},
            "hoverinfo": "skip",
        }
    z = city.ground_height(x, y[:, None]) - origin[2]
    light = {"ambient": 0.9, "diffuse": 0.2, "specular": 0}
    still = {axis: {"highlight": False} for axis in "xyz"}
    figure.add_surface(
        x=x - origin[0], y=y - origin[1], z=as_float32(z), lighting=light, contours=still, **style
    )


def _mirrored(city: City, tops: Floats, area: Bounds, bounces: int) -> Floats:
    """[ray, vertex, 3]: rays from the masts, a little downwards, while they stay in the area."""
    turns = np.arange(_RAYS)
    directions = direction_of(
        360 * turns / _RAYS, -1 - 14 * (turns * (np.sqrt(5) - 1) / 2 % 1) ** 2
    )
    points = [tops[turns % len(tops)]]
    for _ in range(bounces + 1):
        alive = np.isfinite(points[-1][:, :1])
        distances, normals = city.geometry.hits(np.where(alive, points[-1], tops[0]), directions)
        ends = points[-1] + directions * (distances[:, None] - 0.05)
        inside: Any = ((ends[:, :2] >= area[:2]) & (ends[:, :2] <= area[2:])).all(axis=1)
        points.append(np.where(inside[:, None], ends, np.nan))
        directions = directions - 2 * (directions * normals).sum(axis=1)[:, None] * normals
    return np.stack(points, axis=1)


def _points(points: Floats, origin: Floats) -> dict[str, Any]:
    return dict(zip("xyz", as_float32(points - origin).T, strict=True))


def _add_lines(
    figure: Any, lines: Floats, origin: Floats, name: str, colour: str, width: int
) -> None:
    parted = np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)
    style = {"mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "skip"}
    figure.add_scatter3d(**_points(parted, origin), name=name, **style)


def _frame(figure: Any) -> None:
    hidden = {f"{axis}axis": {"visible": False, "showspikes": False} for axis in "xyz"}
    camera = {"eye": {"x": 0.7, "y": -1.9, "z": 1.7}, "center": {"x": 0, "y": 0, "z": -0.3}}
    figure.update_layout(
        scene={"aspectmode": "data", "camera": camera, **hidden},
        legend={"orientation": "h", "y": 1, "yanchor": "bottom"},
        margin={"l": 0, "r": 0, "t": 30, "b": 0},
        height=640,
    )
