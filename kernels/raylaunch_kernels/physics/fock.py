"""The wave that grazes a round wall, by Fock's theory in Pathak's uniform form.

A ray that is bent by θ round the radius R has the depth ξ = mθ in the shadow, with m = (kR/2)^⅓.
Its coefficient is −m √(2/k) exp(−jπ/4) [p(ξ) − F(X) / (2ξ√π)], where F is the transition function
of UTD and p is Pekeris's function for the wall's impedance. On the lit side, ξ = −2m cos θᵢ.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import airy

from raylaunch_kernels.numerics.jit import HALF, ONE, TINY, ZERO, f32, i32, shared
from raylaunch_kernels.numerics.vectors import clamp, decaying_root, squared, times
from raylaunch_kernels.physics.reflection import LOSS, PERMITTIVITY, Materials
from raylaunch_kernels.physics.utd import transition

# In ξ. Further on the lit side, a map has the reflection alone. Further in the shadow, the field is
# 60 dB under that at the boundary, even along metal.
LIT_LIMIT, DEEPEST = f32(2), f32(8)
_DEPTH_STEPS, _SOFTNESS_STEPS = 80, 16
_KNIFE = f32(0.5 / math.sqrt(math.pi))
_THIRD = np.exp(-2j * np.pi / 3)
_NODES, _REACH = 64, 12.0  # of the integrals


def pekeris(depth: ArrayLike, impedance: ArrayLike) -> NDArray[np.complex128]:
    """p(ξ, q), for ξ from −4 to 10. q is 0 for a hard wall, and large for a soft one.

    It is the integral of (V′ − qV) / (w₂′ − q w₂) · exp(−jξτ) / √π along τ. The half under 0, less
    its pole in ξ, is taken along the ray on which it decays.
    """
    xi, q = np.asarray(depth)[..., None], np.asarray(impedance)[..., None]
    tau, weights, (ai, slope), (w2, w2_slope), (turned, turned_slope) = _nodes()
    above = (slope - q * ai) / (w2_slope - q * w2)
    below = 0.5j * _THIRD * (slope / _THIRD - q * ai) / (turned_slope - q * turned)
    parts = above * np.exp(-1j * xi * tau) + below * np.exp(-1j * xi * tau * _THIRD)
    return np.asarray(parts @ weights / math.sqrt(math.pi))


@cache
def _nodes() -> tuple[Any, ...]:
    """τ and its weights; Ai there; w₂ there; and w₂ on the turned ray, in the units of w₁."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    tau = _REACH * (nodes + 1) / 2
    ai, ai_slope, bi, bi_slope = airy(tau)
    turned, turned_slope = np.array(airy(tau * _THIRD**2)[:2]) * np.exp(-1j * np.pi / 3)
    w2 = (bi - 1j * ai, bi_slope - 1j * ai_slope)
    return tau, _REACH * weights / 2, (ai, ai_slope), w2, (turned, turned_slope * _THIRD)


def _tabulated() -> NDArray[np.float32]:
    """[softness, depth, part]: p, for q = −j · softness / (1 − softness)."""
    softness = np.linspace(0, 1 - 1e-6, _SOFTNESS_STEPS + 1)[:, None]
    depths = np.linspace(-LIT_LIMIT, DEEPEST, _DEPTH_STEPS + 1, dtype=float)
    values = pekeris(depths, -1j * softness / (1 - softness))
    shadow = np.maximum(depths, 1e-9)
    values += _KNIFE * np.expm1(-(shadow**2)) / shadow
    return np.stack([values.real, values.imag], axis=2).astype(np.float32)


_TABLE = _tabulated()


@shared
def fock_scale(wavenumber: float, radius: float) -> float:
    """m, which is one over the angle that the penumbra spans."""
    return math.exp(math.log(HALF * wavenumber * radius) / f32(3))


@shared
def _between(row: int, column: int, part: float) -> complex:
    low = complex(_TABLE[row, column, 0], _TABLE[row, column, 1])
    high = complex(_TABLE[row, column + 1, 0], _TABLE[row, column + 1, 1])
    return low + times(high - low, part)


@shared
def _gain(depth: float, impedance: float, knife: complex) -> float:
    across = f32(_SOFTNESS_STEPS) * impedance / (ONE + impedance)
    down = f32(_DEPTH_STEPS) * clamp((depth + LIT_LIMIT) / (DEEPEST + LIT_LIMIT), ZERO, ONE)
    row, column = min(i32(across), _SOFTNESS_STEPS - 1), min(i32(down), _DEPTH_STEPS - 1)
    low, high = (
        _between(row, column, down - f32(column)),
        _between(row + 1, column, down - f32(column)),
    )
    power = squared(low + times(high - low, across - f32(row)) + knife)
    if depth >= ZERO:
        return power
    mirror = (-HALF * depth - impedance) / (-HALF * depth + impedance)
    return max(power + f32(0.25) * depth * mirror * mirror, ZERO)


@shared
def creeping_gains(
    materials: Materials, surface: int, scale: float, depth: float, root: float
) -> tuple[float, float]:
    """|p − F / (2ξ√π)|², for the field along the wall's axis and across it. X is root².

    On the lit side, it is less the power that reflected rays carry.
    """
    row = materials.properties
    permittivity = complex(row[surface, PERMITTIVITY], row[surface, LOSS])
    soft = math.sqrt(squared(decaying_root(permittivity - complex(ONE, ZERO))))
    hard = soft / max(math.sqrt(squared(permittivity)), TINY)
    pole = _KNIFE / math.copysign(max(abs(depth), f32(2e-4) * scale), depth)
    # The table has the pole taken out by degrees, so that it keeps the deep shadow's digits.
    taken = ONE - math.exp(-max(depth, ZERO) * depth)
    knife = times(complex(taken, ZERO) - transition(root), pole)
    return _gain(depth, scale * soft, knife), _gain(depth, scale * hard, knife)
