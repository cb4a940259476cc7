"""Radio ray launching on voxelised city maps.

This package gathers the public names. The code is in its subpackages, whose order of layers is in
pyproject.toml. Reading maps is in `raylaunch_maps`, and the compiled physics in
`raylaunch_kernels`.
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from raylaunch import antennas, channel, mimo
from raylaunch.antennas import Isotropic
from raylaunch.engine.checkpoints import Checkpoint
from raylaunch.engine.devices import DeviceError
from raylaunch.materials import Material
from raylaunch.output.formats import load_result, save
from raylaunch.output.simulators.deepmimo import save_deepmimo
from raylaunch.output.simulators.ns3 import save_ns3
from raylaunch.planning.advice import advise
from raylaunch.planning.calibrating.fitted import Calibration
from raylaunch.planning.calibration import calibrate
from raylaunch.planning.comparison import compare
from raylaunch.planning.drive_tests import DriveTest
from raylaunch.planning.networks import network
from raylaunch.planning.service import Service
from raylaunch.results.subsets import subset
from raylaunch.scene.city import City
from raylaunch.scene.loading import load_map
from raylaunch.scene.media import Atmosphere, Clutter, Foliage
from raylaunch.scene.route import Route
from raylaunch.scene.settings import Region, Tracing, Transmitter
from raylaunch.solvers.coverage import coverage, coverage_maps
from raylaunch.solvers.paths import paths
from raylaunch.solvers.sites import read_sites
from raylaunch.solvers.sweep import sweep
from raylaunch.studies.running import run_study
from raylaunch_maps.basics.errors import InputError, InputWarning

__version__ = version("raylaunch")

__all__ = [
    "Atmosphere",
    "Calibration",
    "Checkpoint",
    "City",
    "Clutter",
    "DeviceError",
    "DriveTest",
    "Foliage",
    "InputError",
    "InputWarning",
    "Isotropic",
    "Material",
    "Region",
    "Route",
    "Service",
    "Tracing",
    "Transmitter",
    "advise",
    "antennas",
    "calibrate",
    "channel",
    "compare",
    "coverage",
    "coverage_maps",
    "load_map",
    "load_result",
    "mimo",
    "network",
    "paths",
    "read_sites",
    "run_study",
    "save",
    "save_deepmimo",
    "save_ns3",
    "subset",
    "sweep",
]


def _picture(city: City) -> bytes:
    return import_module("raylaunch.plot").city(city)._repr_png_()


City._picture = _picture


def __getattr__(name: str) -> Any:
    """These are imported on first use, as Matplotlib, Plotly and scipy.stats are slow to import."""
    if name in ("plot", "models"):
        return import_module(f"raylaunch.{name}")
    if name == "report":
        return import_module("raylaunch.reports").report
    if name == "save_large_scale":
        return import_module("raylaunch.output.large_scale_files").save_large_scale
    raise AttributeError(f"module 'raylaunch' has no attribute {name!r}")
