"""Growing planar regions on a scan's grid. Lengths in plan are in cells."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylaunch_kernels.backends.cpu import in_threads
from raylaunch_kernels.numerics.jit import allocating_entry, entry, shared
from raylaunch_maps.basics.heightfield import Heights, Mask
from raylaunch_maps.basics.surfaces import Floats, Integers
from raylaunch_maps.fitting.scan import OFFSET_STEPS, Scan

Labels = NDArray[np.int32]

# The columns of a region: z at the grid's corner, its rise by column and by row, the number of its
# cells, their scatter about the plane, and their lowest and highest z.
CELLS, SCATTER, LOWEST, HIGHEST, COLUMNS = 3, 4, 5, 6, 7
_STEEPEST = 2.5  # of a roof: 68°

Sums = tuple[float, float, float, float, float, float, float, float, float, float]


@shared
def _with(s: Sums, x: float, y: float, z: float) -> Sums:
    return (
        *(s[0] + 1, s[1] + x, s[2] + y, s[3] + z, s[4] + x * x),
        *(s[5] + x * y, s[6] + y * y, s[7] + x * z, s[8] + y * z, s[9] + z * z),
    )


@shared
def _fit(s: Sums, flat: float) -> tuple[float, float, float, float]:
    """A plane and the scatter about it. A tilt that moves z by less than `flat` is dropped."""
    x, y, z = s[1] / s[0], s[2] / s[0], s[3] / s[0]
    xx, xy, yy = s[4] / s[0] - x * x + 1e-3, s[5] / s[0] - x * y, s[6] / s[0] - y * y + 1e-3
    xz, yz, zz = s[7] / s[0] - x * z, s[8] / s[0] - y * z, s[9] / s[0] - z * z
    a, b = (xz * yy - yz * xy) / (xx * yy - xy * xy), (yz * xx - xz * xy) / (xx * yy - xy * xy)
    tilt = a * xz + b * yz
    scatter = math.sqrt(max(zz - tilt, 0) * s[0] / max(s[0] - 3, 1))
    return (z, 0.0, 0.0, scatter) if tilt < flat * flat else (z - a * x - b * y, a, b, scatter)


@shared
def _sample(z: Any, offsets: Any, j: int, i: int, row: int, column: int) -> tuple[float, ...]:
    """The sample of cell (j, i), from the centre of another cell and from that one's z."""
    x, y = i - column + offsets[j, i, 0] / OFFSET_STEPS, j - row + offsets[j, i, 1] / OFFSET_STEPS
    return x, y, float(z[j, i] - z[row, column])


@shared
def _around(z: Any, offsets: Any, mask: Any, row: int, column: int) -> Sums:
    sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for j in range(max(row - 1, 0), min(row + 2, z.shape[0])):
        for i in range(max(column - 1, 0), min(column + 2, z.shape[1])):
            if mask[j, i]:
                x, y, height = _sample(z, offsets, j, i, row, column)
                sums = _with(sums, x, y, height)
    return sums


@entry
def _measure(start: int, stop: int, z: Any, offsets: Any, mask: Any, scatter: Any) -> None:
    for row in range(start, stop):
        for column in range(z.shape[1]):
            if mask[row, column]:
                sums = _around(z, offsets, mask, row, column)
                if sums[0] >= 7:
                    scatter[row, column] = _fit(sums, 0.0)[3]


def roughness(scan: Scan, mask: Mask) -> Heights:
    """The scatter of each cell and its neighbours in the mask about a plane, or NaN."""
    scatter = np.full(mask.shape, np.nan, np.float32)
    in_threads(_measure, len(mask), scan.surface.z, scan.offsets, mask, scatter, least=16)
    return scatter


