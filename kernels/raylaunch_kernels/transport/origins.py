"""Where each ray of a generation was launched, which is what gets the credit for its scores."""

from typing import NamedTuple

from raylaunch_kernels.numerics.jit import f32, shared
from raylaunch_kernels.numerics.randomness import Systematic
from raylaunch_kernels.numerics.vectors import Array

NO_ZONE = -1  # the origin is the antenna


class Origins(NamedTuple):
    zones: Array
    powers: Array  # the `weighted_power` that the ray took from its event
    bins: Array  # among all that the guide learns: of the sky, of edges and of direction tables
    chances: Array  # of that bin


@shared
def note_antenna(origins: Origins, row: int, number: int, share: float, sample: Systematic) -> None:
    """The ray is the one that stands for this share of bin `number`."""
    whole = f32(sample.totals[len(sample.totals) - 1])
    origins.zones[row], origins.bins[row] = NO_ZONE, number
    origins.chances[row] = f32(sample.spacing * sample.passes) / (share * whole)
