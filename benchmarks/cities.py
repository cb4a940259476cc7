"""The scenes that the speed benchmarks share, for both solvers."""

import argparse
import json
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import raylaunch as rl
from accuracy import TRUTH, Cells, Floats

FREQUENCY, CELL, HEIGHT = 2.4e9, 2.0, 1.5
REFLECTIONS = 3
SPECULAR = {"reflections": REFLECTIONS, "diffractions": 0, "scattering": False}
# By the name of the scene's file: the antenna's x, y and height, and the area.
SITES = {
    "etoile": ((-90.0, 45.0, 10.0), (-400.0, -320.0, 400.0, 320.0)),
    "florence": ((0.0, 0.0, 10.0), (-400.0, -400.0, 400.0, 400.0)),
    "san_francisco": ((0.0, 0.0, 10.0), (-400.0, -400.0, 400.0, 400.0)),
    # The stated errors were fitted without this map, so that it can check them.
    "helsinki.osm": ((386_004.0, 6_671_992.0, 10.0), (385_700, 6_671_700, 386_300, 6_672_300)),
}


def timed_coverage(
    city: rl.City, mast: rl.Transmitter, cell: float, area: Any, **tracing: Any
) -> Cells:
    """A map with all of its statistics. It has three reflections, unless `tracing` differs."""
    settings = rl.Tracing(**{"reflections": REFLECTIONS} | tracing)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rl.InputWarning)  # of what the limit cuts off
        start = time.perf_counter()
        result = rl.coverage(city, mast, settings, cell, HEIGHT, area)
        return Cells.of(result, time.perf_counter() - start)


def paris(footprints: str | Path) -> tuple[rl.City, rl.Transmitter]:
    """The Île Saint-Louis, with the README's mast."""
    mast = rl.Transmitter(lon=2.35656, lat=48.85184, height=10, frequency=FREQUENCY)
    return rl.load_map(footprints, height_field="H_MED"), mast


class Scene:
    """One of the `SITES`, or else the Paris footprints, with its mast, and warm kernels."""

    def __init__(self, path: Path, device: str, cell: float = CELL, scattering: float = 0) -> None:
        self.name, self.device, self.cell, self.area = path.stem, device, cell, None
        if self.name in SITES:
            (x, y, height), self.area = SITES[self.name]
            self.city = rl.load_map(path)
            self.mast = rl.Transmitter(x=x, y=y, height=height, frequency=FREQUENCY)
        else:
            self.city, self.mast = paris(path)
        if scattering:
            self.city = self.city.with_scattering(scattering, "lambertian")
        self.map(rays=10_000)

    def map(self, **tracing: Any) -> Cells:
        return timed_coverage(
            self.city, self.mast, self.cell, self.area, device=self.device, **tracing
        )

    def truth(self, **tracing: Any) -> Cells:
        return self.map(**TRUTH, **tracing)


def scene_path(text: str) -> Path:
    path = Path(text)
    if path.suffix == ".xml" and path.stem not in SITES:
        raise argparse.ArgumentTypeError(f"only these have a mast: {', '.join(SITES)}")
    return path


def truth_parser(description: str | None) -> argparse.ArgumentParser:
    """The command line of a script that judges maps by a converged one."""
    parser = argparse.ArgumentParser(description=description)
    scenes = f"the APUR footprints, or a map with one of these names: {', '.join(SITES)}"
    parser.add_argument("scene", type=scene_path, help=scenes)
    parser.add_argument("--converged-rays", type=float, default=3e7)
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="FOLDER",
        help="stores converged maps and reuses them; empty it when the physics changes",
    )
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"))
    return parser


def converged(make: Callable[..., Cells], name: str, rays: float, keep: Path | None) -> Cells:
    """The kept map of that name and budget, or else a new one."""
    path = keep and keep / f"{name}_{rays:.0f}.npz"
    if path and path.exists():
        truth, origin = Cells.load(path), f"read from {path}"
    else:
        if keep:
            keep.mkdir(parents=True, exist_ok=True)
        truth, origin = make(rays=int(rays)), "made now"
        if path:
            truth.save(path)
    print(f"Converged map of {name}, {origin} ({truth.cost}): {truth.quality}.", flush=True)
    return truth


def sionna_parser(description: str | None, sionna_rays: float) -> argparse.ArgumentParser:
    """The command line of a script that runs beside Sionna RT."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scene", type=scene_path, help="one of the scenes that Sionna RT ships")
    parser.add_argument("--sionna-python", required=True, help="a Python that has sionna-rt")
    parser.add_argument("--sionna-rays", type=float, default=sionna_rays)
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"), help="for both")
    return parser


class Bench(Scene):
    """A scene that Sionna RT traces too."""

    def __init__(
        self, options: argparse.Namespace, cell: float = CELL, scattering: float = 0
    ) -> None:
        super().__init__(options.scene, options.device, cell, scattering)
        self.options, self.scattering = options, scattering
        (x, y, height), _ = SITES[self.name]
        self.antenna = x, y, height + float(self.city.geometry.levels(x, y)[1])
        first = rl.Tracing(rays=100, device=self.device)
        print(rl.coverage(self.city, self.mast, first, 50, area=self.area).device_description)

    def sionnas(self, diffraction: bool) -> tuple[Floats, float]:
        """The gain in dB, NaN where nothing arrived, and the seconds that it took."""
        with tempfile.TemporaryDirectory() as folder:
            surface, (west, south, east, north) = None, self.area
            if self.city.geometry.level_ground is None:  # the cells' corners follow the terrain
                x, y = np.meshgrid(
                    np.arange(west, east + 1, self.cell), np.arange(south, north + 1, self.cell)
                )
                surface = str(Path(folder, "surface.npy"))
                np.save(surface, np.dstack([x, y, self.city.geometry.levels(x, y)[1] + HEIGHT]))
            plane = {"area": self.area, "cell": self.cell, "height": HEIGHT, "surface": surface}
            found = self.run_sionna(
                "sionna_map.py", **plane, diffraction=diffraction, scattering=self.scattering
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
