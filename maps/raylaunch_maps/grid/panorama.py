"""A panorama: the city's facets, binned into sectors by their bearing from one point."""

import math
from typing import Any

import numpy as np

from raylaunch_kernels.geometry.panorama import (
    BOUND_COLUMNS,
    HIGHEST,
    LOWEST,
    NEAREST,
    SKYLINE,
    Panorama,
    turn_of,
)
from raylaunch_kernels.numerics.jit import entry, shared
from raylaunch_kernels.numerics.vectors import Vector
from raylaunch_maps.grid.cubes import MARGIN
from raylaunch_maps.grid.geometry import Geometry

_SECTORS, _FEWEST_SECTORS = 4096, 16
_SPARE_ENTRIES = 4_000_000  # beyond four for each facet, sectors are widened
_FIRST, _LAST = 3, 4  # after the first three columns of the bounds: the turns that a facet spans


def panorama_from(geometry: Geometry, point: Vector) -> Panorama:
    """`point` is about the map's origin."""
    loose = int(geometry.grid.loose)
    corners = geometry.facet_corners()[loose:]
    corners -= np.array(point, float)
    spans, sectors = np.empty((len(corners), 5)), _SECTORS
    _measure(corners, spans)
    turns = np.minimum(spans[:, _LAST] - spans[:, _FIRST], 1).sum()
    while turns * sectors > _SPARE_ENTRIES + 4 * len(spans) and sectors > _FEWEST_SECTORS:
        sectors //= 2
    first, last = np.floor(spans[:, _FIRST:] * sectors).astype(np.int64).T.copy()
    counts, ends = np.minimum(last - first + 1, sectors), np.zeros(sectors + 1, np.uint32)
    facets, bounds = (
        np.empty(counts.sum(), np.uint32),
        np.empty((counts.sum(), BOUND_COLUMNS), "f4"),
    )
    _sort_into_sectors(
        np.argsort(spans[:, NEAREST], kind="stable"), first, counts, spans, ends, facets, bounds
    )
    return Panorama(ends, facets + np.uint32(loose), bounds)


@shared
def _plan_of(corners: Any) -> tuple[float, float, float, float]:
    """The least and the greatest distance, and the first and the last turn."""
    start = turn_of(corners[0, 0], corners[0, 1])
    nearest, furthest, low, high = math.inf, 0.0, 0.0, 0.0
    for corner in range(4):
        x, y = corners[corner, 0], corners[corner, 1]
        dx, dy = corners[(corner + 1) % 4, 0] - x, corners[(corner + 1) % 4, 1] - y
        part = min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
        nearest = min(nearest, math.sqrt((x + part * dx) ** 2 + (y + part * dy) ** 2))
        furthest, turn = max(furthest, math.sqrt(x * x + y * y)), turn_of(x, y) - start
        turn -= math.floor(turn + 0.5)
        low, high = min(low, turn), max(high, turn)
    if high - low > 0.499 or nearest < 4 * MARGIN:  # the point is over it, or nearly
        return 0.0, furthest + MARGIN, 0.0, 1.0
    wider = 0.3 * MARGIN / nearest + 1e-6
    return nearest - MARGIN, furthest + MARGIN, start + low - wider, start + high + wider


@entry
def _measure(corners: Any, spans: Any) -> None:
    for facet in range(len(corners)):
        near, far, spans[facet, _FIRST], spans[facet, _LAST] = _plan_of(corners[facet])
        z = corners[facet, :, 2]
        low = min(min(z[0], z[1]), min(z[2], z[3])) - MARGIN
        high = max(max(z[0], z[1]), max(z[2], z[3])) + MARGIN
        spans[facet, NEAREST] = near
        spans[facet, LOWEST] = low / math.hypot(low, near if low < 0 else far) - 1e-6
        spans[facet, HIGHEST] = high / math.hypot(high, far if high < 0 else near) + 1e-6


@entry
def _sort_into_sectors(
    order: Any, first: Any, counts: Any, spans: Any, starts: Any, facets: Any, bounds: Any
) -> None:
    """A counting sort. Each sector fills from its end, with the furthest facet first."""
    sectors = len(starts) - 1
    for facet in range(len(order)):
        for step in range(counts[facet]):
            starts[(first[facet] + step) & (sectors - 1)] += 1
    for sector in range(sectors):
        starts[sector + 1] += starts[sector]
    for facet in order[::-1]:
        for step in range(counts[facet]):
            sector = (first[facet] + step) & (sectors - 1)
            starts[sector] -= 1
            facets[starts[sector]] = facet
            for column in (NEAREST, LOWEST, HIGHEST):
                bounds[starts[sector], column] = spans[facet, column]
    for sector in range(sectors):
        skyline = -1.0
        for row in range(np.int64(starts[sector + 1]) - 1, np.int64(starts[sector]) - 1, -1):
            bounds[row, SKYLINE] = skyline = max(skyline, bounds[row, HIGHEST])
