"""A number for each path that stays the same while its ends move."""

from typing import Any

import numpy as np
import pandas as pd

from raylaunch_kernels.exact.routes import CREST, REFLECTION, SCATTERING, TERMINAL, Routes
from raylaunch_maps.basics.surfaces import Integers

_BITS = 49  # under 10¹⁵, so that a spreadsheet or a float64 keeps every digit


def path_ids(routes: Routes, links: Integers, mirror_of: Integers) -> Integers:
    """A hash of each path's interactions in their order, which is unique within its link.

    A reflection counts by its surface, which `mirror_of` gives for each patch, a wedge by its edge,
    and a scatterer by its place. The crests of a rooftop chain come and go, so they count as one.
    If the chain lights a roof's edge, which is the one crest with an element, that stands for all.
    """
    kinds, crests = routes.kinds, routes.kinds == CREST
    lit = crests & (routes.elements > 0)
    first = crests & ~np.roll(crests, 1, axis=1) & ~lit.any(axis=1, keepdims=True)
    counted = ((kinds > TERMINAL) & ~crests) | lit | first
    path, vertex = np.nonzero(counted)
    kind, traits = kinds[path, vertex], routes.elements[path, vertex].astype(np.int64)
    traits[kind == REFLECTION] = mirror_of[traits[kind == REFLECTION]]
    scatters = kind == SCATTERING
    millimetres = (1000 * routes.points[path[scatters], vertex[scatters]]).round().astype(np.int64)
    traits[scatters] = _hashed(*millimetres.T).view(np.int64)
    sums = np.zeros(len(kinds), np.uint64)
    np.add.at(sums, path, _hashed(counted.cumsum(axis=1)[path, vertex], kind, traits))
    return _unique_in(links, _shortened(_hashed(sums)))


def _unique_in(links: Integers, ids: Integers) -> Integers:
    """Where paths have the same interactions, as off a concave wall, the first keeps the hash."""
    while (again := pd.Index(keys := _hashed(links, ids)).duplicated()).any():
        ranks = pd.Series(keys[again]).groupby(keys[again]).cumcount().to_numpy()
        ids[again] = _shortened(_hashed(ids[again], ranks))
    return ids


def _shortened(hashes: Any) -> Integers:
    return (hashes >> np.uint64(64 - _BITS)).astype(np.int64)


def _hashed(*columns: Any) -> Any:
    """Of each row of these integers, by the output function of SplitMix64."""
    state = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        state += column.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
    return state
