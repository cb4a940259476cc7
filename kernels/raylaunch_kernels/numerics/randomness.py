"""Random numbers as a hash of (key, ray, draw), and shifted low-discrepancy sequences."""

from typing import NamedTuple

from raylaunch_kernels.numerics.jit import HALF, f32, shared, u32, u64
from raylaunch_kernels.numerics.vectors import Array

# Irrational steps as fractions of 2^64: 1/φ for one dimension, and the plastic number's for two.
GOLDEN = u64(0x9E3779B97F4A7C15)
PLASTIC_1 = u64(0xC13FA9A902A6328F)
PLASTIC_2 = u64(0x91E10DA5C79E7B1D)


class Systematic(NamedTuple):
    """A systematic sample: evenly spaced points along the running total of integer rates.

    Several passes may share one sample. Each takes the points `first`, `first + every`, and so on.
    """

    key: int
    spacing: int
    offset: int
    first: int
    every: int
    passes: int
    totals: Array  # the running total of the bins' rates


@shared
def scramble(bits: int) -> int:
    """The SplitMix64 finaliser."""
    bits = (bits ^ (bits >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> u64(27))) * u64(0x94D049BB133111EB)
    return bits ^ (bits >> u64(31))


@shared
def mix(key: int, number: int) -> int:
    return scramble(key + u64(number + 1) * GOLDEN)


@shared
def fraction(bits: int) -> float:
    """The top bits as a number strictly between 0 and 1."""
    return (f32(bits >> u64(41)) + HALF) * f32(2.0**-23)


@shared
def uniform(key: int, draw: int) -> float:
    return fraction(mix(key, draw))


@shared
def sequence(key: int, index: int, step: int) -> float:
    """Term `index` of the additive sequence with this step, shifted at random by `key`."""
    return fraction(scramble(key + step) + u64(index) * step)


@shared
def point_number(sample: Systematic, index: int) -> int:
    return sample.first + index * sample.every


@shared
def pick(sample: Systematic, index: int) -> tuple[int, float, float]:
    """The bin in which a point falls, how far across it, and the share of the bin per point."""
    place, totals = sample.offset + point_number(sample, index) * sample.spacing, sample.totals
    low, left = 0, len(totals)
    while left > 1:
        half = left >> 1
        low += half * (totals[u32(low + half - 1)] <= place)
        left -= half
    before = totals[low - 1] if low > 0 else 0
    rate = f32(totals[low] - before)
    return low, f32(place - before) / rate, f32(sample.spacing * sample.passes) / rate
