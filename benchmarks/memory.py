"""Peak memory against the number of rays, each in a process of its own. The target is 10%."""

import argparse
import multiprocessing
import resource
import sys

import raylaunch as rl


def peak_mebibytes(rays: float) -> float:
    """Of a coverage map with every default mechanism."""
    mast = rl.Transmitter(x=0, y=0, height=10, frequency=2.4e9)
    rl.coverage(rl.load_map("example:crossroad"), mast, rl.Tracing(rays=int(rays), device="cpu"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rays", type=float, nargs=2, default=(1e6, 1e8))
    counts = parser.parse_args().rays
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(peak_mebibytes, (100,))  # compiling takes memory of its own
        few, many = (pool.apply(peak_mebibytes, (rays,)) for rays in counts)
    print(f"{counts[0]:.0e} rays: {few:.0f} MiB. {counts[1]:.0e} rays: {many:.0f} MiB.")
    print(f"Ratio: {many / few:.3f} (target 0.9 to 1.1)")
    return abs(many / few - 1) <= 0.1


if __name__ == "__main__":
    sys.exit(not main())
