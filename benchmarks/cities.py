"""The scenes that the speed benchmarks share, for both solvers."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import raylaunch as rl
from raylaunch_maps.basics.surfaces import Floats

FREQUENCY, CELL, HEIGHT = 2.4e9, 2.0, 1.5
SPECULAR = {"reflections": 3, "diffractions": 0, "scattering": False}
# By the name of the scene's file: the antenna's x, y and height, and the area.
SITES = {
    "etoile": ((-90.0, 45.0, 10.0), (-400.0, -320.0, 400.0, 320.0)),
    "florence": ((0.0, 0.0, 10.0), (-400.0, -400.0, 400.0, 400.0)),
    "san_francisco": ((0.0, 0.0, 10.0), (-400.0, -400.0, 400.0, 400.0)),
}


class Bench:
    """Reads the command line, loads the scene, and warms the kernels."""

    def __init__(self, description: str | None, sionna_rays: float) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("scene", type=Path, help=f"as Sionna RT ships it: {', '.join(SITES)}")
        parser.add_argument("--sionna-python", required=True, help="a Python that has sionna-rt")
        parser.add_argument("--sionna-rays", type=float, default=sionna_rays)
        parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"), help="for both")
        self.options = parser.parse_args()
        self.name, self.city = self.options.scene.stem, rl.load_map(self.options.scene)
        (x, y, height), self.area = SITES[self.name]
        self.mast = rl.Transmitter(x=x, y=y, height=height, frequency=FREQUENCY)
        self.antenna = x, y, height + float(self.city.geometry.levels(x, y)[1])
        print(self.ours(rays=1000)[0].attrs["device_description"])

    def ours(self, **tracing: Any) -> tuple[xr.Dataset, float]:
        """A coverage map with all of its statistics, and the seconds that it took."""
        start, settings = time.perf_counter(), rl.Tracing(device=self.options.device, **tracing)
        result = rl.coverage(self.city, self.mast, settings, CELL, HEIGHT, self.area)
        return result, time.perf_counter() - start

    def sionnas(self, diffraction: bool) -> tuple[Floats, float]:
        """The gain in dB, NaN where nothing arrived, and the seconds that it took."""
        with tempfile.TemporaryDirectory() as folder:
            surface, (west, south, east, north) = None, self.area
            if self.city.geometry.level_ground is None:  # the cells' corners follow the terrain
                x, y = np.meshgrid(
                    np.arange(west, east + 1, CELL), np.arange(south, north + 1, CELL)
                )
                surface = str(Path(folder, "surface.npy"))
                np.save(surface, np.dstack([x, y, self.city.geometry.levels(x, y)[1] + HEIGHT]))
            plane = {"area": self.area, "cell": CELL, "height": HEIGHT}
            found = self.run_sionna(
                "sionna_map.py", **plane, surface=surface, diffraction=diffraction
            )
        gain = np.where(found["gain"] > 0, found["gain"], np.nan)
        return 10 * np.log10(gain), float(found["seconds"])

    def run_sionna(self, name: str, **settings: object) -> dict[str, Floats]:
        """What a script of this folder stores, when it runs in Sionna's environment."""
        rays, scene = int(self.options.sionna_rays), str(self.options.scene)
        settings |= {"scene": scene, "frequency": FREQUENCY, "antenna": self.antenna, "rays": rays}
        hidden = {"CUDA_VISIBLE_DEVICES": ""} if self.options.device == "cpu" else {}
        with tempfile.TemporaryDirectory() as folder:
            output, script = Path(folder, "found.npz"), Path(__file__).with_name(name)
            command = [self.options.sionna_python, script, json.dumps(settings), output]
            subprocess.run(command, check=True, env=os.environ | hidden)
            found = dict(np.load(output))
        print(f"Sionna RT {found['version']}, {rays:.0e} rays: {found['seconds']:.1f} s")
        return found
