"""Paths as a scenario of DeepMIMO 4."""

import json
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.inputs.files import check_new, staged
from raylaunch.output.simulators.deepmimo_scene import scene_of
from raylaunch.output.simulators.links import (
    Links,
    beyond,
    links_of,
    origin_of,
    ranks,
    receiver_places,
    taken,
    warn,
)
from raylaunch.results.path_dataset import INTERACTIONS
from raylaunch.scene.city import City
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.limits import check_memory
from raylaunch_maps.basics.surfaces import Floats

FORMAT_VERSION = 1  # of what we add to a scenario
_READ_BY_DEFAULT = 25  # paths of a link
_DIGITS = 15  # a path's interactions are the digits of one number, and float64 holds so many
_CODES = {"reflection": 1, "diffraction": 2, "crest": 2, "scattering": 3}
_TRANSMISSION = 4
_BYTES_PER_POINT = 120  # of a path, while its tables are made
_OF_SCENE = ("params.json", "objects.json", "vertices.*", "faces.npz", "materials.npz")


def save_deepmimo(
    paths: xr.Dataset,
    folder: str | PathLike[str],
    city: City | None = None,
    *,
    keep_antennas: bool | None = None,
    max_paths: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write paths as a DeepMIMO scenario, whose users are the receivers or the steps of a route.

    Args:
        folder: `deepmimo.load(NAME)` reads "deepmimo_scenarios/NAME". NAME is in lower case.
        city: The map of the paths. DeepMIMO needs it to draw the scene and to name what paths meet.
        keep_antennas: Put the gains of the paths' own antennas in. By default the export is
            between isotropic, vertical antennas, as DeepMIMO adds its own.
        max_paths: Keep only so many of each link's strongest paths, with a warning. By default all.
        overwrite: Replace a scenario that the folder holds.
    """
    folder = Path(folder)
    if not isinstance(city, City | None):
        raise InputError(f"city must be a map from load_map, not {city!r}.")
    name = folder.resolve().name
    if name != name.lower() or re.search(r"""[\\:*?"'<>|\n]""", name):
        raise InputError(
            f"DeepMIMO cannot load a scenario named {name!r}. Name the folder in lower case, "
            "with no quotes, colons or the like."
        )
    check_new(earlier := scenario_files(folder), overwrite)
    links = [_direct_first(it) for it in links_of(paths, keep_antennas, max_paths)]
    origin, record = origin_of(links), links[0].paths.attrs
    scene = scene_of(city, origin, record["frequency"])
    parameters = {
        "version": "4.0.0",
        "rt_params": _tracing(links, origin, bool(keep_antennas)),
        "txrx_sets": _ends(links),
        "materials": scene.materials,
        "scene": scene.counts(),
    }
    _warn_of_limits(links)
    with staged(folder, earlier) as scratch:
        for number, one in enumerate(links):
            for key, values in _matrices(one, origin):
                np.savez_compressed(scratch / f"{key}_t000_tx{number:03}_r001.npz", **{key: values})
        np.savez_compressed(scratch / "vertices.npz", vertices=scene.vertices)
        (scratch / "objects.json").write_text(json.dumps(scene.objects), "utf-8")
        text = json.dumps(parameters, indent=2, default=lambda it: it.tolist())
        (scratch / "params.json").write_text(text, "utf-8")


def scenario_files(folder: Path) -> list[Path]:
    """Those that are there, and that the reader could take for a part of a new scenario."""
    patterns = (*_OF_SCENE, "*_t[0-9]*_tx[0-9]*_r[0-9]*.*")
    return sorted(path for it in patterns for path in folder.glob(it))


def _counts(links: Links) -> Any:
    """The number of interactions of each path."""
    kinds = ("reflections", "diffractions", "scatterings", "transmissions")
    return sum(links.column(name).astype(int) for name in kinds)


def _direct_first(links: Links) -> Links:
    """DeepMIMO tells a line of sight by a link's first path."""
    return taken(links, np.lexsort((_counts(links) > 0, links.receivers)))


def _warn_of_limits(links: list[Links]) -> None:
    if loss := beyond(links, _READ_BY_DEFAULT):
        most = max(ranks(it.receivers).max(initial=0) for it in links) + 1
        warn(
            f"DeepMIMO reads {_READ_BY_DEFAULT} paths of a link by default, which leaves out "
            f"{loss}. Give it max_paths={most} in load, and num_paths={most} in its channel's "
            "parameters."
        )
    if long := sum(int((_counts(it) > _DIGITS).sum()) for it in links):
        warn(
            f"{long:,} paths have over {_DIGITS} interactions, and DeepMIMO's code lists only "
            f"their first {_DIGITS}. Their gains, delays and angles are whole."
        )
    if through := sum(int((it.column("transmissions") > 0).sum()) for it in links):
        warn(
            f"{through:,} paths pass through walls, at places that the result does not hold. The "
            "export lists those interactions last, at even steps along each path's last leg."
        )


def _matrices(links: Links, origin: Floats) -> Iterator[tuple[str, Any]]:
    paths, slots = links.paths, (links.receivers, ranks(links.receivers))
    shape = (paths.sizes["rx"], int(slots[1].max(initial=0)) + 1)
    depth = int(np.clip(_counts(links).max(initial=0), 1, _DIGITS))
    check_memory(
        12.0 * depth * np.prod(shape, dtype=float) + _BYTES_PER_POINT * depth * len(links.rows),
        "DeepMIMO's tables",
        "Keep fewer paths with max_paths (--max-paths), or export the receivers in parts.",
    )

    def table(values: Any, kind: Any = np.float32, absent: float = np.nan) -> Any:
        filled = np.full((*shape, *values.shape[1:]), absent, kind)
        filled[slots] = values
        return filled

    yield "power", table(20 * np.log10(np.abs(links.fields)))
    yield "phase", table(np.angle(links.fields, deg=True))
    yield "delay", table(1e-9 * links.column("delay_ns"))
    for end in ("aod", "aoa"):
        zenith, azimuth = links.angles(end)
        yield f"{end}_el", table(zenith)
        yield f"{end}_az", table((azimuth + 180) % 360 - 180)
    codes, points = _interactions(links, depth)
    yield "inter", table(codes, np.float64)
    yield "inter_pos", table(points - origin)
    yield "tx_pos", (links.place - origin)[None].astype(np.float32)
    yield "rx_pos", (receiver_places(paths) - origin).astype(np.float32)
    # DeepMIMO does not load the rest by itself.
    if "doppler_hz" in paths:
        yield "doppler", table(links.column("doppler_hz"), absent=0)
    if "path_id" in paths:
        yield "path_id", table(links.column("path_id"), np.int64, -1)
    if "rx_time" in paths:
        yield "rx_time", paths["rx_time"].to_numpy()
        yield "rx_vel", paths["rx_velocity"].transpose("rx", ...).to_numpy()


def _interactions(links: Links, depth: int) -> tuple[Floats, Floats]:
    """Each path's code, and its points over [path, interaction, 3], padded with NaN."""
    vertices, slabs = links.column("vertices"), links.column("transmissions")
    digits = np.array([_CODES.get(it, 0) for it in INTERACTIONS])[links.column("interactions")]
    bends = (digits > 0).sum(axis=1)
    codes, points = np.zeros(len(bends)), np.full((len(bends), depth, 3), np.nan)
    for step in range(depth):
        rows = np.flatnonzero(step < bends)
        if len(rows):
            codes[rows] = 10 * codes[rows] + digits[rows, step + 1]
            points[rows, step] = vertices[rows, step + 1]
        rows = np.flatnonzero((step >= bends) & (step < bends + slabs))
        start, end = vertices[rows, bends[rows]], vertices[rows, bends[rows] + 1]
        share = (step - bends[rows] + 1) / (slabs[rows] + 1)
        codes[rows] = 10 * codes[rows] + _TRANSMISSION
        points[rows, step] = start + share[:, None] * (end - start)
    return codes, points


def _ends(links: list[Links]) -> dict[str, dict[str, Any]]:
    reached = np.unique(np.concatenate([it.receivers for it in links]))
    counts = {
        "transmitters": (len(links), len(links)),
        "receivers": (links[0].paths.sizes["rx"], len(reached)),
    }
    return {
        f"txrx_set_{number}": {
            "name": name,
            "id_orig": number,
            "id": number,
            "is_tx": number == 0,
            "is_rx": number == 1,
            "num_points": points,
            "num_active_points": active,
            "num_ant": 1,
            "dual_pol": False,
            "ant_rel_positions": [[0, 0, 0]],
            "array_orientation": [0, 0, 0],
        }
        for number, (name, (points, active)) in enumerate(counts.items())
    }


def _tracing(links: list[Links], origin: Floats, keep_antennas: bool) -> dict[str, Any]:
    """The limits are the most that any of these paths has."""
    record = links[0].paths.attrs

    def most(kind: str, diffuse: bool = False) -> int:
        counts = (it.column(kind) * (not diffuse or it.column("scatterings") > 0) for it in links)
        return max(int(it.max(initial=0)) for it in counts)

    kinds = ("reflections", "diffractions", "transmissions")
    return {
        "raytracer_name": "raylaunch",
        "raytracer_version": record.get("version", ""),
        "frequency": record["frequency"],
        "max_path_depth": max(int(_counts(it).max(initial=0)) for it in links),
        **{f"max_{kind}": most(kind) for kind in kinds},
        "max_scattering": most("scatterings"),
        **{f"diffuse_{kind}": most(kind, diffuse=True) for kind in kinds},
        "diffuse_final_interaction_only": False,
        "diffuse_random_phases": True,
        "terrain_reflection": bool(record.get("reflections")),
        "terrain_diffraction": bool(record.get("diffractions")),
        "terrain_scattering": bool(record.get("scattering")),
        "num_rays": record.get("rays", 0),
        "ray_casting_method": "uniform",
        "synthetic_array": True,
        "ray_casting_range_az": 360.0,
        "ray_casting_range_el": 180.0,
        **_in_degrees(links),
        "raw_params": {
            "format_version": FORMAT_VERSION,
            "origin": origin,
            "crs": record.get("crs", "local"),
            "map": record.get("map", ""),
            "keep_antennas": keep_antennas,
            "tx_names": [it.name for it in links],
            "rx_names": [str(it) for it in links[0].paths["rx_name"].to_numpy()],
        },
    }


def _in_degrees(links: list[Links]) -> dict[str, Any]:
    """The south, west, north and east of all ends, if they have a place on Earth."""
    if (crs := projection.parse_crs(links[0].paths.attrs.get("crs"))) is None:
        return {}
    x, y, _ = np.vstack([receiver_places(links[0].paths), *(it.place for it in links)]).T
    lon, lat = projection.transformer(crs, projection.LONLAT).transform(x, y)
    return {"gps_bbox": [lat.min(), lon.min(), lat.max(), lon.max()]}
