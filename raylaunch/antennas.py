"""Antennas."""

import math
from dataclasses import dataclass

from raylaunch_maps.errors import InputError, choices

_ROOT_HALF = math.sqrt(0.5)
# The field along a ray's vertical axis, and along its horizontal one, which points to its left.
_POLARIZATIONS: dict[str, tuple[complex, complex]] = {
    "vertical": (1, 0),
    "horizontal": (0, 1),
    "+45": (_ROOT_HALF, -_ROOT_HALF),
    "-45": (_ROOT_HALF, _ROOT_HALF),
    "right-circular": (_ROOT_HALF, 1j * _ROOT_HALF),
    "left-circular": (_ROOT_HALF, -1j * _ROOT_HALF),
}


@dataclass(frozen=True)
class Isotropic:
    """0 dBi in every direction.

    Attributes:
        polarization: "vertical", "horizontal", "+45" or "-45" (clockwise from vertical, seen from
            behind the wave), "right-circular" or "left-circular".
    """

    polarization: str = "vertical"

    def __post_init__(self) -> None:
        if self.polarization not in _POLARIZATIONS:
            known = choices(str(self.polarization), _POLARIZATIONS)
            raise InputError(f"There is no polarization {self.polarization!r}. {known}")

    @property
    def jones(self) -> tuple[complex, complex]:
        """The vertical and the horizontal part of the field, of unit power together."""
        return _POLARIZATIONS[self.polarization]
