"""Threads, the time outside the kernels, growth at ten times the size, and a whole city.

The targets: two threads 1.8 times as fast as one; under a third of the Paris command outside the
kernels; and a city of 10 km square at 5 m cells within 8 GiB. The city's true error is measured in
sample windows, each of which is traced by itself to convergence with another seed.
"""

import argparse
import cmath
import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numba

import raylaunch as rl
from accuracy import TRUTH, Cells, median_bias, share, verdict, within_1_db
from cities import FREQUENCY, SPECULAR, paris, timed_coverage
from ingest import LOT, write_footprints
from peaks import peak_gibibytes

PARTS = ("threads", "command", "growth", "city")
PARIS = "--height-field H_MED --lonlat 2.35656,48.85184 --tx-height 10 --frequency 2.4GHz -q"
BASE = {"buildings": 1000, "rays": 3e5, "cells": 40_000}
CITY_CELL, WINDOW = 5.0, 24  # metres, and cells along a window's side
# Each window's distance from the mast, over the city's side, and its angle from east in degrees.
WINDOWS = ((0.025, 20), (0.05, 250), (0.1, 130), (0.2, 0), (0.4, 305))


def in_a_process(function: str, **arguments: Any) -> list[float]:
    """What the function returns, then the process's seconds and its peak memory in GiB."""
    start = time.perf_counter()
    command = [sys.executable, __file__, "--measure", json.dumps([function, arguments])]
    *found, peak = json.loads(subprocess.check_output(command).splitlines()[-1])
    return [*found, time.perf_counter() - start, peak]


def timed_command(line: list[str]) -> list[float]:
    """Seconds in which the threads run compiled passes."""
    from raylaunch.cli import main
    from raylaunch_kernels.backends import cpu

    share_out, inside = cpu.share_out, [0.0]

    def timed(*arguments: Any) -> None:
        start = time.perf_counter()
        share_out(*arguments)
        inside[0] += time.perf_counter() - start

    cpu.share_out = timed
    try:
        main(line)
    except SystemExit as stop:
        assert not stop.code
    return inside


def side_of(buildings: int) -> float:
    return LOT * math.ceil(math.sqrt(buildings))


def generated(folder: Path, buildings: int) -> Path:
    if not (path := folder / f"{buildings}.gpkg").exists():
        write_footprints(path, buildings)
    return path


