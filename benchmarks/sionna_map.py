"""Time one Sionna RT radio map. This runs in Sionna's own environment.

Usage: sionna_map.py SETTINGS_JSON OUTPUT_NPZ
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
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("mast", position=settings["antenna"]))
    west, south, east, north = settings["area"]
    solver = rt.RadioMapSolver()

    def solve(rays: int) -> Any:
        radio_map = solver(
            scene,
            center=[(west + east) / 2, (south + north) / 2, settings["height"]],
            orientation=[0, 0, 0],
            size=[east - west, north - south],
            cell_size=[settings["cell"]] * 2,
            samples_per_tx=rays,
            max_depth=3,
            refraction=False,
            diffraction=settings["diffraction"],
        )
        return radio_map.path_gain.numpy()[0]

    solve(100_000)  # compiles its kernels
    start = time.perf_counter()
    gain = solve(settings["rays"])
    np.savez(output, gain=gain, seconds=time.perf_counter() - start, version=rt.__version__)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), sys.argv[2])
