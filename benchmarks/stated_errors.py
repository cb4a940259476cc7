"""Default coverage of the Île Saint-Louis with two seeds: its holes, and its errors."""

import argparse
import time

import numpy as np

import raylaunch as rl


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footprints", help="the APUR footprints, with heights in H_MED")
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"))
    options = parser.parse_args()
    city = rl.load_map(options.footprints, height_field="H_MED")
    mast = rl.Transmitter(lon=2.35656, lat=48.85184, height=10, frequency=2.4e9)
    rl.coverage(city, mast, rl.Tracing(rays=100, device=options.device), cell=50)
    gains, errors = [], []
    for seed in (0, 1):
        start = time.perf_counter()
        result = rl.coverage(city, mast, rl.Tracing(seed=seed, device=options.device))
        outdoor = result["outdoor_fraction"].to_numpy() > 0
        gains.append(result["path_gain_db"].to_numpy()[outdoor])
        errors.append(result["path_gain_error_db"].to_numpy()[outdoor])
        print(
            f"Seed {seed}: {time.perf_counter() - start:.0f} s, {result.attrs['rays']:.1e} rays. "
            f"Of {outdoor.sum():,} outdoor cells, {np.isfinite(gains[-1]).mean():.2%} have a "
            f"value, and {np.mean(errors[-1] < 1):.1%} an error under 1 dB."
        )
    difference, error = abs(gains[0] - gains[1]), np.hypot(*errors)
    for name, cells in {"All cells": error > 0, "Below -135 dB": gains[0] < -135}.items():
        shares = [f"{np.mean((difference <= n * error)[cells]):.1%}" for n in (1, 2, 3)]
        print(f"{name}: {', '.join(shares)} differ by at most 1, 2 and 3 joint errors.")


if __name__ == "__main__":
    main()
