"""A cloud's points counted in large cubes, which shows its extent, density and strays."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch_maps.basics.heightfield import Mask
from raylaunch_maps.basics.plan import groups_of
from raylaunch_maps.basics.surfaces import Bounds, Floats, Integers

_CUBE = 10.0  # metres
_HALF = 1 << 20  # cubes to either side of the first point
_X, _Y = 1 << 42, 1 << 21  # what a step along each adds to a cube's key; along z it is 1
_LEAST_AREA = 20.0  # m² of surface; a group of fewer points than that holds is stray


def _keys(x: Floats, y: Floats, z: Floats, origin: Floats) -> Integers:
    i, j, k = (
        np.clip(values * (1 / _CUBE) + (_HALF - start / _CUBE), 1, 2 * _HALF - 2).astype(np.int64)
        for values, start in zip((x, y, z), origin, strict=True)
    )
    return i * _X + j * _Y + k


class Survey(NamedTuple):
    bounds: Bounds  # without the strays
    density: float  # last returns to the m², where it is on the sparse side
    stray_points: int
    stray_keys: Integers
    origin: Floats

    def are_strays(self, x: Floats, y: Floats, z: Floats) -> NDArray[np.bool_]:
        if not self.stray_points:
            return np.zeros(len(x), bool)
        keys = _keys(x, y, z, self.origin)
        places = np.searchsorted(self.stray_keys, keys)
        return self.stray_keys.take(places, mode="clip") == keys


class Occupancy:
    def __init__(self) -> None:
        self._origin: Floats | None = None
        self._parts: list[tuple[Integers, Floats]] = []

    def add(self, x: Floats, y: Floats, z: Floats, last: Mask, built: Mask) -> None:
        """`last` marks last returns, and `built` the points that are classed as building."""
        if not len(x):
            return
        if self._origin is None:
            self._origin = np.floor(np.median([x, y, z], axis=1) / _CUBE) * _CUBE
        keys = _keys(x, y, z, self._origin)
        found, counts = np.unique(keys, return_counts=True)
        early, sure = (
            np.bincount(np.searchsorted(found, keys[some]), None, len(found))
            for some in (~last, built)
        )
        self._parts.append((found, np.array([counts, counts - early, sure], float)))
        if len(self._parts) > 16:  # points in no order repeat every cube in every chunk
            self._parts = [self._merged()]

    def _merged(self) -> tuple[Integers, Floats]:
        keys, counts = (np.concatenate(part, axis=-1) for part in zip(*self._parts, strict=True))
        keys, cube = np.unique(keys, return_inverse=True)
        return keys, np.array([np.bincount(cube, row) for row in counts])

    def survey(self) -> Survey | None:
        if self._origin is None:
            return None
        keys, (counts, last, sure) = self._merged()
        density = _density(keys, last)
        steps = [i * _X + j * _Y + k for i, j, k in product((-1, 0, 1), repeat=3)][14:]
        pairs = [np.intersect1d(keys + step, keys, True, True)[1:] for step in steps]
        group = groups_of(len(keys), *np.concatenate(pairs, axis=1))
        sizes = np.bincount(group, counts)
        small = sizes < min(max(_LEAST_AREA * density, 3), sizes.max())
        stray = (small & (np.bincount(group, sure) < max(_LEAST_AREA * density / 4, 3)))[group]
        places = np.array([keys // _X, keys % _X // _Y])[:, ~stray] - _HALF
        west, south = self._origin[:2] + _CUBE * places.min(axis=1)
        east, north = self._origin[:2] + _CUBE * (places.max(axis=1) + 1)
        bounds = (west, south, east, north)
        return Survey(bounds, density, int(counts[stray].sum()), keys[stray], self._origin)


def _density(keys: Integers, counts: Floats) -> float:
    """Over the columns that the cloud fills, which those on its rim and those of strays do not."""
    columns, column = np.unique(keys // _Y, return_inverse=True)
    totals = np.bincount(column, counts)
    inner = np.all([np.isin(columns + step, columns) for step in (1, -1, _Y, -_Y)], axis=0)
    if not inner.any():
        return max(float(totals.max()), 1.0) / _CUBE**2
    usual = np.median(totals[inner])
    typical = max(np.percentile(totals[inner & (totals > 0.05 * usual)], 15), usual / 5)
    return max(float(typical), 1.0) / _CUBE**2
