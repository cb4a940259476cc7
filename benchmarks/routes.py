"""`paths` with every default mechanism: along a route, and the memory for many receivers.

The route's time is set against that of another checkout for the same receivers. Each figure is
measured in a fresh process, after a small run has warmed its kernels.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import raylaunch as rl
from cities import HEIGHT, SITES, paris, scene_path
from earlier import checkout_path
from peaks import peak_gibibytes

SPEED = 14.0  # m/s
LEAST_RATIO, MOST_GIBIBYTES = 10, 4
HERE = Path(__file__).resolve().parent


def scene_of(path: str | None) -> tuple[rl.City, rl.Transmitter, Any]:
    """The map, its mast and its area."""
    if path is None:
        city = rl.load_map("example:district")
        return city, rl.Transmitter(x=0, y=0, height=10, frequency=3.5e9), city.bounds
    if Path(path).stem not in SITES:
        city, mast = paris(path)
        return city, mast, city.bounds
    (x, y, height), area = SITES[Path(path).stem]
    return rl.load_map(path), rl.Transmitter(x=x, y=y, height=height, frequency=3.5e9), area


def are_outdoors(city: rl.City, area: Any, points: Any) -> Any:
    x, y = np.moveaxis(points, -1, 0)
    within = (points >= area[:2]).all(axis=-1) & (points <= area[2:]).all(axis=-1)
    return within & (city.surface_height(x, y) - city.ground_height(x, y) < 0.1)


def corners_of(city: rl.City, area: Any, length: float) -> Any:
    """Two straight legs in the open, which meet at a corner of 60° to 120°."""
    random, turns = np.random.default_rng(0), np.radians(np.arange(0, 360, 2))
    ways = np.column_stack([np.sin(turns), np.cos(turns)]) * length / 2
    for corner in random.uniform(area[:2], area[2:], (5000, 2)):
        if are_outdoors(city, area, corner):
            legs = corner + ways[:, None] * np.linspace(0, 1, int(length) + 2)[:, None]
            free = np.flatnonzero(are_outdoors(city, area, legs).all(axis=1))
            for one, other in np.argwhere(np.abs(np.cos(turns[free] - turns[free, None])) < 0.5):
                return np.array([corner + ways[free[one]], corner, corner + ways[free[other]]])
    sys.exit(f"This map has no open route of {length:g} m. Take a shorter --step.")


def along_route(options: dict[str, Any]) -> dict[str, Any]:
    """A checkout that is given the receivers as `points` need not know routes."""
    city, mast, area = scene_of(options["scene"])
    tracing = rl.Tracing(device=options["device"])
    receivers = corners = options.get("points")
    if receivers is None:
        corners = corners_of(city, area, options["step"] * (options["steps"] - 0.5))
        receivers = rl.Route(corners, step=options["step"], speed=SPEED)
    warm = rl.Tracing(rays=20_000, device=options["device"])
    rl.paths(city, mast, corners[:2], warm, receiver_height=HEIGHT)
    start, work = time.perf_counter(), time.process_time()
    paths = rl.paths(city, mast, receivers, tracing, receiver_height=HEIGHT)
    return {
        "seconds": time.perf_counter() - start,
        "cpu": time.process_time() - work,
        "paths": paths.sizes["path"],
        "points": np.column_stack([paths["rx_x"], paths["rx_y"]]).tolist(),
    }


def for_many(options: dict[str, Any]) -> dict[str, Any]:
    city, mast, area = scene_of(options["scene"])
    count, tracing = (
        options["receivers"],
        rl.Tracing(rays=options["rays"], device=options["device"]),
    )
    points = np.random.default_rng(0).uniform(area[:2], area[2:], (10 * count, 2))
    points = points[are_outdoors(city, area, points)][:count]
    start = time.perf_counter()
    paths = rl.paths(city, mast, points, tracing, receiver_height=HEIGHT, progress=True)
    found = {"seconds": time.perf_counter() - start, "peak": peak_gibibytes()}
    rl.channel.statistics(paths)
    rl.channel.select(paths, strongest=5)
    with tempfile.TemporaryDirectory(dir=options["folder"]) as folder:
        rl.save(paths, Path(folder, "paths.nc"))
    sizes = {"receivers": len(points), "paths": paths.sizes["path"], "size": paths.nbytes / 2**30}
    return found | sizes | {"later_peak": peak_gibibytes()}


def measured(task: str, checkout: Path, options: dict[str, Any]) -> dict[str, Any]:
    roots = checkout, checkout / "maps", checkout / "kernels", HERE
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, roots))}
    command = [sys.executable, "-P", __file__, "--child", task, str(checkout)]
    given = json.dumps(options, default=str)
    done = subprocess.run(command, input=given, env=environment, text=True, stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(f"The run in {checkout} stopped with the status {done.returncode}.")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def child(task: str, checkout: str) -> None:
    if Path(rl.__file__).resolve().parents[1] != Path(checkout):
        sys.exit(f"Python imported {rl.__file__}, which is not in {checkout}.")
    warnings.simplefilter("ignore", rl.InputWarning)
    print(json.dumps({"route": along_route, "many": for_many}[task](json.load(sys.stdin))))


def told(name: str, found: dict[str, Any]) -> str:
    times = f"{found['seconds']:.1f} s, or {found['cpu']:.1f} s of CPU"
    return f"{name}: {found['paths']:,} paths in {times}"


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", nargs="?", type=scene_path, help="default: example:district")
    parser.add_argument("--earlier", type=checkout_path, help="a checkout to set the route against")
    parser.add_argument("--steps", type=int, default=1000, help="of the route; 0 leaves it out")
    parser.add_argument("--step", type=float, default=0.25, help="metres")
    parser.add_argument("--receivers", type=int, default=100_000, help="0 leaves the memory out")
    parser.add_argument("--rays", type=int, help="for those receivers, in place of the default")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--folder", default=".", help="where the result is saved for a moment")
    options, met = vars(parser.parse_args()), True
    if options["steps"]:
        ours = measured("route", HERE.parent, options)
        print(told(f"A route of {len(ours['points']):,} steps of {options['step']:g} m", ours))
        if options["earlier"]:
            theirs = measured("route", options["earlier"], options | {"points": ours["points"]})
            ratio = theirs["seconds"] / ours["seconds"]
            print(told("The earlier checkout", theirs))
            print(f"This one is {ratio:.1f} times as fast. The target is {LEAST_RATIO}.")
            met &= ratio >= LEAST_RATIO
    if options["receivers"]:
        many = measured("many", HERE.parent, options)
        print(
            f"{many['receivers']:,} receivers: {many['paths']:,} paths, {many['size']:.1f} GiB, in "
            f"{many['seconds']:.0f} s. The peak is {many['peak']:.2f} GiB, and "
            f"{many['later_peak']:.2f} GiB after statistics, a selection and saving. The target is "
            f"{MOST_GIBIBYTES}."
        )
        met &= many["later_peak"] <= MOST_GIBIBYTES
    return met


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(*sys.argv[2:])
    else:
        sys.exit(not main())
