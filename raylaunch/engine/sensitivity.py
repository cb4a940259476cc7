"""How much noise in each cell matters, which is what the guide tries to lower."""

from typing import Any

import numpy as np

from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.vectors import Array

_HOPEFUL = 0.35  # a relative error; cells further from converging count for less
_UNSURE = 0.1  # a relative variance above which a cell's mean may be far too low
_NO_POWER = 1e-30
_TWO_BITS = np.int32(-1 << 21)  # of a float32's fraction


def sensitivity(
    xp: Any, receivers: Receivers, expected: Array, variance: Array, counted: Array, pooling: bool
) -> Array:
    """The size of `Receivers.sensitivity`, from each cell's power so far and its variance.

    With no variance, the power is taken as it is. That suits rays whose weights have no long tail.
    """
    power = xp.maximum(expected, _NO_POWER)
    if variance is None:
        inverse = 1 / power
    else:
        power, inverse = _doubting(xp, receivers, power, variance, counted)
    if pooling:  # distributions over the region are made by its strong cells
        inverse += counted.sum() / xp.maximum((power * counted).sum(), _NO_POWER)
    # Steps of a quarter octave keep the order of floating-point sums from changing any ray.
    return ((inverse.astype(np.float32).view(np.int32) & _TWO_BITS) * counted).view(np.float32)


def _doubting(
    xp: Any, receivers: Receivers, power: Array, variance: Array, counted: Array
) -> tuple[Array, Array]:
    """The power, raised to its neighbours' where it is unsure, and its weight."""

    def around(values: Array, mask: Array) -> Array:
        shape = receivers.counts[::-1]
        total, count = (_in_threes(xp, part.reshape(shape)) for part in (values * mask, 1.0 * mask))
        return (total / xp.maximum(count, 1)).ravel()

    known = (power > _NO_POWER) & counted
    noise = around(xp.where(known, xp.minimum(variance / power**2, 1), 1), counted)
    typical = _NO_POWER * xp.exp(around(xp.log(power / _NO_POWER), known))
    power = xp.where(noise > _UNSURE, xp.maximum(power, typical), power)
    return power, 1 / (power * xp.sqrt(1 + noise / _HOPEFUL**2))


def _in_threes(xp: Any, layers: Array) -> Array:
    """The sums over three by three cells in each layer."""
    padded = xp.pad(layers, ((0, 0), (1, 1), (1, 1)))
    rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return rows[:, :, :-2] + rows[:, :, 1:-1] + rows[:, :, 2:]
