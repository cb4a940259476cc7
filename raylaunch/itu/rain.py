"""Attenuation by rain: ITU-R P.838-3."""

import math

import numpy as np

# Fits in log10(GHz): the heights, centres and widths of Gaussians, then a slope and an offset.
Fit = tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...], float, float]
_LOG_K: tuple[Fit, Fit] = (
    (
        (-5.33980, -0.35351, -0.23789, -0.94158),
        (-0.10008, 1.26970, 0.86036, 0.64552),
        (1.13098, 0.45400, 0.15354, 0.16817),
        -0.18961,
        0.71147,
    ),
    (
        (-3.80595, -3.44965, -0.39902, 0.50167),
        (0.56934, -0.22911, 0.73042, 1.07319),
        (0.81061, 0.51059, 0.11899, 0.27195),
        -0.16398,
        0.63297,
    ),
)
_ALPHA: tuple[Fit, Fit] = (
    (
        (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
        (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
        (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
        0.67849,
        -1.95537,
    ),
    (
        (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
        (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
        (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
        -0.053739,
        0.83433,
    ),
)


def rain_loss(
    gigahertz: float, rate: float, horizontal_share: float, elevation: float = 0
) -> float:
    """dB/km at `rate` mm/h. The share is the part of the power that is horizontally polarised."""
    lean = (2 * horizontal_share - 1) * math.cos(math.radians(elevation)) ** 2
    ks = (
        np.array([1 + lean, 1 - lean]) / 2 * 10 ** np.array([_at(fit, gigahertz) for fit in _LOG_K])
    )
    alpha = np.average([_at(fit, gigahertz) for fit in _ALPHA], weights=ks)
    return float(ks.sum() * rate**alpha) if rate else 0.0


def _at(fit: Fit, gigahertz: float) -> float:
    (heights, centres, widths, slope, offset), x = fit, math.log10(gigahertz)
    return float(np.exp(-((np.subtract(x, centres) / widths) ** 2)) @ heights + slope * x + offset)
