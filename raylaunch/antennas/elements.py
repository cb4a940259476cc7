"""Antennas with one port, whose patterns are formulas."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from raylaunch.antennas.base import Antenna
from raylaunch.antennas.directions import Complexes, angles_of, polarisation_axes
from raylaunch.antennas.polarization import Polarization, jones_of
from raylaunch.inputs import checks
from raylaunch_maps.basics.surfaces import Floats

_WIRES = np.array([[0.0, 0, 1], [-1, 0, 0]])  # that send a vertical and a horizontal field ahead
_SINES = (np.arange(20_000) + 0.5) / 10_000 - 1  # of elevations that cut equal solid angles


@dataclass(frozen=True, repr=False)
class Element(Antenna):
    """
    Attributes:
        polarization: "vertical", "horizontal", "+45", "-45", "right-circular" or "left-circular";
            a slant in degrees, clockwise from vertical as seen from behind the wave; or the
            vertical and the horizontal field as two complex numbers.
    """

    polarization: Polarization = "vertical"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.polarization, str) and np.ndim(self.polarization):
            checks.settle(self, polarization=self.jones)
        jones_of(self.polarization)

    @property
    def jones(self) -> tuple[complex, complex]:
        """The vertical and the horizontal part of the field, of unit power together."""
        return jones_of(self.polarization)


@dataclass(frozen=True, repr=False)
class Shaped(Element):
    """A gain for each direction, and one polarisation in all (model 2 of 3GPP TR 38.901)."""

    @abstractmethod
    def own_dbi(self, azimuth: Floats, elevation: Floats) -> Floats:
        """At degrees in its own frame. Azimuths are from −180 to 180."""

    def own_field(self, directions: Floats) -> Complexes:
        azimuth, elevation = angles_of(directions)
        size = 10 ** (self.own_dbi((azimuth + 180) % 360 - 180, elevation) / 20)
        return size[..., None] * (np.array(self.jones, complex) @ polarisation_axes(directions))


@dataclass(frozen=True, repr=False)
class Isotropic(Shaped):
    """0 dBi in every direction."""

    def own_dbi(self, azimuth: Floats, elevation: Floats) -> Floats:
        return np.zeros_like(azimuth)

    def field(self, directions: ArrayLike) -> Complexes:
        if self.bearing or self.downtilt or self.roll:
            return super().field(directions)
        # Its own frame is the map's. This is the default at both ends of every path.
        return np.full((*np.shape(directions)[:-1], 2), self.jones, complex)


@dataclass(frozen=True, repr=False)
class Sector(Shaped):
    """A beam that falls off as a parabola in decibels, in the form of 3GPP TR 38.901 Table 7.3-1.

    Attributes:
        horizontal_beamwidth: Degrees between the half-power points.
        gain_dbi: At the peak. By default that of a lossless antenna with this shape.
        front_to_back_db: The most by which the gain falls.
        side_lobe_db: The most by which it falls with elevation alone.
        electrical_tilt: Degrees by which the beam lies under the horizon, at every azimuth.
    """

    _: KW_ONLY
    horizontal_beamwidth: float = 65.0
    vertical_beamwidth: float = 10.0
    gain_dbi: float | None = None
    front_to_back_db: float = 30.0
    side_lobe_db: float = 30.0
    electrical_tilt: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("horizontal_beamwidth", self.horizontal_beamwidth, 1, 360, "degrees")
        checks.number("vertical_beamwidth", self.vertical_beamwidth, 1, 180, "degrees")
        checks.number("electrical_tilt", self.electrical_tilt, -90, 90, "degrees")
        for name in ("front_to_back_db", "side_lobe_db"):
            checks.number(name, getattr(self, name), 0, 200, "dB")
        if self.gain_dbi is not None:
            checks.number("gain_dbi", self.gain_dbi, -60, 60, "dBi")

    @property
    def beamwidth(self) -> float:
        return min(self.horizontal_beamwidth, self.vertical_beamwidth)

    @cached_property
    def peak_gain_dbi(self) -> float:
        if self.gain_dbi is not None:
            return self.gain_dbi
        elevations = np.degrees(np.arcsin(_SINES[5::10]))[:, None]
        losses = self._loss_db(np.arange(0.125, 180, 0.25), elevations)
        return float(-10 * np.log10(np.mean(10 ** (-losses / 10))))

    def _loss_db(self, azimuth: Floats, elevation: Floats) -> Floats:
        vertical = 12 * ((elevation + self.electrical_tilt) / self.vertical_beamwidth) ** 2
        horizontal = 12 * (azimuth / self.horizontal_beamwidth) ** 2
        return np.minimum(
            np.minimum(vertical, self.side_lobe_db) + horizontal, self.front_to_back_db
        )

    def own_dbi(self, azimuth: Floats, elevation: Floats) -> Floats:
        return self.peak_gain_dbi - self._loss_db(azimuth, elevation)


@dataclass(frozen=True, repr=False)
class Tr38901(Shaped):
    """The element of 3GPP TR 38.901 Table 7.3-1: 8 dBi, and 65° wide both ways."""

    def own_dbi(self, azimuth: Floats, elevation: Floats) -> Floats:
        return Sector(vertical_beamwidth=65, gain_dbi=8).own_dbi(azimuth, elevation)


@dataclass(frozen=True, repr=False)
class ShortDipole(Element):
    """1.76 dBi. The wire lies along the polarisation; two are crossed for an elliptical one."""

    def _strength(self, cosine: Floats) -> Floats:
        """The field over the sine of the angle from the wire, in any scale."""
        return np.ones_like(cosine)

    @cached_property
    def _scale(self) -> float:
        return float(np.mean(self._strength(_SINES) ** 2 * (1 - _SINES**2)) ** -0.5)

    def own_field(self, directions: Floats) -> Complexes:
        # An ellipse's two axes are in quadrature. A linear polarisation has only one.
        jones = np.array(self.jones, complex)
        phase = np.exp(0.5j * np.angle(jones @ jones))
        field = np.zeros(directions.shape, complex)
        for axis, feed in (((jones / phase).real, phase), ((jones / phase).imag, 1j * phase)):
            if size := np.linalg.norm(axis):
                wire = axis / size @ _WIRES
                cosine = (directions @ wire)[..., None]
                field += feed * size * self._strength(cosine) * (wire - cosine * directions)
        return np.asarray(self._scale * field, np.complex128)


@dataclass(frozen=True, repr=False)
class HalfWaveDipole(ShortDipole):
    """2.15 dBi."""

    def _strength(self, cosine: Floats) -> Floats:
        return np.sinc((1 - np.abs(cosine)) / 2) / (1 + np.abs(cosine))


@dataclass(frozen=True, repr=False)
class DipoleArray(HalfWaveDipole):
    """Half-wave dipoles in one line, with the gain of a lossless antenna of that pattern.

    Attributes:
        spacing: Wavelengths from centre to centre.
        electrical_tilt: Degrees by which the phases lower the beam, all round.
    """

    _: KW_ONLY
    count: int = 4
    spacing: float = 0.9
    electrical_tilt: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, count=checks.whole("count", self.count, 1, 64))
        checks.number("spacing", self.spacing, 0.01, 4, "wavelengths")
        checks.number("electrical_tilt", self.electrical_tilt, -90, 90, "degrees")

    @property
    def beamwidth(self) -> float:
        return 51 / (self.count * self.spacing)

    def _strength(self, cosine: Floats) -> Floats:
        step = 2 * np.pi * self.spacing * (cosine + np.sin(np.radians(self.electrical_tilt)))
        places = np.arange(self.count) - (self.count - 1) / 2
        return super()._strength(cosine) * sum(np.cos(place * step) for place in places)
