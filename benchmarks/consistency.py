"""`paths` with every default mechanism: against `coverage`, a millimetre on, and reversed.

The receivers are the middles of random cells that lie wholly outdoors, and then random places in
the shadowed ones. The map has the same limit of three bounces, another seed, and its default stop.

A sum of the paths' powers at a point has neither the ground's fringes, which a map keeps, nor the
mean over a cell. `--means` leaves the fringes out of both solvers, and takes four points in a cell.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import raylaunch as rl
from cities import HEIGHT, scene_path
from routes import scene_of

STEP = np.array([0.0006, 0.0008, 0])  # a millimetre
IN_CELL = np.array([(-0.7, -0.3, 0), (0.3, -0.7, 0), (0.7, 0.3, 0), (-0.3, 0.7, 0)])  # metres
OFFSETS = np.linspace(-50e6, 50e6, 101)  # Hz from the carrier


def gains_db(paths: xr.Dataset) -> Any:
    """In both polarisations of the receiver, as a map has it."""
    powers = (abs(paths["jones"].sel(sent="vertical")) ** 2).sum("received")
    return 10 * np.log10(np.bincount(paths["receiver"], powers, paths.sizes["rx"]) + 1e-40)


def responses(paths: xr.Dataset) -> Any:
    found = rl.channel.frequency_response(paths, paths.attrs["frequency"] + OFFSETS).to_numpy()
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", nargs="?", type=scene_path, help="default: example:district")
    parser.add_argument("--receivers", type=int, default=400)
    parser.add_argument("--moved", type=int, default=100, help="of those in shadow")
    parser.add_argument("--reversed", type=int, default=10, help="of those in shadow")
    parser.add_argument("--means", action="store_true", help="only the powers, like for like")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rl.InputWarning)
    city, mast, area = scene_of(options.scene)
    tracing = rl.Tracing(reflections=3, interference=not options.means)
    cells = rl.coverage(city, mast, replace(tracing, seed=1), 2.0, HEIGHT, area)
    table = (
        cells[["path_gain_db", "outdoor_fraction", "line_of_sight"]].to_dataframe().reset_index()
    )
    table = table[table["outdoor_fraction"] == 1].dropna().sample(options.receivers, random_state=0)
    points = table.assign(height=HEIGHT)[["x", "y", "height"]].to_numpy()
    places = points[:, None] + (IN_CELL if options.means else 0)
    paths = rl.paths(city, mast, places.reshape(-1, 3), tracing)
    powers = 10 ** (gains_db(paths) / 10).reshape(len(points), -1)
    errors = 10 * np.log10(powers.mean(axis=1)) - table["path_gain_db"].to_numpy()
    within = np.mean(abs(errors) < 3)
    print(
        f"{within:.1%} are within 3 dB of the map. The median is {np.median(errors):+.2f} dB off."
    )
    if options.means:
        return bool(within >= 0.95)

    reached = np.bincount(paths["receiver"], minlength=len(points)) > 0
    print(f"{(~reached).sum()} have no path.")
    points = points[reached & (table["line_of_sight"] == 0)][: options.moved]
    points += np.random.default_rng(0).uniform(-0.5, 0.5, points.shape) * (1, 1, 0)
    paths = rl.paths(city, mast, points)
    here = responses(paths)
    near = abs(np.vecdot(here, responses(rl.paths(city, mast, points + STEP))))
    print(f"1 mm apart: {near.min():.3f} at least, and {np.median(near):.3f} in the median.")
    other = gains_db(rl.paths(city, mast, points, rl.Tracing(seed=2))) - gains_db(paths)
    print(
        "Another seed moves 50, 95 and 100% by", np.percentile(abs(other), [50, 95, 100]).round(1)
    )

    antenna, back = [(paths.attrs["tx_x"], paths.attrs["tx_y"], mast.height)], []
    for (x, y, height), response in zip(points[: options.reversed], here, strict=False):
        sender = replace(mast, x=x, y=y, lon=None, lat=None, height=height)
        back.append(abs(np.vdot(response, responses(rl.paths(city, sender, antenna)))))
    shares = np.mean(near >= 0.98), np.mean(np.array(back) >= 0.95)
    print("{:.0%} of the first reach 0.98, and {:.0%} of the second reach 0.95.".format(*shares))
    print(f"Reversed: {min(back):.3f} at least, and {np.median(back):.3f} in the median.")
    return bool(within >= 0.95 and near.min() >= 0.98 and min(back) >= 0.95)


if __name__ == "__main__":
    sys.exit(not main())
