"""Time one Sionna RT radio map. This runs in Sionna's own environment.

Usage: sionna_map.py SETTINGS_JSON OUTPUT_NPZ
"""

import json
import sys
import time
from typing import Any

import mitsuba as mi
import numpy as np
from sionna import rt


def surface_over(corners: Any) -> Any:
    """A mesh with two triangles for each cell, from corners over [y, x]."""
    numbers = np.arange(corners.size // 3).reshape(corners.shape[:2])
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    mesh = mi.Mesh("cells", numbers.size, 2 * a.size)
    parameters = mi.traverse(mesh)
    parameters["vertex_positions"] = mi.Float(corners.ravel().astype(np.float32))
    parameters["faces"] = mi.UInt32(np.dstack([a, b, c, a, c, d]).ravel().astype(np.uint32))
    parameters.update()
    return mesh


def main(settings: dict[str, Any], output: str) -> None:
    scene = rt.load_scene(settings["scene"])
    scene.frequency = settings["frequency"]
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("mast", position=settings["antenna"]))
    if settings["scattering"]:
        for material in scene.radio_materials.values():
            material.scattering_coefficient = settings["scattering"]
            material.scattering_pattern = rt.LambertianPattern()
    west, south, east, north = settings["area"]
    solver, corners = rt.RadioMapSolver(), settings["surface"] and np.load(settings["surface"])
    cells = (
        {"measurement_surface": surface_over(corners)}
        if settings["surface"]
        else {
            "center": [(west + east) / 2, (south + north) / 2, settings["height"]],
            "orientation": [0, 0, 0],
            "size": [east - west, north - south],
            "cell_size": [settings["cell"]] * 2,
        }
    )

    def solve(rays: int) -> Any:
        radio_map = solver(
            scene,
            **cells,
            samples_per_tx=rays,
            max_depth=3,
            diffuse_reflection=bool(settings["scattering"]),
            refraction=False,
            diffraction=settings["diffraction"],
        )
        gain = radio_map.path_gain.numpy()[0]
        if settings["surface"]:
            return gain.reshape(len(corners) - 1, -1, 2).mean(axis=2)
        return gain

    solve(100_000)  # compiles its kernels
    start = time.perf_counter()
    gain = solve(settings["rays"])
    np.savez(output, gain=gain, seconds=time.perf_counter() - start, version=rt.__version__)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), sys.argv[2])
