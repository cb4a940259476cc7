"""Straight lines through the ragged borders between cells. Points are complex numbers, in cells."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch_kernels.numerics.jit import allocating_entry, shared
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Integers

Points = NDArray[np.complex128]
_DIRECTIONS = 8  # the most that one building's walls are squared to


class Lines(NamedTuple):
    """One for each straight piece of a chain of points, in the chains' order."""

    chain: Integers
    first: Integers  # its first point
    length: Integers  # in points
    middle: Points
    # The sum of (point − middle)². Half its angle is the direction, and its size says how surely.
    moment: Points

    @property
    def direction(self) -> Points:
        return np.exp(0.5j * np.angle(self.moment))


def fit_lines(points: Points, chain: Integers, penalty: float, slack: float) -> Lines:
    """Cut each chain where that lowers the sum of the squared distances by more than `penalty`.

    Pieces that one line passes within `slack` are joined again, as a wall that runs nearly along
    the grid would else become steps.
    """
    begins = np.zeros(len(points), bool)
    _cut(points, np.searchsorted(chain, np.arange(chain[-1] + 2)), penalty, slack, begins)
    first = np.flatnonzero(begins)
    count = np.diff(first, append=len(points))
    trim = (count > 5).astype(np.int64)  # a piece's ends may belong to the corner
    line, place = spread(count - 2 * trim)
    kept, starts = points[(first + trim)[line] + place], np.flatnonzero(place == 0)
    middle: Any = np.add.reduceat(kept, starts) / (count - 2 * trim)
    moment = np.add.reduceat((kept - middle[line]) ** 2, starts)
    return Lines(chain[first], first, count, middle, moment)


@shared
def _moments(sums: Any, start: int, stop: int) -> tuple[complex, complex, float]:
    """The middle, the moment, and the sum of the squared distances from the best line."""
    total = sums[stop, 0] - sums[start, 0]
    middle = total / (stop - start)
    moment = sums[stop, 1] - sums[start, 1] - total * middle
    size = (sums[stop, 2] - sums[start, 2] - total * middle.conjugate()).real
    return middle, moment, (size - math.sqrt(moment.real**2 + moment.imag**2)) / 2


@allocating_entry
def _cut(points: Any, starts: Any, penalty: float, slack: float, begins: Any) -> None:
    """The best cuts by dynamic programming, pruned as in Killick, Fearnhead and Eckley (2012)."""
    for chain in range(len(starts) - 1):
        own = points[starts[chain] : starts[chain + 1]] - points[starts[chain]]
        count = len(own)
        sums = np.zeros((count + 1, 3), np.complex128)
        for n, point in enumerate(own):
            sums[n + 1, 0], sums[n + 1, 1] = sums[n, 0] + point, sums[n, 1] + point * point
            sums[n + 1, 2] = sums[n, 2] + point * point.conjugate()
        best, before = np.full(count + 1, np.inf), np.zeros(count + 1, np.int64)
        best[0], oldest = 0.0, 0
        for stop in range(2, count + 1):
            for start in range(oldest, stop - 1):
                cost = best[start] + _moments(sums, start, stop)[2] + penalty
                if cost < best[stop]:
                    best[stop], before[stop] = cost, start
            while best[oldest] + _moments(sums, oldest, stop)[2] > best[stop] + penalty:
                if oldest >= stop - 2:
                    break
                oldest += 1
        stop, cut = count, before[count]
        while cut > 0:
            start = before[cut]
            middle, moment, _ = _moments(sums, start + 1, stop - 1)
            turn = np.exp(-0.5j * math.atan2(moment.imag, moment.real))
            furthest = 0.0
            for n in range(start + 1, stop - 1):
                furthest = max(furthest, abs(((own[n] - middle) * turn).imag))
            if furthest > slack or max(cut - start, stop - cut) < 6:
                begins[starts[chain] + cut], stop = True, cut
            cut = start
        begins[starts[chain]] = True


def squared(lines: Lines, building: Integers, allowance: float) -> Lines:
    """Turn a building's lines parallel or square to one another, where the fit hardly suffers.

    `building` is per line, and `allowance` is what a turn may add to the squared distances.
    """
    moment, sizes = lines.moment.copy(), np.abs(lines.moment)
    free = np.lexsort((-sizes, building))
    for _ in range(_DIRECTIONS):
        if not len(free):
            break
        own, firsts, group = lines.moment[free], *_runs(building[free])
        axis = np.exp(1j * np.angle(own[firsts]))[group]
        for generous in (3, 1, 1):  # the longest line alone is a rough guide
            along = (own * axis.conj()).real
            fits = (sizes[free] - np.abs(along)) / 2 < allowance * generous
            fits[firsts] = True
            sign = np.where(along < 0, -1, 1)
            axis = np.exp(1j * np.angle(np.add.reduceat(own * sign * fits, firsts)))[group]
        moment[free[fits]] = (sign * axis * (sizes[free] + 1e-9))[fits]
        free = free[~fits]
    return lines._replace(moment=moment)


def _runs(values: Integers) -> tuple[Integers, Integers]:
    begins = np.diff(values, prepend=values[0] - 1) != 0
    return np.flatnonzero(begins), np.cumsum(begins) - 1


def meeting_points(
    lines: Lines, line: Integers, node: Integers, near: Points, weight: Any
) -> Points:
    """For each node, the point nearest to its lines. Where they are parallel, `near` decides."""

    def total(values: Any) -> Any:
        return np.bincount(node, weight[line] * values, len(near))

    normal = 1j * lines.direction[line]
    gap = ((lines.middle[line] - near[node]) * normal.conj()).real
    xx, xy = total(normal.real**2) + 1e-6, total(normal.real * normal.imag)
    yy, x, y = total(normal.imag**2) + 1e-6, total(normal.real * gap), total(normal.imag * gap)
    return near + (x * yy - y * xy + 1j * (y * xx - x * xy)) / (xx * yy - xy * xy)


def nearest_on(lines: Lines, line: Integers, points: Points) -> Points:
    direction, middle = lines.direction[line], lines.middle[line]
    return middle + direction * ((points - middle) * direction.conj()).real
