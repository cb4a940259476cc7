"""Poisson sampling with permanent random numbers, in which an item fades in and out.

An item's rate is its size over a threshold. It is drawn where its own uniform number is under that
rate, so a small change of the sizes changes few of the items that are drawn.
"""

from raylaunch_kernels.numerics.jit import entry, shared, u64
from raylaunch_kernels.numerics.randomness import mix
from raylaunch_kernels.numerics.vectors import Array, clamp

FADE = 0.4  # an item fades out while its number goes from 1 − FADE to 1 + FADE times its rate


@shared
def number_of(key: int, draw: int) -> float:
    """As `uniform`, with all the bits that a very small rate needs."""
    return ((mix(key, draw) >> u64(11)) + 0.5) * 2.0**-53


@shared
def presence(rate: float, number: float) -> float:
    """From 1 to 0. Its integral over all positive numbers is the rate."""
    return clamp((1 + FADE - number / rate) / (2 * FADE), 0.0, 1.0)


@shared
def weight_of(rate: float, number: float) -> float:
    """An item's Horvitz-Thompson weight, whose mean over its number is 1."""
    if not number < (1 + FADE) * rate:
        return 0.0
    last = min(1 / rate, 1 + FADE)
    faded = max(last - (1 - FADE), 0.0)
    return presence(rate, number) / (rate * (last - faded * faded / (4 * FADE)))


@entry
def weigh(rates: Array, numbers: Array, weights: Array) -> None:
    for row in range(len(rates)):
        weights[row] = weight_of(rates[row], numbers[row])
