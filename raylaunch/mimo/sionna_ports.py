"""How the ports of our antennas are numbered and signed in Sionna's `PlanarArray`.

Sionna's panel looks along its x axis and counts its columns along y, so from right to left as seen
from behind. Its element with the slant ζ sends cos ζ · θ̂ + sin ζ · φ̂, where θ̂ points down and φ̂
to the left. That is our element with the same slant, times −1, which cancels between the two ends.
Its slants are 0° ("V"), 90° ("H"), 0° and 90° ("VH"), or −45° and 45° ("cross").
"""

from typing import Any

import numpy as np

from raylaunch.antennas import Antenna, Array
from raylaunch.antennas.elements import Element


def port_coordinates(end: str, antenna: Antenna, steered: bool) -> dict[str, Any]:
    """For each port at the `end` "tx" or "rx", its number in Sionna and the sign of its field.

    A steered port holds its weight, which changes its sign with it, so their product keeps its own.
    """
    elements = antenna.polarized_elements if isinstance(antenna, Array) else [antenna]
    slants, signs = np.array([_slant_and_sign(it) for it in elements]).T
    places = _places(antenna)
    numbers = np.argsort(slants, kind="stable")[:, None] * len(places) + places
    signs = np.repeat(np.ones_like(signs) if steered else signs, len(places))
    return {
        f"{end}_sionna_port": (f"{end}_port", numbers.ravel()),
        f"{end}_sionna_sign": (f"{end}_port", signs.astype(np.int8)),
    }


def _places(antenna: Antenna) -> Any:
    """Sionna's number of each element. Listed positions are no panel, and keep their order."""
    if not isinstance(antenna, Array):
        return np.zeros(1, int)
    numbers = np.arange(len(antenna.places))
    return numbers.reshape(antenna.columns, -1)[::-1].ravel()


def _slant_and_sign(element: Antenna) -> tuple[float, int]:
    """Degrees over −90 and up to 90, and the sign that turns the element into one of that slant.

    Sionna has no circular or elliptical element, so such a one stays as it is.
    """
    vertical, horizontal = element.jones if isinstance(element, Element) else (1, 0)
    if vertical.imag or horizontal.imag:
        return 0.0, 1
    slant = round(float(np.degrees(np.arctan2(-horizontal.real, vertical.real))), 6)
    return (slant, 1) if -90 < slant <= 90 else (slant - np.copysign(180, slant), -1)
