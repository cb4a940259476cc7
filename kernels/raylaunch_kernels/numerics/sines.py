"""Sine, cosine and tangent, for the physics that both back ends share.

CUDA's own have a branch in float64 for huge angles, so `cuda.py` gives these another body.
"""

import math

from numba.extending import overload

from raylaunch_kernels.numerics.jit import INLINED


def sin(angle: float) -> float:
    return math.sin(angle)


def cos(angle: float) -> float:
    return math.cos(angle)


def tan(angle: float) -> float:
    return math.tan(angle)


for _plain in (sin, cos, tan):
    overload(_plain, target="cpu", jit_options=INLINED, strict=False)(lambda *_, body=_plain: body)
