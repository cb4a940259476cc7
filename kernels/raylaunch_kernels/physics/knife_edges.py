"""The field behind several absorbing knife edges, by the full Fresnel–Kirchhoff integral.

This is Vogler's multiple integral, so it holds when edges lie in each other's transition zones.
Turning each height above an edge by −45° in the complex plane leaves nothing that oscillates
faster than it decays. With heights w in units of 1/√k, legs r, their sum R and bends θ:

    A = √(2πR) ∫ Π normal(Δw; variance r) · Π exp(−√(jk) θ w) dw,  over all w > 0.

The integrand links only neighbours, so the field is carried from edge to edge on a few nodes.
θ is taken as 2·sin(θ/2), which makes A the UTD result far outside the transition zones.
"""

import math

import numpy as np

from raylaunch_kernels.geometry.profiles import CROSSED, HULL, NODES, NUMBER, STATE, bend_at
from raylaunch_kernels.numerics.fusing import fused
from raylaunch_kernels.numerics.jit import HALF, ONE, TINY, TWO, ZERO, f32, i32, shared, u32
from raylaunch_kernels.numerics.vectors import Array, phasor, squared, times

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)
_PLACES = ((_NODES + 1) / 2).astype(np.float32)
_WIDTHS = (_WEIGHTS / 2).astype(np.float32)
_DEPTH = f32(16)  # the nodes reach to where the integrand is exp(−_DEPTH / 2)
_RESOLVED = f32(8)  # widths of the Gaussian kernel over which the nodes integrate it exactly
_EXPONENTIAL = tuple(f32(1 / math.factorial(n)) for n in range(5, -1, -1))
_ROOT_HALF, _PER_ROOT_PI, _STEP = f32(math.sqrt(0.5)), f32(math.pi**-0.5), f32(-1 / 64)
# In the scratch table, the nodes of the last edge and of the next, and their columns.
_LAST, _NEXT = CROSSED, CROSSED + NODES
_HEIGHT, _REAL, _IMAGINARY = range(3)
_BEHIND = NUMBER  # of an edge: the variance of its height that the legs behind it allow


@shared
def _decay(scratch: Array, row: int, wavenumber: float) -> float:
    """How fast the integrand falls with height at an edge, once its neighbours move with it."""
    if scratch[row, STATE] != HULL:
        return ZERO
    before, after = row - 1, row + 1
    while scratch[before, STATE] != HULL:
        before -= 1
    while scratch[after, STATE] != HULL:
        after += 1
    return max(bend_at(scratch, before, row, after)[0], ZERO) * math.sqrt(HALF * wavenumber)


@shared
def _held(variance: float, decay: float) -> float:
    """The variance of a height that a sharp bend holds down."""
    return variance / (ONE + HALF * variance * decay * decay)


@shared
def _decayed(x: float) -> float:
    """exp(−x) for x ≥ 0, to 1e-5, as a 64th power of a series. A loop over it can be vectorised."""
    t, power = min(x, f32(60)) * _STEP, ZERO
    for coefficient in _EXPONENTIAL:
        power = fused(power, t, coefficient)
    for _ in range(6):
        power *= power
    return power


@shared
def _carry(scratch: Array, sources: int, leg: float, top: float) -> None:
    """Spread each node of the last edge over the nodes of the next, which reach up to `top`."""
    inverse = _ROOT_HALF / math.sqrt(leg)
    # A count that the compiler cannot know keeps the loops whole, so that it vectorises them.
    nodes, reach = u32(min(NODES, len(scratch) - _NEXT)), top * inverse
    for node in range(nodes):
        scratch[u32(_NEXT) + node, _REAL] = scratch[u32(_NEXT) + node, _IMAGINARY] = ZERO
    for source in range(u32(_LAST), u32(_LAST + sources)):
        height, share = scratch[source, _HEIGHT] * inverse, reach * _PER_ROOT_PI
        if reach > _RESOLVED:  # scale the kernel to its exact integral, as the nodes can miss it
            total = ZERO
            for node in range(nodes):
                apart = reach * _PLACES[node] - height
                total += _WIDTHS[node] * _decayed(apart * apart)
            share = HALF * (math.erf(reach - height) + math.erf(height)) / total
        real, imaginary = share * scratch[source, _REAL], share * scratch[source, _IMAGINARY]
        for node in range(nodes):
            apart = reach * _PLACES[node] - height
            kernel = _WIDTHS[node] * _decayed(apart * apart)
            scratch[u32(_NEXT) + node, _REAL] += real * kernel
            scratch[u32(_NEXT) + node, _IMAGINARY] += imaginary * kernel


@shared
def knife_edge_gain(scratch: Array, edges: int, wavenumber: float) -> float:
    """The power density behind the edges of a profile, for a source that gives 1/r² in the open."""
    return squared(knife_edge_field(scratch, edges, wavenumber))


@shared
def knife_edge_field(scratch: Array, edges: int, wavenumber: float) -> complex:
    """The field of that density. Its phase leaves out that of the line through all edges."""
    behind = ZERO
    for row in range(edges, 0, -1):
        scratch[row, _BEHIND] = behind + bend_at(scratch, row - 1, row, row + 1)[2]
        behind = _held(scratch[row, _BEHIND], _decay(scratch, row, wavenumber))
    scratch[_LAST, _HEIGHT], scratch[_LAST, _REAL], scratch[_LAST, _IMAGINARY] = ZERO, ONE, ZERO
    sources, before, length, last_leg = 1, ZERO, ZERO, bend_at(scratch, 0, 1, 1)[1]
    for row in range(i32(1), i32(edges + 1)):
        bend, leg, last_leg = bend_at(scratch, row - 1, row, row + 1)
        decay, length, before = _decay(scratch, row, wavenumber), length + leg, before + leg
        tightness = ONE / before + ONE / scratch[row, _BEHIND]
        top = _DEPTH / (decay + math.sqrt(decay * decay + _DEPTH * tightness))
        _carry(scratch, sources, leg, top)
        for node in range(NODES):
            height = top * _PLACES[node]
            phase = -height * bend * math.sqrt(HALF * wavenumber)
            field = complex(scratch[_NEXT + node, _REAL], scratch[_NEXT + node, _IMAGINARY])
            field *= times(phasor(phase), math.exp(min(phase, f32(30))))
            scratch[_LAST + node, _HEIGHT] = height
            scratch[_LAST + node, _REAL], scratch[_LAST + node, _IMAGINARY] = field.real, field.imag
        sources, before = NODES, _held(before, decay)
    total = complex(ZERO, ZERO)
    for row in range(_LAST, _LAST + sources):
        height = scratch[row, _HEIGHT]
        field = complex(scratch[row, _REAL], scratch[row, _IMAGINARY])
        total += times(field, math.exp(-height * height / (TWO * last_leg)))
    return times(total, ONE / math.sqrt(max(last_leg * (length + last_leg), TINY)))
