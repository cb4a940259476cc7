"""Time and peak memory of building a map, at one size and at ten times that.

    python benchmarks/ingest.py [--buildings 100000] [--points 50000000]

The cities are generated into a temporary folder, and each is read by a process of its own. Times
leave out imports and compiling. Memory is the whole process's peak.
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import laspy
import numpy as np
import pyogrio
import shapely

from peaks import peak_gibibytes

LOT = 31.6  # metres; 100,000 lots fill 10 km square
DENSITY = 8  # points to the m²


def houses(column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each lot: its house's turn, half length, half width and height."""
    a, b, c, d = (np.sin(column * k + row * k * k) * 437.585 % 1 for k in (1.3, 2.9, 4.7, 7.1))
    return np.exp(1j * np.pi * a), 7 + 5 * b, 5 + 3 * c, 6 + 24 * d


def write_footprints(path: Path, count: int) -> None:
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    turn, length, width, height = houses(column, row)
    x, y = np.array([[-1, 1, 1, 0.2, 0.2, -1], [-1, -1, 0.2, 0.2, 1, 1]])[:, :, None]
    corners = (x * length + 1j * y * width) * turn + LOT * (column + 1j * row)
    shapes = shapely.to_wkb(shapely.polygons(np.dstack([corners.T.real, corners.T.imag])))
    pyogrio.raw.write(path, shapes, [height], ["height"], geometry_type="Polygon")


def write_cloud(path: Path, count: int) -> None:
    """Gabled houses and a tree on each lot, on rolling ground, with no classes."""
    side, random = math.sqrt(count / DENSITY), np.random.default_rng(0)
    header, strips = laspy.LasHeader(point_format=6), math.ceil(count / 1e6)
    with laspy.open(path, "w", header=header) as writer:
        for strip in range(strips):
            x, y = random.random((2, count // strips))
            x, y = x * side, (np.sort(y) + strip) * side / strips
            column, row = x // LOT, y // LOT
            turn, length, width, height = houses(column, row)
            within = x % LOT - LOT / 2 + 1j * (y % LOT - LOT / 2)
            u, v = np.abs((within / turn).real), np.abs((within / turn).imag)
            roofed = (u < length) & (v < width)
            east, north = np.where(roofed, [LOT * (column + 0.5), LOT * (row + 0.5)], [x, y])
            z = 8 * np.sin(east / 170) * np.cos(north / 230) + roofed * (height + (width - v) / 2)
            leafy = ~roofed & (np.abs(within - (12 + 12j)) < 3.5) & (random.random(len(x)) < 0.8)
            z += leafy * random.uniform(4, 12, len(x)) + random.normal(0, 0.04, len(x))
            points = laspy.ScaleAwarePointRecord.zeros(len(x), header=header)
            points.x, points.y, points.z = x, y, z
            writer.write_points(points)


def measure(small: str, path: str) -> None:
    import raylaunch as rl

    rl.load_map(small, crs="local")
    began = time.perf_counter()
    city = rl.load_map(path, crs="local")
    seconds = time.perf_counter() - began
    print(seconds, peak_gibibytes(), len(city.geometry.surfaces.corners))


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buildings", type=int, default=100_000)
    parser.add_argument("--points", type=int, default=50_000_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.measure:
        measure(*arguments.measure)
        return True
    cases = [
        ("buildings", arguments.buildings, write_footprints, "gpkg"),
        ("points", arguments.points, write_cloud, "laz"),
    ]
    met = True
    for what, most, write, suffix in cases:
        with tempfile.TemporaryDirectory() as folder:
            paths = {most // part: Path(folder, f"{part}.{suffix}") for part in (200, 10, 1)}
            for count, path in paths.items():
                write(path, count)
            (_, small), *sizes = paths.items()
            rows = []
            for count, path in sizes:
                command = [sys.executable, __file__, "--measure", small, path]
                rows.append(np.array(subprocess.check_output(command).split(), float))
                print(
                    f"{count:,} {what}: {{:.1f}} s, {{:.2f}} GiB, {{:,.0f}} facets".format(
                        *rows[-1]
                    )
                )
        slower, larger, _ = rows[1] / rows[0]
        print(f"  ten times as many: {slower:.1f} × the time, {larger:.1f} × the memory")
        met &= max(slower, larger) <= 12 and rows[1][1] <= 4
    print("Targets: 12 × and 4 GiB at the most")
    return met


if __name__ == "__main__":
    sys.exit(not main())
