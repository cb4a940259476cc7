"""A city at one frequency, packed for the kernels."""

import math
import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import epsilon_0

from raylaunch.antennas import Isotropic
from raylaunch.city import City
from raylaunch.materials import Material
from raylaunch.settings import SPEED_OF_LIGHT, Tracing, Transmitter
from raylaunch_kernels import lobes, reflection
from raylaunch_kernels.jit import f32, i32
from raylaunch_kernels.rays import Rules, Source
from raylaunch_kernels.transport import Scene
from raylaunch_maps.errors import InputWarning
from raylaunch_maps.geometry import as_vector, skin_for

_LARGEST_PERMITTIVITY = 1e14  # a perfect conductor to float32, whose square still fits
_LOBE_TABLE = np.linspace(0, 1, 129)


def pack_scene(city: City, frequency: float, tracing: Tracing, reach: float) -> Scene:
    """`reach` is how far from the map's origin the antenna and the receivers lie."""
    for message in dict.fromkeys(material.range_warning(frequency) for material in city.materials):
        if message:
            warnings.warn(message, InputWarning, stacklevel=4)
    grid = city.geometry.grid
    scatters = tracing.scattering and any(material.scattering for material in city.materials)
    rules = Rules(
        f32(2 * math.pi * frequency / SPEED_OF_LIGHT),
        i32(tracing.reflections),
        i32(tracing.diffractions if len(city.geometry.edges.table) else 0),
        i32(scatters and tracing.reflections > 0),
    )
    grid = grid._replace(skin=max(grid.skin, skin_for(reach)))
    return Scene(grid, city.geometry.edges, pack_materials(city.materials, frequency), rules)


def pack_source(
    city: City, transmitter: Transmitter, position: tuple[float, float, float]
) -> Source:
    jones: Any = np.array((transmitter.antenna or Isotropic()).jones, np.complex64)
    return Source(as_vector(position - city.geometry.origin), *jones)


def pack_materials(materials: tuple[Material, ...], frequency: float) -> reflection.Materials:
    table = np.zeros((len(materials), reflection.MATERIAL_COLUMNS), np.float32)
    angular = 2 * math.pi * frequency
    for row, material in zip(table, materials, strict=True):
        permittivity, conductivity = material.at(frequency)
        row[reflection.PERMITTIVITY] = min(permittivity, _LARGEST_PERMITTIVITY)
        row[reflection.LOSS] = -min(conductivity / (angular * epsilon_0), _LARGEST_PERMITTIVITY)
        row[reflection.ELECTRICAL_THICKNESS] = (material.thickness or 0) * angular / SPEED_OF_LIGHT
        row[reflection.SCATTERED_SHARE] = material.scattering**2
        row[reflection.LOBE] = (
            lobes.LAMBERTIAN if material.lobe == "lambertian" else lobes.DIRECTIVE
        )
        row[reflection.ALPHA] = material.alpha
        row[reflection.FORWARD_SHARE] = (
            material.forward_share if material.lobe == "backscatter" else 1
        )
    return reflection.Materials(
        table, np.array([_lobe_table(material.alpha) for material in materials])
    )


def lobe_integral(alpha: float, cos_incidence: NDArray[np.float64]) -> NDArray[np.float64]:
    """F_α: the integral of ((1 + cos ψ) / 2)^α over the directions above the surface."""
    # Rings about the specular direction, spaced to hold equal parts of the whole lobe.
    rings = 2 * ((np.arange(2048) + 0.5) / 2048) ** (1 / (alpha + 1)) - 1
    cosine = np.asarray(cos_incidence)[..., None]
    reach = np.sqrt((1 - rings**2) * (1 - cosine**2)) + 1e-15
    above = np.arccos(np.clip(-rings * cosine / reach, -1, 1)) / np.pi
    return 4 * np.pi / (alpha + 1) * above.mean(axis=-1)


@cache
def _lobe_table(alpha: float) -> NDArray[np.float32]:
    return lobe_integral(alpha, _LOBE_TABLE).astype(np.float32)
