"""Attenuation by the air's gases: the line-by-line sum of ITU-R P.676-12, Annex 1."""

import numpy as np

from raylaunch.itu import gas_lines
from raylaunch_maps.basics.surfaces import Floats


def gas_loss(gigahertz: float, dry_hpa: float, kelvin: float, vapour_density: float) -> float:
    """dB/km, with the water vapour in g/m³."""
    theta, vapour_hpa = 300 / kelvin, vapour_density * kelvin / 216.7
    air = (gigahertz, dry_hpa, vapour_hpa, theta)
    return 0.182 * gigahertz * (_oxygen(*air) + _dry_continuum(*air) + _water_vapour(*air))


def _line_sum(f: float, centres: Floats, strengths: Floats, widths: Floats, skews: Floats) -> float:
    offsets = np.array([centres - f, centres + f])
    shapes = ((widths - skews * offsets) / (offsets**2 + widths**2)).sum(axis=0)
    return float((strengths * shapes * f / centres).sum())


def _oxygen(f: float, p: float, e: float, theta: float) -> float:
    centres, a1, a2, a3, a4, a5, a6 = np.array(gas_lines.OXYGEN).T
    strengths = 1e-7 * a1 * p * theta**3 * np.exp(a2 * (1 - theta))
    widths = np.hypot(1e-4 * a3 * (p * theta ** (0.8 - a4) + 1.1 * e * theta), 1.5e-3)  # Zeeman
    return _line_sum(f, centres, strengths, widths, 1e-4 * (a5 + a6 * theta) * (p + e) * theta**0.8)


def _water_vapour(f: float, p: float, e: float, theta: float) -> float:
    centres, b1, b2, b3, b4, b5, b6 = np.array(gas_lines.WATER_VAPOUR).T
    strengths = 0.1 * b1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
    widths = 1e-4 * b3 * (p * theta**b4 + b5 * e * theta**b6)
    widths = 0.535 * widths + np.sqrt(
        0.217 * widths**2 + 2.1316e-12 * centres**2 / theta
    )  # Doppler
    return _line_sum(f, centres, strengths, widths, np.zeros_like(widths))


def _dry_continuum(f: float, p: float, e: float, theta: float) -> float:
    width = 5.6e-4 * (p + e) * theta**0.8
    debye = 6.14e-5 * width / (width**2 + f**2)
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    return f * p * theta**2 * (debye + nitrogen)
