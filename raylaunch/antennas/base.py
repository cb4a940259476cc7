"""What all antennas share: an orientation, and a field in every direction of the map."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylaunch.antennas.directions import Complexes, direction_grid, direction_of, polarisation_axes
from raylaunch.inputs import checks
from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.surfaces import Floats

_ORIENTATION = ("bearing", "north", "downtilt", "roll")
NORTHS = ("true", "grid")


@dataclass(frozen=True, kw_only=True, repr=False)
class Antenna(ABC):
    """In its own frame an antenna looks along y, with z up. It is rolled, tilted, then turned.

    Attributes:
        bearing: Of its boresight, in degrees clockwise from north.
        downtilt: Mechanical, in degrees below the horizon.
        roll: About the boresight, in degrees clockwise as seen from behind.
        north: What the bearing is measured from: "true", or "grid" for the map's y axis. With
            None it is the grid's, and a run warns if the two differ by over 1°.
    """

    bearing: float = 0.0
    downtilt: float = 0.0
    roll: float = 0.0
    north: str | None = None

    def __post_init__(self) -> None:
        checked_north(self.north)
        checks.settle(
            self,
            bearing=checks.number("bearing", self.bearing, -360, 360, "degrees"),
            downtilt=checks.number("downtilt", self.downtilt, -90, 90, "degrees"),
            roll=checks.number("roll", self.roll, -360, 360, "degrees"),
        )

    @abstractmethod
    def own_field(self, directions: Floats) -> Complexes:
        """The electric field vector for unit vectors [..., 3], both in the antenna's frame."""

    @property
    def beamwidth(self) -> float:
        """Degrees across its finest lobe, roughly. It sets how finely the pattern is sampled."""
        return 60.0

    @property
    def axes(self) -> Floats:
        """Rows: its right, its boresight and its up, in the map's frame."""
        ahead = direction_of(self.bearing, -self.downtilt)
        right, roll = direction_of(self.bearing + 90, 0), np.radians(self.roll)
        up = np.cross(right, ahead)
        cosine, sine = np.cos(roll), np.sin(roll)
        return np.array([cosine * right - sine * up, ahead, cosine * up + sine * right])

    def field(self, directions: ArrayLike) -> Complexes:
        """[..., 2]: the vertical and the horizontal field sent along unit vectors of the map.

        Its squared norm is the gain. Horizontal points to the left of the ray.
        """
        rays, axes = np.asarray(directions, float), self.axes
        return np.einsum(
            "...pc,...c", polarisation_axes(rays), self.own_field(rays @ axes.T) @ axes
        )

    def pattern_dbi(self, azimuth: ArrayLike, elevation: ArrayLike) -> Any:
        """The gain towards these degrees, clockwise from north and above the horizon."""
        power = (np.abs(self.field(direction_of(azimuth, elevation))) ** 2).sum(axis=-1)
        return 10 * np.log10(np.maximum(power, 1e-30))

    @cached_property
    def is_directional(self) -> bool:
        """Whether another bearing would change its field by more than an omni's ripple."""
        fields = self.field(direction_of(self.bearing + np.arange(0, 360, 5), np.c_[-60:61:5]))
        return bool(np.abs(fields - fields[:, :1]).max() > 0.2 * np.abs(fields).max())

    @cached_property
    def peak_gain_dbi(self) -> float:
        field = self.own_field(self.sampled_directions())
        return float(10 * np.log10((np.abs(field) ** 2).sum(axis=-1).max()))

    def sampled_directions(self) -> Floats:
        """[elevation, bearing, 3], from −90° and −180° to 90° and 180°, with both ends."""
        return direction_grid(0.5 if self.beamwidth > 4 else 0.25)

    def __repr__(self) -> str:
        shown = [
            f"{item.name}={getattr(self, item.name)!r}"
            for item in sorted(fields(self), key=lambda item: item.name in _ORIENTATION)
            if item.repr and (item.name not in _ORIENTATION or getattr(self, item.name))
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


def checked_north(north: Any) -> None:
    if north is None or (isinstance(north, str) and north in NORTHS):
        return
    if "magnetic" in str(north).lower():
        raise InputError(
            "Magnetic north moves with the place and the year. Add the declination to the "
            "bearing, and give it from true north."
        )
    raise InputError(f"There is no north {north!r}. {choices(str(north), NORTHS)}")


def checked_antenna(name: str, antenna: Any) -> None:
    if not isinstance(antenna, Antenna | None):
        raise InputError(
            f"{name} must be one of raylaunch.antennas, such as Isotropic(), Sector() or "
            f"Planet.read(file), not {antenna!r}."
        )
