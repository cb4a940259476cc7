"""Building entry loss: ITU-R P.2109."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

# Polynomials in log10(GHz), lowest power first: the mean and the deviation of each of two terms.
BUILDINGS = {
    "traditional": ((12.64, 3.72, 0.96), (9.6, 2.0), (9.1, -3.0), (4.5, -2.0)),
    "thermally_efficient": ((28.19, -3.0, 8.48), (13.5, 3.8), (27.8, -2.9), (9.4, -2.1)),
}
GIGAHERTZ = (0.08, 100)


def entry_loss(gigahertz: float, building: str, probability: float, elevation: Any = 0) -> Any:
    """The loss in dB that is not exceeded with this probability; `elevation` in degrees."""
    level, spread, floor, floor_spread = (
        np.polyval(terms[::-1], math.log10(gigahertz)) for terms in BUILDINGS[building]
    )
    first = level + 0.212 * np.abs(elevation) + ndtri(probability) * spread
    second = floor + ndtri(probability) * floor_spread
    return 10 * np.log10(10 ** (first / 10) + 10 ** (second / 10) + 10**-0.3)
