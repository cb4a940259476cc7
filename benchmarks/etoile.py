"""The scene that the speed benchmarks share, for both solvers."""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import raylaunch as rl
from raylaunch_maps.surfaces import Floats

ANTENNA, FREQUENCY = (-90.0, 45.0, 10.0), 2.4e9
AREA, CELL, HEIGHT = (-400.0, -320.0, 400.0, 320.0), 2.0, 1.5


class Etoile:
    """Reads the command line, loads the scene, and warms the kernels."""

    def __init__(self, description: str | None, sionna_rays: float) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("scene", type=Path, help="etoile.xml, as Sionna RT ships it")
        parser.add_argument("--sionna-python", required=True, help="a Python that has sionna-rt")
        parser.add_argument("--sionna-rays", type=float, default=sionna_rays)
        self.options = parser.parse_args()
        self.city = rl.load_map(self.options.scene)
        self.ours(rays=1000)

    def ours(self, **tracing: object) -> tuple[xr.Dataset, float]:
        """A coverage map with all of its statistics, and the seconds that it took."""
        x, y, height = ANTENNA
        mast = rl.Transmitter(x=x, y=y, height=height, frequency=FREQUENCY)
        start = time.perf_counter()
        result = rl.coverage(
            self.city, mast, rl.Tracing(device="cpu", **tracing), CELL, HEIGHT, AREA
        )
        return result, time.perf_counter() - start

    def sionnas(self, diffraction: bool) -> tuple[Floats, float]:
        """The gain in dB, NaN where nothing arrived, and the seconds that it took."""
        found = self.run_sionna(
            "sionna_map.py", area=AREA, cell=CELL, height=HEIGHT, diffraction=diffraction
        )
        gain = np.where(found["gain"] > 0, found["gain"], np.nan)
        return 10 * np.log10(gain), float(found["seconds"])

    def run_sionna(self, name: str, **settings: object) -> dict[str, Floats]:
        """What a script of this folder stores, when it runs in Sionna's environment."""
        rays = int(self.options.sionna_rays)
        scene = str(self.options.scene)
        settings |= {"scene": scene, "frequency": FREQUENCY, "antenna": ANTENNA, "rays": rays}
        with tempfile.TemporaryDirectory() as folder:
            output, script = Path(folder, "found.npz"), Path(__file__).with_name(name)
            command = [self.options.sionna_python, script, json.dumps(settings), output]
            subprocess.run(command, check=True)
            found = dict(np.load(output))
        print(f"Sionna RT {found['version']}, {rays:.0e} rays: {found['seconds']:.1f} s")
        return found
