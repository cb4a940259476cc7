"""Standard errors by the jackknife, and which of many estimates differ by more than noise."""

import itertools
from typing import Any

import numpy as np

from raylaunch_maps.basics.surfaces import Floats

LEVEL = 0.05  # the chance that noise alone makes any two equal candidates differ


def standard_error(left_out: Floats) -> Any:
    """From an estimate without each repeat in turn, along the last axis."""
    return np.sqrt((left_out.shape[-1] - 1) * np.var(left_out - left_out[..., :1], axis=-1))


def p_values(values: Floats, left_out: Floats, paired: bool) -> Floats:
    """For every pair, the chance that noise alone parts any two so far (Games and Howell).

    If the estimates are `paired`, their repeats share some noise, which a difference cancels.
    """
    from scipy import stats  # slow to import

    (count, repeats), chances = left_out.shape, np.ones((len(values), len(values)))
    for a, b in itertools.combinations(range(count), 2):
        parts = left_out[[a]] - left_out[b] if paired else left_out[[a, b]]
        gap, variances = abs(values[a] - values[b]), standard_error(parts) ** 2
        if not gap > 1e-9 or np.isnan(variances.sum()):  # rounding, or no value
            continue
        chance = 0.0
        if variances.sum() > (1e-3 * gap) ** 2:
            freedom = (repeats - 1) * variances.sum() ** 2 / np.square(variances).sum()
            ratio = gap / np.sqrt(variances.sum())
            # The range's own distribution is slow, and Bonferroni's bound on it settles most pairs.
            chance = stats.t.sf(ratio, freedom) * count * (count - 1)
            if chance > 1e-3:
                chance = stats.studentized_range.sf(np.sqrt(2) * ratio, count, freedom)
        chances[a, b] = chances[b, a] = chance
    return chances
