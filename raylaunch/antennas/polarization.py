"""Polarisations, by name, by slant or by their two parts."""

import math
import numbers

import numpy as np

from raylaunch_maps.basics.errors import InputError, choices

Polarization = str | float | tuple[complex, complex]

_ROOT_HALF = math.sqrt(0.5)
# The field along a ray's vertical axis, and along its horizontal one, which points to its left.
_NAMED: dict[str, tuple[complex, complex]] = {
    "vertical": (1, 0),
    "horizontal": (0, 1),
    "+45": (_ROOT_HALF, -_ROOT_HALF),
    "-45": (_ROOT_HALF, _ROOT_HALF),
    "right-circular": (_ROOT_HALF, 1j * _ROOT_HALF),
    "left-circular": (_ROOT_HALF, -1j * _ROOT_HALF),
}


def jones_of(polarization: Polarization) -> tuple[complex, complex]:
    """The vertical and the horizontal part of the field, of unit power together."""
    if isinstance(polarization, str) and polarization in _NAMED:
        return _NAMED[polarization]
    try:
        if isinstance(polarization, str | numbers.Real):
            slant = math.radians(float(polarization))
            parts = np.array([math.cos(slant), -math.sin(slant)], complex)
        else:
            parts = np.array(polarization, complex).reshape(2)
        size = float(np.linalg.norm(parts))
    except (TypeError, ValueError):
        size = 0.0
    if not 0 < size < math.inf:
        raise InputError(
            f"There is no polarization {polarization!r}. {choices(str(polarization), _NAMED)} "
            "Or give a slant in degrees, or the vertical and the horizontal field."
        )
    return complex(parts[0] / size), complex(parts[1] / size)
