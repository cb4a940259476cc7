"""The bare ground under a scan, and a terrain model made fit for use."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from raylaunch_kernels.jit import entry
from raylaunch_maps.fitting.scan import GROUND, Scan
from raylaunch_maps.heightfield import HeightField, Heights, Mask, fill_holes
from raylaunch_maps.report import Report
from raylaunch_maps.terrain import Terrain

GROUND_CELL = 2.0  # metres
TOLERANCE = 0.25  # metres
_WIDEST = 160.0  # metres; a building wider than this every way is taken for a hill
_SLOPE, _ROUGH, _LOWEST_OBJECT = 0.15, 0.3, 2.5  # the filter's limits: a ratio, and metres
_BARE = 0.6  # metres over the lowest points within which a sample is ground
_PIT = 1.5  # metres


def lonely(z: Heights, gap: float) -> Mask:
    """Cells that rise over nearly all of their neighbours by more than `gap`."""
    found = np.zeros(z.shape, bool)
    _find_lonely(z, gap, found)
    return found


@entry
def _find_lonely(z: Any, gap: float, found: Any) -> None:
    for row in range(z.shape[0]):
        for column in range(z.shape[1]):
            near = far = 0
            for j in range(max(row - 3, 0), min(row + 4, z.shape[0])):
                for i in range(max(column - 3, 0), min(column + 4, z.shape[1])):
                    near += z[j, i] >= z[row, column] - gap
                    far += z[j, i] < z[row, column] - gap
                if near > 4:
                    break
            found[row, column] = near <= 4 and far >= 8 * near > 0


def find_ground(scan: Scan, report: Report) -> Terrain:
    field = scan.surface
    step = max(round(GROUND_CELL / field.cell), 1)
    marked = scan.kinds == GROUND
    if scan.has_ground and marked.any():
        rough = field.means(np.where(marked, field.z, np.float32(np.nan)), step)
    else:
        rough = field.coarser(scan.low, step, np.fmin)
    pits = lonely(-rough.z, _PIT + _SLOPE * rough.cell) & scan.from_points
    text = "cells hold stray points (outliers) under the ground, which were left out"
    report.count(scan.source, pits.sum(), text)
    z = np.where(pits, np.float32(np.nan), rough.z)
    if not scan.has_ground:
        z[_objects(fill_holes(z), rough.cell, scan.step)] = np.nan
    rough = replace(rough, z=fill_holes(z if np.isfinite(z).any() else rough.z))

    # The lowest point of a cell lies under its centre by the noise and by the slope.
    rise = field.z - rough.on(field)
    rise[~(np.abs(rise) < _BARE) | (scan.has_ground & ~marked)] = np.nan
    z = rough.z + field.means(rise, step).z
    measured = np.isfinite(z)
    z = fill_holes(z) if measured.any() else rough.z
    if scan.from_points:
        # Wide enough to leave about 2 cm of the noise, which the median tells from the relief.
        noise = 2 * np.median(np.abs(z - _blurred(z, 0.8))[measured]) if measured.any() else 0
        z = _blurred(z, float(np.clip(noise / 0.06, 0.8, 3)))
    return unrounded(replace(rough, z=z), scan.step)


def _objects(low: Heights, cell: float, step: float) -> Mask:
    """What ever wider openings cut off at once: the filter of Pingel, Clarke and McBride (2013)."""
    objects, widest = np.zeros(low.shape, bool), min(_WIDEST / 2 / cell, max(low.shape))
    radius = 0
    while radius < widest:
        radius += 1 if radius < 4 or cell > 3 else 2
        opened = ndimage.grey_opening(low, 2 * radius + 1, mode="nearest")
        objects |= low - opened > min(_ROUGH + step + _SLOPE * radius * cell, _LOWEST_OBJECT)
        low = opened
    return objects


def _blurred(z: Heights, sigma: float) -> Heights:
    """A plane stays that plane, up to the rim."""
    margin = int(4 * sigma + 1)
    padded = np.pad(z, margin, "reflect", reflect_type="odd")
    return ndimage.gaussian_filter(padded, sigma)[margin:-margin, margin:-margin]


def unrounded(field: HeightField, step: float) -> Terrain:
    """Heights that were rounded to a step, as a smooth surface that rounds to them."""
    if step <= TOLERANCE:
        return Terrain(field, TOLERANCE)
    z = field.z
    for sigma in (4, 4, 2, 2, 1, 1):
        z = np.clip(_blurred(z, sigma), field.z - step / 2, field.z + step / 2)
    return Terrain(replace(field, z=z), step / 2)


def cleaned_terrain(source: object, field: HeightField, step: float, report: Report) -> Terrain:
    """A terrain model without its spikes, and with its holes bridged."""
    holes, gap = np.isnan(field.z), 10 + 2 * field.cell
    spikes = lonely(field.z, gap) | lonely(-field.z, gap)
    text = "cells of the terrain hold no data; the holes were filled from their rims"
    report.count(source, holes.sum(), text)
    text = "stray cells (outliers) lie far over or under their neighbours, and were levelled"
    report.count(source, spikes.sum(), text)
    z = fill_holes(np.where(spikes, np.float32(np.nan), field.z))
    return unrounded(replace(field, z=z), step)
