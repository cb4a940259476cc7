"""Paths to 1,000 outdoor receivers with three reflections, beside Sionna RT's path solver."""

import sys
import time

import numpy as np
import pandas as pd

import raylaunch as rl
from cities import HEIGHT, SPECULAR, Bench, sionna_parser
from peaks import peak_gibibytes

RECEIVERS = 1000
TARGET = 100  # times as fast as Sionna RT


def main() -> bool:
    bench = Bench(sionna_parser(__doc__, sionna_rays=1e6).parse_args())
    x, y = np.random.default_rng(0).uniform(bench.area[:2], bench.area[2:], (3 * RECEIVERS, 2)).T
    outdoor = bench.city.surface_height(x, y) < 0.1
    points = np.column_stack([x, y, np.full(len(x), HEIGHT)])[outdoor][:RECEIVERS]
    tracing = rl.Tracing(**SPECULAR, device=bench.options.device)
    rl.paths(bench.city, bench.mast, points[:1], tracing)
    start = time.perf_counter()
    ours = rl.paths(bench.city, bench.mast, points, tracing)
    seconds = time.perf_counter() - start
    memory = peak_gibibytes()
    print(f"raylaunch: {ours.sizes['path']:,} paths, {seconds:.2f} s, {memory:.2f} GiB at the peak")

    found = bench.run_sionna("sionna_paths.py", receivers=points.tolist())
    names = ["receiver", "delay_ns", "eaod_deg", "aod_deg"]
    theirs = pd.DataFrame({name: found[name] for name in names}).reset_index()
    pairs = theirs.merge(ours[names].to_dataframe(), on="receiver")
    close = abs(pairs["delay_ns_x"] - pairs["delay_ns_y"]) < 0.01
    for name in names[2:]:
        close &= abs((pairs[f"{name}_x"] - pairs[f"{name}_y"] + 180) % 360 - 180) < 0.05
    share, ratio = pairs["index"][close].nunique() / len(theirs), found["seconds"] / seconds
    print(f"Of its {len(theirs):,} paths, {share:.2%} are found, {ratio:.0f} times as fast.")
    return bool(share >= 0.99 and ratio >= TARGET and memory < 1)


if __name__ == "__main__":
    sys.exit(not main())