def grow_regions(
    scan: Scan,
    free: Mask,
    seeds: Integers,
    labels: Labels,
    tolerance: float,
    least: int,
    level: bool,
) -> Floats:
    """Label regions of `least` free cells or more, and return their rows.

    Seeds are flat indices, the best first. Labels go on from the highest one that is there.
    """
    steepest = 0.0 if level else _STEEPEST * scan.surface.cell
    arguments = (free.copy(), seeds, labels, int(labels.max()), tolerance, least, steepest)
    return np.reshape(_grow(scan.surface.z, scan.offsets, *arguments), (-1, COLUMNS))


@allocating_entry
def _grow(
    z: Any,
    offsets: Any,
    free: Any,
    seeds: Any,
    labels: Any,
    label: int,
    tolerance: float,
    least: int,
    steepest: float,
) -> list[float]:
    regions, width = [0.0 for _ in range(0)], z.shape[1]
    members, tried = np.empty(free.sum(), np.int64), np.zeros(z.shape, np.bool_)
    flat = tolerance / 5 if steepest else math.inf
    for seed in seeds:
        row, column = divmod(seed, width)
        if tried[row, column] or not free[row, column]:
            continue
        sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        plane = _fit(_around(z, offsets, free, row, column), 0.0) if steepest else sums[:4]
        members[0], free[row, column] = seed, False
        done, count, refit, lowest, highest = 0, 1, 10, 0.0, 0.0
        while done < count:
            here_row, here_column = divmod(members[done], width)
            x, y, height = _sample(z, offsets, here_row, here_column, row, column)
            sums, done = _with(sums, x, y, height), done + 1
            lowest, highest = min(lowest, height), max(highest, height)
            if done == refit:
                plane, refit = _fit(sums, 0.0 if steepest else flat), done + done // 4
            for j in range(max(here_row - 1, 0), min(here_row + 2, z.shape[0])):
                for i in range(max(here_column - 1, 0), min(here_column + 2, width)):
                    if free[j, i]:
                        x, y, height = _sample(z, offsets, j, i, row, column)
                        if abs(plane[0] + plane[1] * x + plane[2] * y - height) <= tolerance:
                            members[count], free[j, i] = j * width + i, False
                            count += 1
        offset, a, b, scatter = _fit(sums, flat)
        kept = count >= least and math.hypot(a, b) <= steepest
        label += kept
        for member in members[:count]:
            j, i = divmod(member, width)
            tried[j, i], free[j, i], labels[j, i] = True, not kept, label if kept else 0
        if kept:
            base = float(z[row, column])
            corner = base + offset - a * (column + 0.5) - b * (row + 0.5)
            regions.extend([corner, a, b, float(count), scatter, base + lowest, base + highest])
    return regions


def absorb(
    scan: Scan, wanted: Mask, labels: Labels, regions: Floats, limit: float, rounds: int
) -> None:
    """Give unlabelled cells to the neighbouring region whose plane is nearest, within `limit`.

    `regions` has a row for each label, 0 included.
    """
    pending = np.flatnonzero(wanted & (labels == 0))
    for _ in range(rounds):
        chosen = np.zeros(len(pending), np.int32)
        in_threads(_choose, len(pending), scan.surface.z, labels, regions, pending, limit, chosen)
        if not chosen.any():
            break
        labels.ravel()[pending] = chosen
        pending = pending[chosen == 0]


@entry
def _choose(
    start: int, stop: int, z: Any, labels: Any, regions: Any, cells: Any, limit: float, chosen: Any
) -> None:
    for index in range(start, stop):
        row, column = divmod(cells[index], z.shape[1])
        best = limit
        for j in range(max(row - 1, 0), min(row + 2, z.shape[0])):
            for i in range(max(column - 1, 0), min(column + 2, z.shape[1])):
                label = labels[j, i]
                rise = regions[label, 1] * (column + 0.5) + regions[label, 2] * (row + 0.5)
                gap = abs(regions[label, 0] + rise - z[row, column])
                gap = (0.0 if math.isnan(gap) else gap) + 0.01 * (abs(j - row) + abs(i - column))
                if label and gap < best:
                    best, chosen[index] = gap, label
