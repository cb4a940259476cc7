"""Time Sionna RT's path solver. This runs in Sionna's own environment.

Usage: sionna_paths.py SETTINGS_JSON OUTPUT_NPZ
"""

import json
import sys
import time
from typing import Any

import numpy as np
from sionna import rt


def main(settings: dict[str, Any], output: str) -> None:
    scene = rt.load_scene(settings["scene"])
    scene.frequency = settings["frequency"]
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    scene.add(rt.Transmitter("mast", position=settings["antenna"]))
    for number, place in enumerate(settings["receivers"]):
        scene.add(rt.Receiver(f"rx{number}", position=place))
    solver = rt.PathSolver()

    def solve(rays: int) -> dict[str, Any]:
        paths = solver(scene, max_depth=3, refraction=False, samples_per_src=rays)
        valid = paths.valid.numpy()[:, 0]
        return {
            "receiver": np.nonzero(valid)[0],
            "delay_ns": 1e9 * paths.tau.numpy()[:, 0][valid],
            "eaod_deg": 90 - np.degrees(paths.theta_t.numpy()[:, 0][valid]),
            "aod_deg": 90 - np.degrees(paths.phi_t.numpy()[:, 0][valid]),
        }

    solve(1000)  # compiles its kernels
    start = time.perf_counter()
    found = solve(settings["rays"])
    np.savez(output, **found, seconds=time.perf_counter() - start, version=rt.__version__)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), sys.argv[2])
