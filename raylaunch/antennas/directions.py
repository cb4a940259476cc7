"""Unit vectors, their angles, and the two axes of polarisation across them."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylaunch_maps.basics.surfaces import Floats

Complexes = NDArray[np.complex128]


def direction_of(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """[..., 3], from degrees clockwise from north and above the horizon."""
    turn, rise = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(rise) * np.sin(turn), np.cos(rise) * np.cos(turn), np.sin(rise)], -1)


def direction_grid(step: float) -> Floats:
    """[elevation, bearing, 3] at most `step` degrees apart, from −90° and −180° to 90° and 180°."""
    rows = math.ceil(180 / step)
    elevations = np.linspace(-90, 90, rows + 1).clip(-89.99, 89.99)
    return direction_of(np.linspace(-180, 180, 2 * rows + 1), elevations[:, None])


def angles_of(directions: Floats) -> tuple[Floats, Floats]:
    """The azimuth from 0 to 360, and the elevation."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return (np.degrees(np.arctan2(x, y)) + 360) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def polarisation_axes(directions: Floats) -> Floats:
    """[..., 2, 3]: the vertical axis and the one to the left, as the kernels take them."""
    x, y, _ = np.moveaxis(directions, -1, 0)
    flat = np.hypot(x, y)[..., None]
    left = np.stack([-y, x, 0 * x], -1) / np.maximum(flat, 1e-30)
    left = np.where(flat > 1e-6, left, [1.0, 0, 0])
    return np.stack([np.cross(directions, left), left], -2)


def mirrored(vectors: Floats, normals: Floats) -> Floats:
    return vectors - 2 * np.vecdot(vectors, normals)[..., None] * normals