def city_and_mast(path: str | Path, buildings: int) -> tuple[rl.City, rl.Transmitter]:
    middle = LOT * (side_of(buildings) // LOT // 2 + 0.5)
    mast = rl.Transmitter(x=middle, y=middle, height=35, frequency=FREQUENCY)
    return rl.load_map(path, crs="local"), mast


def stored_map(path: str, output: str, buildings: int, cells: float, **tracing: Any) -> list[float]:
    (city, mast), side = city_and_mast(path, buildings), side_of(buildings)
    timed_coverage(city, mast, side / 10, None, rays=100, device=tracing["device"])
    found = timed_coverage(city, mast, side / math.sqrt(cells), (0, 0, side, side), **tracing)
    found.save(Path(output))
    return []


def threads(footprints: str) -> bool:
    (city, mast), good = paris(footprints), True
    rl.coverage(city, mast, rl.Tracing(rays=100, device="cpu"), cell=50)
    specular = {"rays": 1e7, **SPECULAR}
    for name, tracing in {"Specular": specular, "All defaults": {"rays": 6e5}}.items():
        seconds = []
        for count in (1, 2):
            numba.set_num_threads(count)
            start = time.perf_counter()
            rl.coverage(city, mast, rl.Tracing(device="cpu", **tracing))
            seconds.append(time.perf_counter() - start)
        one, two = seconds
        print(
            f"{name}: {one:.1f} s on one thread, {two:.1f} s on two: {one / two:.2f} (target 1.8)"
        )
        good &= one / two >= 1.8
    return good


def command(footprints: str, folder: Path) -> bool:
    line = [
        "coverage",
        footprints,
        *PARIS.split(),
        "--device",
        "cpu",
        "--overwrite",
        "-o",
        str(folder),
    ]
    in_a_process("timed_command", line=[*line, "--rays", "100", "--cell", "20"])
    inside, whole, _ = in_a_process("timed_command", line=line)
    print(f"Paris: {whole:.1f} s, {1 - inside / whole:.0%} outside the kernels (target 33%)")
    return inside > 2 / 3 * whole


def one_map(folder: Path, buildings: int, cells: int, **tracing: Any) -> tuple[Cells, float]:
    """A generated city's map, and the peak memory in GiB of the process that made it."""
    path, output = generated(folder, buildings), folder / "map.npz"
    size = {"buildings": buildings, "cells": cells}
    _, peak = in_a_process("stored_map", path=str(path), output=str(output), **size, **tracing)
    found = Cells.load(output)
    print(
        f"{buildings:,} buildings, {cells:,} cells: {found.cost}, {peak:.2f} GiB, "
        f"{share(found.reached, found.outdoor):.1%} reached, "
        f"{share(found.converged, found.outdoor):.1%} called converged",
        flush=True,
    )
    return found, peak


def growth(folder: Path, device: str) -> bool:
    base, base_peak = one_map(folder, device=device, **BASE)
    for name, keys in {
        "area": ("buildings", "cells"),
        "rays": ("rays",),
        "receivers": ("cells",),
    }.items():
        found, peak = one_map(folder, device=device, **BASE | {it: 10 * BASE[it] for it in keys})
        slower, larger = found.seconds / base.seconds, peak / base_peak
        print(f"  ten times the {name}: {slower:.1f} × the time, {larger:.2f} × the memory")
    return True


def whole_city(folder: Path, options: argparse.Namespace) -> bool:
    buildings, side = options.city_buildings, side_of(options.city_buildings)
    count = round(side / CITY_CELL)
    cell = side / count
    seconds = options.city_seconds
    budget = {"seconds": seconds} if seconds else {"rays": options.city_rays}
    whole, peak = one_map(folder, buildings, count**2, device=options.device, **budget)
    good = verdict(peak <= 8, f"Peak memory: {peak:.2f} GiB", "at most 8")

    city, mast = city_and_mast(generated(folder, buildings), buildings)
    effort = {"tolerance_db": 0.3, "max_rays": options.window_rays, "device": options.device}
    for distance, angle in WINDOWS:
        middle = complex(mast.x, mast.y) + cmath.rect(distance * side, math.radians(angle))
        column, row = (
            max(0, min(round(it / cell - WINDOW / 2), count - WINDOW))
            for it in (middle.real, middle.imag)
        )
        area = [cell * it for it in (column, row, column + WINDOW, row + WINDOW)]
        truth = timed_coverage(city, mast, cell, area, **effort, **TRUTH)
        truth = truth.window(slice(WINDOW), slice(WINDOW))  # rounding may add a row
        found = whole.window(slice(row, row + WINDOW), slice(column, column + WINDOW))
        wrong = share(abs(found.gain - truth.gain) > 3, found.converged & truth.reached)
        print(
            f"At {distance * side:,.0f} m: {within_1_db(found, truth):.1%} within 1 dB, a median "
            f"bias of {median_bias(found, truth, truth.reached):+.2f} dB; "
            f"{share(found.converged, truth.outdoor):.1%} called converged, and {wrong:.1%} of "
            f"those over 3 dB off.\n  By itself ({truth.cost}): {truth.quality}.",
            flush=True,
        )
    return good


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footprints", nargs="?", help="the APUR footprints, with heights in H_MED")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"), help="of the last two")
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--city-rays", type=float, default=1e6)
    budget.add_argument("--city-seconds", type=float, help="in place of rays")
    parser.add_argument("--city-buildings", type=int, default=100_000, help="100,000 fill 10 km")
    parser.add_argument("--window-rays", type=float, default=1e7, help="the most for one window")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.measure:
        function, arguments = json.loads(options.measure)
        found = globals()[function](**arguments)
        print(json.dumps([*found, peak_gibibytes()]))
        return True
    if options.footprints is None and set(PARTS[:2]) & set(options.only):
        parser.error("threads and command need the footprints")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        runs = {
            "threads": lambda: threads(options.footprints),
            "command": lambda: command(options.footprints, folder / "out"),
            "growth": lambda: growth(folder, options.device),
            "city": lambda: whole_city(folder, options),
        }
        return all([runs[part]() for part in options.only])  # noqa: C419, as each part is to run


if __name__ == "__main__":
    sys.exit(not main())
