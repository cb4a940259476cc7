"""Peak memory against the number of rays, each in a process of its own. The target is 10%."""

import argparse
import multiprocessing
import sys

import raylaunch as rl
from cities import SPECULAR
from peaks import peak_gibibytes


def peak_mebibytes(tracing: rl.Tracing) -> float:
    mast = rl.Transmitter(x=0, y=0, height=10, frequency=2.4e9)
    rl.coverage(rl.load_map("example:crossroad"), mast, tracing)
    return 1024 * peak_gibibytes()


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rays", type=float, nargs=2, default=(1e6, 1e8))
    parser.add_argument("--specular", action="store_true", help="no diffraction or scattering")
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"))
    options = parser.parse_args()
    switches = SPECULAR if options.specular else {}
    runs = [
        rl.Tracing(rays=rays, device=options.device, **switches) for rays in (100, *options.rays)
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        # The first run fills the cache, as compiling takes memory of its own.
        _, few, many = (pool.apply(peak_mebibytes, (tracing,)) for tracing in runs)
    print(f"{options.rays[0]:.0e} rays: {few:.0f} MiB. {options.rays[1]:.0e} rays: {many:.0f} MiB.")
    print(f"Ratio: {many / few:.3f} (target 0.9 to 1.1)")
    return abs(many / few - 1) <= 0.1


if __name__ == "__main__":
    sys.exit(not main())
