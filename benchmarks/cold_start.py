"""The time of `raylaunch demo` with nothing compiled, over that of another checkout.

    git worktree add ../earlier 83e2e72
    python benchmarks/cold_start.py ../earlier

Each demo runs with an empty cache of its own, so neither checkout's cache is read or changed. The
two take turns. Run it on a quiet machine, as the ratio is of wall times.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from earlier import checkout_path

HERE = Path(__file__).resolve().parents[1]


def python(checkout: Path, folder: str, *arguments: str) -> tuple[float, float]:
    """Seconds by the wall, and of the processors in it and its children (0 on Windows)."""
    roots = os.pathsep.join(map(str, (checkout, checkout / "maps", checkout / "kernels")))
    settings = {"PYTHONPATH": roots, "NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
    before, start = sum(os.times()[2:4]), time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | settings, cwd=folder, capture_output=True
    )
    if done.returncode:
        sys.exit(f"{checkout} failed:\n{done.stderr.decode(errors='replace')}")
    return time.perf_counter() - start, sum(os.times()[2:4]) - before


def cold_and_warm(checkout: Path) -> tuple[float, float, float]:
    """The wall and the processors' time of a first demo, and the wall time of a second."""
    demo = ("-m", "raylaunch", "demo", "--device", "cpu", "-o")
    with tempfile.TemporaryDirectory() as folder:
        python(checkout, folder, "-c", "import raylaunch.cli")  # an installation has its bytecode
        return *python(checkout, folder, *demo, "cold"), python(checkout, folder, *demo, "warm")[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("earlier", type=checkout_path, help="the checkout to compare with")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    print(f"{'':8} {'cold s':>8} {'its CPU s':>10} {'warm s':>8}")
    ratios = []
    for _ in range(options.repeats):
        colds = []
        for name, checkout in (("earlier", options.earlier), ("this", HERE)):
            cold, processors, warm = cold_and_warm(checkout)
            print(f"{name:8} {cold:8.1f} {processors:10.1f} {warm:8.1f}", flush=True)
            colds.append(cold)
        ratios.append(colds[1] / colds[0])
    print(f"Cold, this checkout takes {statistics.median(ratios):.2f} of the earlier one's time.")


if __name__ == "__main__":
    main()
