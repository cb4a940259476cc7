"""Outliers in a grid of heights: spikes, pits, and codes for no data."""

from typing import Any

import numpy as np
from scipy import ndimage

from raylaunch_kernels.numerics.jit import entry
from raylaunch_maps.basics.heightfield import Heights, Mask


def find_spikes(z: Heights, gap: float) -> Mask:
    """Cells that rise over nearly all of their neighbours by more than `gap`."""
    found = np.zeros(z.shape, bool)
    _find_outliers(z, gap, np.inf, 4, found)
    return found


def find_pits(z: Heights, gap: float) -> Mask:
    """Cells over `gap` below their neighbours, with hardly any neighbour at their own height."""
    found = np.zeros(z.shape, bool)
    _find_outliers(-z, gap, gap / 2, 3, found)
    return found


@entry
def _find_outliers(z: Any, gap: float, above: float, most: int, found: Any) -> None:
    for row in range(z.shape[0]):
        for column in range(z.shape[1]):
            near = far = 0
            for j in range(max(row - 3, 0), min(row + 4, z.shape[0])):
                for i in range(max(column - 3, 0), min(column + 4, z.shape[1])):
                    rise = z[j, i] - z[row, column]
                    near += -min(gap, above) <= rise <= above
                    far += rise < -gap
                if near > most:
                    break
            found[row, column] = near <= most and far >= 8 * near > 0


def unmarked_holes(z: Heights, gap: float) -> Mask:
    """Patches of one value with a cliff all round: a code for no data that was not declared."""
    sides = [(z[1:], z[:-1]), (z[:, 1:], z[:, :-1])]
    cliffs = [np.abs(one - other) > gap for one, other in sides]
    at_cliffs = [part[cliff] for pair, cliff in zip(sides, cliffs, strict=True) for part in pair]
    values, counts = np.unique(np.concatenate(at_cliffs), return_counts=True)
    holes = np.zeros(z.shape, bool)
    # The lowest first: on a level terrain, the ground is such a patch too.
    for value in values[counts >= max(counts.max(initial=0) / 4, 8)][:1]:
        patches, count = ndimage.label(z == value)
        rim = ndimage.binary_dilation(patches > 0) & (patches == 0) & ~np.isnan(z)
        patch = ndimage.maximum_filter(patches, 3)[rim]
        steep = np.bincount(patch, np.abs(z[rim] - value) > gap, count + 1)
        holes = (steep > 0.9 * np.bincount(patch, None, count + 1))[patches]
    return holes
