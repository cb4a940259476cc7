"""Two wedges in turn, also where one lies in the other's transition zone or along its face.

A term of the first wedge and one of the second make two knife edges, whose integral is
Σ ρᵐ Iₘ(z₁) Iₘ(z₂) / m!, with Iₘ(z) = ∫ xᵐ exp(−x²/2 − zx) dx over x > 0 and ρ the correlation of
the two edges' Fresnel zones. Order 0 is the product of the two UTD coefficients, and order 1 is
slope diffraction, which is all that passes along a lossy face.
"""

import cmath
import math

from raylaunch_kernels.numerics.jit import shared
from raylaunch_kernels.numerics.vectors import Array, squared, times
from raylaunch_kernels.physics.utd import Wedge

ORDERS, _FEW_ORDERS = 96, 3
_NEGLIGIBLE = 1e-4  # of an order of the series, over order 0
_EIGHTH_TURN = cmath.exp(0.25j * math.pi)


@shared
def _over(number: float, z: complex) -> complex:
    return times(z.conjugate(), number / squared(z))


@shared
def _root(z: complex) -> complex:
    """For a z to the right of the imaginary axis."""
    real = math.sqrt((math.sqrt(squared(z)) + z.real) / 2)
    return complex(real, z.imag / (2 * real))


@shared
def _integrals(size: float, scaled: Array) -> None:
    """Iₘ(z)/√m!, at z = size·√j. The recurrence is stable upwards only for a small z."""
    z = _EIGHTH_TURN * size
    if size < 1:
        term, total = z, 0j
        for step in range(1, 20):
            total, term = total + term, term * z * z / (2 * step + 1)
        scaled[0] = math.sqrt(math.pi / 2) * cmath.exp(z * z / 2) - total
        scaled[1] = 1 - z * scaled[0]
        for m in range(1, len(scaled) - 1):
            scaled[m + 1] = (math.sqrt(m) * scaled[m - 1] - z * scaled[m]) / math.sqrt(m + 1)
        return
    top = len(scaled) + int(100 / size**2)
    ratio = (_root(z * z + 4 * top) - z) / 2
    for m in range(top - 1, 0, -1):
        ratio = _over(m, z + ratio)
        if m < len(scaled):
            scaled[m] = ratio / math.sqrt(m)
    scaled[0] = _over(1, z + ratio)
    for m in range(1, len(scaled)):
        scaled[m] *= scaled[m - 1]


@shared
def _offset(wedge: Wedge, observer: float, term: int) -> tuple[float, float, float]:
    """For a term of `utd.combined`, the angle from its shadow boundary, and that angle's change
    with those of the observer and of the source."""
    opening, source, handed = math.pi * wedge.openness, wedge.incidence, 1.0
    if observer < source:
        source, observer, handed = opening - source, opening - observer, -1.0
    sense, by_source = 2.0 * (term % 2) - 1, 1.0 if term > 1 else -1.0
    angle = math.pi + sense * (observer + by_source * source)
    angle -= 2 * opening * math.floor(angle / (2 * opening) + 0.5)
    return angle, handed * sense, handed * sense * by_source


@shared
def _size(offset: float, scale: float) -> float:
    """|z| of the knife-edge integral, for a term that is `offset` radians off its boundary."""
    return 2 * scale * math.sin(min(max(abs(offset), 1e-7), math.pi) / 2)


@shared
def _least_size(wedge: Wedge, observer: float, scale: float) -> float:
    least = math.pi
    for term in range(4):
        least = min(least, abs(_offset(wedge, observer, term)[0]))
    return _size(least, scale)


@shared
def _orders_for(one: float, other: float, correlation: float) -> int:
    """How many orders matter between knife edges of these two sizes |z|."""
    left = 1.0
    for m in range(1, ORDERS):
        # The ratio of one Iₘ/√m! to the last is under 1, and under √m/|z|.
        left *= abs(correlation) * min(math.sqrt(m) / one, 1.0) * min(math.sqrt(m) / other, 1.0)
        if left < _NEGLIGIBLE and m >= _FEW_ORDERS:
            return m
    return ORDERS


@shared
def _fill(
    series: Array,
    most: int,
    wedge: Wedge,
    observer: float,
    scale: float,
    second: bool,
    other: float,
    correlation: float,
) -> None:
    """Write one wedge's factors of the series, for each of its terms and `most` orders.

    Those that are negligible beside the other wedge's least size are 0.
    Odd orders are slopes as the leg between the edges turns anticlockwise about this edge.
    """
    n = wedge.openness
    for term in range(4):
        offset, by_observer, by_source = _offset(wedge, observer, term)
        size, half = _size(offset, scale), max(abs(offset), 1e-7) / (2 * n)
        orders = min(_orders_for(size, other, correlation), most)
        _integrals(size, series[term, :orders])
        even = math.copysign(1 / math.tan(half), offset)
        # The slope of the cotangent, where a knife edge would have that of 1/z.
        odd = (by_source if second else -by_observer) * size / (2 * n * scale * math.sin(half) ** 2)
        for m in range(orders):
            series[term, m] *= _EIGHTH_TURN * size * (odd if m % 2 else even)
        for m in range(orders, most):
            series[term, m] = 0


@shared
def pair_terms(
    wedges: tuple[Wedge, Wedge],
    observers: tuple[float, float],
    spans: tuple[float, float],
    correlation: float,
    grazing: tuple[float, float],
    wavenumber: float,
    series: Array,
    table: Array,
) -> None:
    """Fill `table`, over the terms of the first wedge and those of the second.

    Along a shared face, `grazing` is √(span / leg) for each edge, negative at its second face. The
    faces then reflect at the leg's rms angle, and that small field joins the slope.
    """
    near = wedges[0].sin_skew * math.sqrt(wavenumber * spans[0])
    far = wedges[1].sin_skew * math.sqrt(wavenumber * spans[1])
    sizes = _least_size(wedges[0], observers[0], near), _least_size(wedges[1], observers[1], far)
    orders, one, other = _orders_for(sizes[0], sizes[1], correlation), series[0], series[1]
    _fill(one, orders, wedges[0], observers[0], near, False, sizes[1], correlation)
    _fill(other, orders, wedges[1], observers[1], far, True, sizes[0], correlation)
    for p in range(4):
        for q in range(4):
            total = 0j
            for m in range(orders - 1, -1, -1):
                total = times(total, correlation) + one[p, m] * other[q, m]
            joined = grazing[0] * one[p, 1] * other[q, 0] - grazing[1] * one[p, 0] * other[q, 1]
            table[p, q] = total + joined * _EIGHTH_TURN.conjugate()
