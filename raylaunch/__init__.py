"""Radio ray launching on voxelised city maps."""

from importlib.metadata import version

from raylaunch.antennas import Isotropic
from raylaunch.city import City
from raylaunch.coverage_solver import coverage
from raylaunch.engine.devices import DeviceError
from raylaunch.loading import load_map
from raylaunch.materials import Material
from raylaunch.settings import Region, Tracing, Transmitter
from raylaunch.sweep_solver import sweep
from raylaunch_maps.errors import InputError, InputWarning

__version__ = version("raylaunch")

__all__ = [
    "City",
    "DeviceError",
    "InputError",
    "InputWarning",
    "Isotropic",
    "Material",
    "Region",
    "Tracing",
    "Transmitter",
    "coverage",
    "load_map",
    "sweep",
]
