"""Threads, the time outside the kernels, growth at ten times the size, and a whole city.

The targets: two threads 1.8 times as fast as one; under a third of the Paris command outside the
kernels; and a city of 10 km square at 5 m cells within 8 GiB.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from ingest import LOT, write_footprints
from peaks import peak_gibibytes

PARTS = ("threads", "command", "growth", "city")
PARIS = "--height-field H_MED --lonlat 2.35656,48.85184 --tx-height 10 --frequency 2.4GHz -q"
BASE = {"buildings": 1000, "rays": 3e5, "cells": 40_000}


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


def timed_map(path: str, buildings: int, rays: float, cells: float, device: str) -> list[float]:
    """Seconds, and the share of the outdoor cells that is reached."""
    import raylaunch as rl

    city, side = rl.load_map(path, crs="local"), LOT * math.ceil(math.sqrt(buildings))
    middle = LOT * (side // LOT // 2 + 0.5)
    mast = rl.Transmitter(x=middle, y=middle, height=35, frequency=2.4e9)
    rl.coverage(city, mast, rl.Tracing(rays=100, device=device), side / 10)
    start, tracing = time.perf_counter(), rl.Tracing(rays=rays, device=device)
    result = rl.coverage(city, mast, tracing, side / math.sqrt(cells), area=(0, 0, side, side))
    seconds, status = time.perf_counter() - start, result["status"]
    return [seconds, *(float((status < n).sum() / (status < 3).sum()) for n in (2, 1))]


def threads(footprints: str) -> bool:
    import numba

    import raylaunch as rl

    city, good = rl.load_map(footprints, height_field="H_MED"), True
    mast = rl.Transmitter(lon=2.35656, lat=48.85184, height=10, frequency=2.4e9)
    rl.coverage(city, mast, rl.Tracing(rays=100, device="cpu"), cell=50)
    specular = {"rays": 1e7, "diffractions": 0, "scattering": False}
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


def one_map(folder: Path, device: str, **size: Any) -> list[float]:
    if not (path := folder / f"{size['buildings']}.gpkg").exists():
        write_footprints(path, size["buildings"])
    seconds, reached, converged, _, peak = in_a_process(
        "timed_map", path=str(path), device=device, **size
    )
    print(
        "{buildings:,} buildings, {rays:.0e} rays, {cells:,} cells: ".format(**size)
        + f"{seconds:.1f} s, {peak:.2f} GiB, {reached:.1%} reached, {converged:.1%} within 1 dB"
    )
    return [seconds, peak]


def growth(folder: Path, device: str) -> bool:
    base = one_map(folder, device, **BASE)
    for name, keys in {
        "area": ("buildings", "cells"),
        "rays": ("rays",),
        "receivers": ("cells",),
    }.items():
        found = one_map(folder, device, **BASE | {key: 10 * BASE[key] for key in keys})
        slower, larger = (new / old for new, old in zip(found, base, strict=True))
        print(f"  ten times the {name}: {slower:.1f} × the time, {larger:.2f} × the memory")
    return True


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footprints", nargs="?", help="the APUR footprints, with heights in H_MED")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"), help="of the last two")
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
        folder, whole = Path(name), {"buildings": 100_000, "rays": 1e6, "cells": 2003**2}
        runs = {
            "threads": lambda: threads(options.footprints),
            "command": lambda: command(options.footprints, folder / "out"),
            "growth": lambda: growth(folder, options.device),
            "city": lambda: one_map(folder, options.device, **whole)[1] <= 8,
        }
        return all([runs[part]() for part in options.only])  # noqa: C419, as each part is to run


if __name__ == "__main__":
    sys.exit(not main())
