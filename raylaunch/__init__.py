"""Radio ray launching on voxelised city maps."""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from raylaunch import antennas, channel, mimo
from raylaunch.antennas import Isotropic
from raylaunch.city import City
from raylaunch.coverage_solver import coverage, coverage_maps
from raylaunch.engine.checkpoints import Checkpoint
from raylaunch.engine.devices import DeviceError
from raylaunch.loading import load_map
from raylaunch.materials import Material
from raylaunch.media import Atmosphere, Foliage
from raylaunch.output.formats import load_result, save
from raylaunch.path_solver import paths
from raylaunch.planning.advice import advise
from raylaunch.planning.calibration import calibrate
from raylaunch.planning.comparison import compare
from raylaunch.planning.drive_tests import DriveTest
from raylaunch.planning.networks import network
from raylaunch.planning.service import Service
from raylaunch.planning.sites import read_sites
from raylaunch.running import run_study
from raylaunch.settings import Region, Tracing, Transmitter
from raylaunch.sweep_solver import sweep
from raylaunch_maps.errors import InputError, InputWarning

__version__ = version("raylaunch")

__all__ = [
    "Atmosphere",
    "Checkpoint",
    "City",
    "DeviceError",
    "DriveTest",
    "Foliage",
    "InputError",
    "InputWarning",
    "Isotropic",
    "Material",
    "Region",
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
    "sweep",
]


def __getattr__(name: str) -> Any:
    """These are imported on first use, as Matplotlib, Plotly and scipy.stats are slow to import."""
    if name in ("plot", "models"):
        return import_module(f"raylaunch.{name}")
    if name == "report":
        return import_module("raylaunch.reports").report
    raise AttributeError(f"module 'raylaunch' has no attribute {name!r}")
